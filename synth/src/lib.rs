//! Core terms to nets, nets to SIC machines, and SIC machines to schedules.

pub mod c;
pub mod draw;
pub mod frame;
pub mod net;
pub mod optimise;
mod options;
pub mod schedule;
pub mod sic;
pub mod tree;

pub use options::*;
