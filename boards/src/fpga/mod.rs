//! From Verilog to a programmed board.

mod board;
mod chip;

pub use board::{Board, BoardError};
pub use chip::{Chip, Family};
