//! `goi-synth PROG --target …`.

use super::MachineArgs;
use crate::error::{Error, Exit, Result};
use crate::program::stem;
use crate::{Options, Program, console};
use clap::builder::PossibleValuesParser;
use goi_boards::fpga::Family;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const SOFTWARE_TARGETS: [&str; 2] = ["c", "mpi"];

#[derive(clap::Args)]
#[command(mut_arg("target", |target| target
    .value_parser(PossibleValuesParser::new(Family::ALL.map(Family::name).into_iter().chain(SOFTWARE_TARGETS)))
    .help("An FPGA family, or C for one process or for MPI")
    .help_heading(None)))]
pub(super) struct Build {
    /// The program, or `-` for standard input
    #[arg(value_name = "PROG", required = true)]
    program: Option<PathBuf>,
    /// The folder to write into [default: build/<stem>]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// How far to go [default: bitstream]
    #[arg(long, value_name = "WHAT")]
    emit: Option<Emit>,
    /// Say what each recursive function became, and why; alone, it builds nothing
    #[arg(long)]
    explain: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: MachineArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Emit {
    /// The module, the board's top level and its pins, with no outside tool
    Verilog,
    /// Those, and a bitstream from Yosys and nextpnr
    Bitstream,
    /// The module, and a testbench that checks the program's `test:` lines
    Testbench,
}

pub(super) fn default_folder(stem: &str) -> PathBuf {
    Path::new("build").join(stem)
}

/// What a build is to make.
#[derive(Clone, Copy)]
enum Goal {
    Explanation,
    C { mpi: bool },
    Hardware(Emit),
}

impl Build {
    pub fn run(self) -> Result<Exit> {
        let (goal, options) = self.plan()?;
        let path = self.program.as_deref().expect("clap requires a program");
        let folder = self.output.clone().unwrap_or_else(|| default_folder(&stem(path)));
        let program = Program::open(path, &options)?;
        let explanation = self.explain.then(|| explain(&program)).transpose()?;
        if let Some(text) = explanation.as_ref().filter(|_| !self.json) {
            console::print(text)?;
        }
        let mut report = match goal {
            Goal::Explanation => json!({}),
            Goal::C { .. } => return Err(Error::failed("C cannot be emitted yet")),
            Goal::Hardware(Emit::Testbench) => {
                let testbench = program.testbench()?;
                let name = format!("{}_tb.v", program.top());
                written(&[program.write_verilog(&folder)?, program.write(&folder, &name, &testbench)?])
            }
            Goal::Hardware(_) => written(&[program.write_verilog(&folder)?]),
        };
        if self.json {
            if let Some(text) = explanation {
                report["explanation"] = text.into();
            }
            console::json(&report)?;
        }
        Ok(Exit::Done)
    }

    fn plan(&self) -> Result<(Goal, Options)> {
        let (machine, options) = (&self.machine, self.machine.options());
        match machine.target.as_deref() {
            Some(target) if SOFTWARE_TARGETS.contains(&target) => {
                let for_hardware = [
                    ("--emit", self.emit.is_some()),
                    ("--arch", machine.arch.is_some()),
                    ("--board", machine.board.is_some()),
                    ("--top", machine.top.is_some()),
                ];
                if let Some((option, _)) = for_hardware.iter().find(|(_, is_given)| *is_given) {
                    return Err(Error::usage(format!("{option} is for hardware, and --target {target} makes C")));
                }
                Ok((Goal::C { mpi: target == "mpi" }, Options { family: None, ..options }))
            }
            None if machine.board.is_none() && self.emit.is_none() => {
                if !self.explain || self.output.is_some() {
                    return Err(Error::usage(
                        "say what to build: --target ice40, ecp5, gowin, c or mpi\n\
                         help: to run the program instead, use `goi-synth sim PROG ARG...`",
                    ));
                }
                Ok((Goal::Explanation, options))
            }
            _ => Ok((Goal::Hardware(self.emit.unwrap_or(Emit::Bitstream)), options)),
        }
    }
}

fn explain(program: &Program) -> Result<String> {
    let text = goi_machines::explain(program.compiled()?, program.source()).map_err(Error::failed)?;
    Ok(text.trim_end().to_owned())
}

fn written(paths: &[PathBuf]) -> Value {
    let names: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    console::note(format!("wrote {}", names.join(", ")));
    json!({ "files": names })
}
