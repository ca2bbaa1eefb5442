//! `goi-synth check`.

use crate::error::{Exit, Result};
use crate::{Options, Program, console};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Check {
    /// The program, or `-` for standard input
    #[arg(value_name = "PROG")]
    program: PathBuf,
    /// The bits in a `nat`, which every literal must fit [default: 32]
    #[arg(long, value_name = "N")]
    width: Option<u32>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn run(self) -> Result<Exit> {
        let program = Program::open(&self.program, &Options { width: self.width, ..Options::default() })?;
        let (interface, ty) = (program.interface(), program.checked().main_type());
        if self.json {
            let nodes: Vec<_> = interface.nodes.values().collect();
            console::json(&json!({ "status": "ok", "name": interface.main.name, "type": ty, "nodes": nodes }))?;
        } else {
            console::print(format!("{} : {ty}", interface.main.name))?;
        }
        Ok(Exit::Done)
    }
}
