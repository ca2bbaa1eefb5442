//! Hardware as netlists, and netlists as Verilog through rust-hdl.

pub mod board;
mod circuit;
pub mod cores;
pub mod netlist;
mod system;
mod tree;
pub mod units;
pub mod verilog;

pub use system::*;
