//! Boards: real bitstreams, builds that go wrong, and the serial line.

#[path = "../common/mod.rs"]
pub mod common;

mod bitstreams;
mod descriptions;
mod mishaps;
mod serial;
