//! Boards as data, and the outside tools: synthesis, programmers and simulators.

pub mod fpga;
pub mod simulators;
pub mod tool;
