//! The core that takes its code over the serial line, and the images for it.

use crate::Program;
use crate::error::{Error, Result};
use crate::options::Settings;
use goi_hdl::Design;

pub(super) fn core(_settings: &Settings) -> Result<Design> {
    Err(Error::failed("the loadable core has not landed yet"))
}

/// A loadable core is one node, so locations are ignored.
pub(super) fn image(program: &Program) -> Result<Vec<u8>> {
    let mut settings = program.settings().clone();
    settings.lowering.single_node = true;
    settings.hardware.arch = goi_machines::Arch::Cores;
    let program = program.with(settings);
    program.network()?;
    Err(Error::failed("the loadable core has not landed yet"))
}
