//! The tools' output as Verilog that can be simulated, to check that it still is the program.

mod models;
mod pins;
mod recover;

pub use pins::call_at_pins;
pub use recover::recover;

use super::flow::product;
use super::{Family, Target, recipe};
use crate::tool::{Executable, Scratch, ToolError};

/// The module alone as the chip's cells: their models, and then the netlist.
pub fn gates(target: Target<'_>, yosys: &Executable) -> Result<[String; 2], ToolError> {
    let (scratch, family) = (Scratch::new()?, target.board.family());
    scratch.write("program.v", target.module)?;
    let (synthesis, renaming) = (recipe::synthesis(target.board, target.top), models::renaming(family));
    let script = format!(
        "read_verilog program.v; {synthesis}; {renaming} splitnets; clean -purge; write_verilog -noattr gates.v"
    );
    yosys.run(scratch.path(), ["-q", "-p", &script])?;
    let netlist = String::from_utf8_lossy(&product(&scratch, yosys, "gates.v")?).into_owned();
    Ok([library(family, yosys)?, netlist])
}

/// Yosys's models of a family's cells, and ours of those that it lacks.
fn library(family: Family, yosys: &Executable) -> Result<String, ToolError> {
    let cells = shared_file(&Scratch::new()?, yosys, family, "cells_sim.v")?;
    Ok(format!("`define NO_ICE40_DEFAULT_ASSIGNMENTS\n`define NO_INCLUDES\n{cells}{}", models::text(family)))
}

/// One of Yosys's own files with all that it includes. Only Yosys knows where they are.
fn shared_file(scratch: &Scratch, yosys: &Executable, family: Family, name: &str) -> Result<String, ToolError> {
    yosys.run(scratch.path(), ["-q", "-p", &format!("write_file {name} +/{family}/{name}")])?;
    let mut whole = String::new();
    for line in scratch.read_text(name)?.lines() {
        match line.trim().strip_prefix("`include") {
            Some(included) => whole += &shared_file(scratch, yosys, family, included.trim().trim_matches('"'))?,
            // Icarus 11 cannot read this in a `generate` block.
            None if line.trim().starts_with("$error(") => whole.extend(["initial", line]),
            None => whole += line,
        }
        whole.push('\n');
    }
    Ok(whole)
}
