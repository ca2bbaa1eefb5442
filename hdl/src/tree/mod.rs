//! Tree tokens in hardware.

mod stores;
pub(crate) mod unit;
