//! What the passes need to know about a program. Nothing here changes it.

mod census;
mod facts;
mod flow;
mod laziness;
mod strictness;

pub use census::Census;
pub use facts::Facts;
pub use laziness::{CHEAP, Laziness};
pub use strictness::Strictness;
