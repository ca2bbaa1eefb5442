//! From Verilog to a programmed board.

mod board;
mod chip;
mod clock;
mod figures;
mod flash;
mod flow;
mod memories;
pub mod netlists;
mod recipe;
pub mod serial;
mod toolchain;

pub use board::{Board, BoardError};
pub use chip::{Chip, Family};
pub use clock::{Clock, ClockError};
pub use figures::{Resource, Share, Timing, Usage};
pub use flash::{FlashError, Programmer};
pub use flow::{Flow, FlowError, Routed, Target, hundredths};
pub use memories::{MemoryError, check_memories};
pub use toolchain::Toolchain;
