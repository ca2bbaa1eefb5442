//! The Verilog emitter and the netlist simulator, against outside tools and one another.

mod benches;
mod random;
mod synthesis;
mod text;

use goi_boards::tool::{Scratch, Tool};

/// Fails on any warning of Verilator's but the one about file names.
fn lint(verilog: &str, top: &str) {
    let scratch = Scratch::new().unwrap();
    scratch.write("design.v", verilog).unwrap();
    let args = ["--lint-only", "-Wall", "-Wno-DECLFILENAME", "--top-module", top, "design.v"];
    let result = Tool::VERILATOR.find().unwrap().run(scratch.path(), args);
    result.unwrap_or_else(|error| panic!("{error}\n{verilog}"));
}
