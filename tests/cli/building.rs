//! Builds that need no FPGA tool, and `show`.

use crate::{HARDWARE, examples, program};

#[test]
fn verilog_needs_no_tool_and_is_the_same_each_time() {
    let folder = examples();
    folder.shell("g=$(command -v goi-synth); PATH=/nowhere \"$g\" fib.pcf --target ice40 --emit verilog").succeeds();
    assert_eq!(folder.list("build/fib"), ["fib.pins.pcf", "fib.v", "fib_board.v"]);
    let first = folder.read("build/fib/fib.v");
    folder.run("build fib.pcf --emit verilog").succeeds().prints("");
    assert_eq!(folder.read("build/fib/fib.v"), first);
}

#[test]
fn the_folder_the_name_and_the_board_can_be_chosen() {
    let folder = examples();
    let report = folder.run("fib.pcf --board ulx3s --emit verilog -o out --top golden --json").succeeds().json();
    assert_eq!(report["files"][0], "out/golden.v");
    assert_eq!(folder.list("out"), ["golden.pins.lpf", "golden.v", "golden_board.v"]);
    assert!(folder.read("out/golden.v").contains("module golden"));
    let capacity = |board| {
        let report = folder.run(&format!("sim ack.pcf 1 1 --json --board {board}")).succeeds().json();
        report["nodes"][0]["stores"][0]["capacity"].as_u64().unwrap()
    };
    assert!(capacity("icestick") < capacity("ulx3s"));
}

#[test]
fn a_rejected_program_leaves_no_bitstream_of_its_last_version() {
    let folder = program("let main n = m");
    folder.write("build/p/p.bin", "old");
    folder.write("build/p/report.json", r#"{"fmax_mhz": 40}"#);
    folder.run("p.pcf --target ice40").exits(1);
    assert_eq!(folder.list("build/p"), [""; 0]);
}

#[test]
fn a_testbench_passes_only_if_the_test_lines_are_right() {
    let simulate = "goi-synth p.pcf --emit testbench -o . && iverilog p_tb.v p.v && vvp -n a.out";
    let with = |lines: &str| program(format!("{lines}\nlet main n = 12 / n"));
    with("-- test: 4 => 3\n-- test: 0 => divide-by-zero").shell(simulate).succeeds().shows("PASS");
    with("-- test: 4 => 2").shell(simulate).exits(1).says("the testbench will fail").shows("FAIL");
    with("").shell(simulate).exits(1).says("has no `test:` line");
}

#[test]
fn c_compiles_and_prints_the_value() {
    let line = "goi-synth located.pcf --target c && cd build/located && cc *.c -o prog && ./prog 10";
    examples().shell(line).succeeds().prints("405\n");
    examples().run("located.pcf --target mpi").succeeds().says("mpiexec -n 3");
}

#[test]
fn explain_alone_builds_nothing() {
    let folder = examples();
    folder.run("fib.pcf --explain").succeeds().shows("fib (line 6): a stack of words");
    assert_eq!(folder.list("build"), [""; 0]);
    let report = folder.run("fib.pcf --explain --emit verilog --json").succeeds().json();
    assert!(report["explanation"].as_str().unwrap().contains("fib") && report["files"].is_array());
}

#[test]
fn every_stage_of_every_machine_can_be_shown() {
    let folder = examples();
    for options in HARDWARE {
        for stage in ["core", "net", "sic", "schedule"] {
            let text = folder.run(&format!("show located.pcf --stage {stage} {options}")).succeeds().stdout;
            assert!(text.lines().count() > 1, "{stage} {options}: {text}");
        }
    }
    for stage in ["net", "schedule"] {
        folder.run(&format!("show fib.pcf --stage {stage} --format dot")).succeeds().shows("digraph");
        folder.run(&format!("show fib.pcf --stage {stage} -o drawn.svg")).succeeds().prints("");
        assert!(folder.read("drawn.svg").contains("<svg"));
    }
    folder.shell("goi-synth show fib.pcf --stage core | goi-synth run - 10").succeeds().prints("55\n");
}
