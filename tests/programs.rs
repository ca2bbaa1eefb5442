//! Every program in the repository gives its stated outcomes on every machine, and as Verilog in an outside simulator.

pub mod common;

use common::{Folder, programs_in, repository};
use goi_boards::simulators::{self, Simulator};
use goi_hdl::verilog::{self, Call, Harness};
use goi_lang::front::{self, Source};
use goi_lang::{Interface, Width};
use goi_machines::{Arch, Hardware, Lowering, Tokens};
use goi_sim::cycle::Module;
use goi_sim::terms::models_for;
use std::path::{Path, PathBuf};

/// Past this many cycles, a place in the one Verilator build is cheaper than Icarus.
const LONGEST_IN_ICARUS: u64 = 2_000;
/// Past this many, a build of its own is cheaper still, since only that one design has to be optimised.
const LONGEST_IN_COMPANY: u64 = 1_000_000;

fn programs() -> Vec<PathBuf> {
    let all = ["examples", "bench/kernels", "tests/programs"].into_iter().flat_map(programs_in);
    all.filter(|path| !path.starts_with(repository("tests/programs/errors"))).collect()
}

fn test_command_passes(options: &[&str]) {
    let programs = programs();
    let paths = programs.iter().map(|path| path.to_str().unwrap());
    let args: Vec<&str> = ["test", "--json"].into_iter().chain(options.iter().copied()).chain(paths).collect();
    let report = Folder::with(&[]).run_args(&args).succeeds().json();
    let files = report["files"].as_array().unwrap();
    assert_eq!(files.len(), programs.len());
    for file in files {
        assert!(file["passed"].as_u64() > Some(0), "{} expects nothing", file["path"]);
    }
}

#[test]
fn on_the_abstract_machines() {
    test_command_passes(&["--machine", "krivine,lazy,krivine-net,net,sic"]);
}

#[test]
fn with_no_rewriting() {
    test_command_passes(&["-O0", "--tokens", "frame"]);
}

#[test]
fn on_a_single_node() {
    test_command_passes(&["--single-node", "--tokens", "frame"]);
}

/// A program's Verilog, and what `sim` did with it.
struct Recorded {
    top: String,
    verilog: String,
    interface: Interface,
    calls: Vec<Call>,
}

impl Recorded {
    fn new(path: &Path, arch: Arch, tokens: Tokens) -> Self {
        let source = Source::read(path).unwrap();
        let checked = front::check(&source, Width::default()).unwrap();
        let compiled = goi_machines::compile(&checked.program, &Lowering { tokens, ..Lowering::default() }).unwrap();
        let design = goi_hdl::design(&compiled.network, &Hardware { arch, ..Hardware::default() }).unwrap();

        let mut lines = front::expectations(&source, &checked).unwrap();
        lines.retain(|line| !line.bench || tokens == Tokens::Frame);
        let mut module = Module::new(&design);
        let mut record = |line: &front::Expectation| {
            let (_, call) = module.record(&line.call.args, 100_000_000, &mut models_for(&checked, &line.call));
            assert_eq!(call.outcome, line.outcome, "{}: {}", path.display(), source.slice(line.span));
            call
        };
        let mut calls: Vec<Call> = lines.iter().map(&mut record).collect();
        // Once more, so that even a program with one line is called back to back.
        let shortest = (0..calls.len()).min_by_key(|&index| calls[index].cycles).unwrap();
        calls.push(record(&lines[shortest]));

        let relative = path.strip_prefix(repository("")).unwrap().with_extension("");
        let top = verilog::legal_name(relative.to_str().unwrap());
        let verilog = verilog::emit(&design.netlist, &top, Some(&source)).text;
        Self { top, verilog, interface: design.interface.clone(), calls }
    }

    fn cycles(&self) -> u64 {
        self.calls.iter().map(|call| call.cycles).sum()
    }

    fn agrees_in(&self, simulator: Simulator) {
        let observed = simulators::run(&[&self.verilog], &self.top, &self.interface, &self.calls, Some(simulator));
        assert_eq!(observed.unwrap().differences, [""; 0], "{}", self.top);
    }

    /// The testbench, changed so that it raises a port where it would end the simulation.
    fn bench_that_hands_on(&self) -> String {
        verilog::testbench(&self.interface, &self.top, &self.calls)
            .replace("(input wire clk);", "(input wire clk, output reg finished = 1'b0);")
            .replace("$finish;", "finished <= 1'b1;")
    }
}

/// Runs the designs one after another, in one build. Each has a clock only during its turn.
fn agree_in_verilator(designs: &[Recorded]) {
    let count = designs.len();
    let mut text = format!(
        "module all (input wire clk);\n    wire [{}:0] finished;\n    integer turn = 0;\n    \
         always @(negedge clk) if (turn == {count}) $finish; else if (finished[turn]) turn <= turn + 1;\n",
        count - 1
    );
    for (index, design) in designs.iter().enumerate() {
        text += &format!("    {}$bench bench{index} (clk && turn == {index}, finished[{index}]);\n", design.top);
    }
    let all = Harness { module: "all".to_owned(), text: text + "endmodule\n", tables: Vec::new() };
    let benches: Vec<String> = designs.iter().map(Recorded::bench_that_hands_on).collect();
    let sources: Vec<&str> = designs.iter().map(|design| &design.verilog).chain(&benches).map(String::as_str).collect();
    let printed = Simulator::Verilator.simulate(&all, &sources, designs.iter().map(Recorded::cycles).sum()).unwrap();
    assert_eq!(printed.lines().filter(|&line| line == "PASS").count(), count, "{printed}");
}

fn verilog_agrees_with_sim(arch: Arch, tokens: Tokens) {
    let mut together = Vec::new();
    for design in programs().iter().map(|path| Recorded::new(path, arch, tokens)) {
        match design.cycles() {
            ..=LONGEST_IN_ICARUS => design.agrees_in(Simulator::Icarus),
            LONGEST_IN_COMPANY.. => design.agrees_in(Simulator::Verilator),
            _ => together.push(design),
        }
    }
    agree_in_verilator(&together);
}

#[test]
fn as_circuits_with_frame_tokens() {
    verilog_agrees_with_sim(Arch::Circuit, Tokens::Frame);
}

#[test]
fn as_circuits_with_tree_tokens() {
    verilog_agrees_with_sim(Arch::Circuit, Tokens::Tree);
}

#[test]
fn on_cores_with_frame_tokens() {
    verilog_agrees_with_sim(Arch::Cores, Tokens::Frame);
}

#[test]
fn on_cores_with_tree_tokens() {
    verilog_agrees_with_sim(Arch::Cores, Tokens::Tree);
}
