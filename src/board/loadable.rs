//! The core that takes its code over the serial line, and the images for it.

use crate::Program;
use crate::error::{Error, Result};
use crate::options::Settings;
use goi_hdl::Design;

pub(super) fn core(_settings: &Settings, _program: Option<&Program>) -> Result<Design> {
    Err(Error::failed("the loadable core has not landed yet"))
}

pub(super) fn image(_program: &Program) -> Result<Vec<u8>> {
    Err(Error::failed("the loadable core has not landed yet"))
}
