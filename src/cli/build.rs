//! `goi-synth PROG --target …`.

use super::MachineArgs;
use crate::error::{Error, Exit, Result};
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

impl Build {
    pub fn run(self) -> Result<Exit> {
        let path = self.program.as_deref().expect("clap requires a program");
        let software = self.machine.target.as_deref().filter(|target| SOFTWARE_TARGETS.contains(target));
        let options = if software.is_some() {
            Options { family: None, ..self.machine.options() }
        } else {
            self.machine.options()
        };
        let program = Program::open(path, &options)?;
        let folder = self.output.clone().unwrap_or_else(|| default_folder(program.stem()));
        let report = written(&[program.write_verilog(&folder)?]);
        if self.json {
            console::json(&report)?;
        }
        Ok(Exit::Done)
    }
}

fn written(paths: &[PathBuf]) -> Value {
    let names: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    console::note(format!("wrote {}", names.join(", ")));
    json!({ "files": names })
}
