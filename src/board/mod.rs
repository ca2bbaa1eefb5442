//! The commands that build for a board and talk to one.

mod build;
mod catalogue;
mod doctor;
mod loadable;
mod outputs;
mod progress;
mod report;
mod serve;
mod simulated;
mod talk;
mod verify;

pub(crate) use build::{BuildArgs, Speed, build, build_loadable};
pub(crate) use catalogue::select;
pub(crate) use goi_boards::fpga::Board;
pub(crate) use goi_boards::tool::stop_all as stop_tools;
pub(crate) use outputs::discard;
pub(crate) use serve::{serve, serve_loadable};
pub(crate) use verify::{Level, verify};

use crate::error::{Exit, Result};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Ask a board for an answer, over its serial line
    Call(talk::Call),
    /// Send a program to a core that was built with --loadable
    Load(talk::Load),
    /// List the boards that are built in
    Boards {
        /// Print one JSON array
        #[arg(long)]
        json: bool,
    },
    /// List the outside tools that are found, and how to get the rest
    Doctor(doctor::Doctor),
}

impl Command {
    pub fn run(self) -> Result<Exit> {
        match self {
            Self::Call(command) => command.run(),
            Self::Load(command) => command.run(),
            Self::Boards { json } => catalogue::list(json),
            Self::Doctor(command) => command.run(),
        }
    }
}
