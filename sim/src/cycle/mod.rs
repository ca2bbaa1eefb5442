//! The hardware, cycle by cycle: the same netlist that becomes the Verilog.

mod branches;
mod compiled;
mod meters;
mod module;
mod profile;
mod program;
mod simulator;
mod waveform;

pub use meters::{NodeReport, StoreReport};
pub use module::{Module, Report};
pub use profile::{FunctionProfile, Profile};
pub use simulator::{Probe, Simulator};
pub use waveform::{Waveform, Window};
