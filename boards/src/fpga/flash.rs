//! Writes a bitstream to a board's flash memory.

use super::{Board, Family};
use crate::tool::{Executable, Tool, ToolError};
use std::ffi::OsString;
use std::path::Path;

#[derive(Debug, thiserror::Error)]
pub enum FlashError {
    #[error(transparent)]
    Tool(#[from] ToolError),
    #[error(
        "--flash needs one of two programmers:\n  {}\n  {}",
        ToolError::Missing(Tool::OPEN_FPGA_LOADER),
        ToolError::Missing(Tool::ICEPROG)
    )]
    Neither,
    #[error("--flash needs the board's name in openFPGALoader: add `programmer = \"NAME\"` to the file of {0}")]
    Unnamed(String),
}

pub struct Programmer {
    pub tool: Executable,
    options: Vec<String>,
}

impl Programmer {
    /// openFPGALoader, or for an iCE40 else iceprog.
    pub fn find(board: &Board) -> Result<Self, FlashError> {
        let loader = board.programmer.as_ref().map(|name| {
            let options = ["-b", name, "-f"].map(String::from).to_vec();
            Tool::OPEN_FPGA_LOADER.find().map(|tool| Self { tool, options })
        });
        let iceprog = || Tool::ICEPROG.find().map(|tool| Self { tool, options: Vec::new() });
        match (loader, board.family()) {
            (Some(Err(_)), Family::Ice40) => iceprog().map_err(|_| FlashError::Neither),
            (None, Family::Ice40) => Ok(iceprog()?),
            (Some(loader), _) => Ok(loader?),
            (None, _) => Err(FlashError::Unnamed(board.name.clone())),
        }
    }

    pub fn flash(&self, bitstream: &Path) -> Result<(), ToolError> {
        // An absolute path cannot pass for an option.
        let path = std::path::absolute(bitstream).map_err(ToolError::io("find the working folder"))?;
        let args = self.options.iter().map(OsString::from).chain([path.into()]);
        self.tool.run(Path::new("."), args).map(drop)
    }
}
