//! The abstract machines, and the cycle-level simulator with its waveforms.

pub mod cycle;
mod run;
pub mod terms;
pub mod tokens;
pub mod trace;

pub use run::*;
