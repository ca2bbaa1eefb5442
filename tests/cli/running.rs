//! `check`, `run`, `sim`, `verify` and `trace`.

use crate::{ABSTRACT_MACHINES, HARDWARE, examples, program};
use serde_json::{Value, json};

fn every_machine() -> impl Iterator<Item = String> {
    let abstract_ones = ABSTRACT_MACHINES.map(|machine| format!("run --machine {machine}"));
    abstract_ones.into_iter().chain(HARDWARE.map(|options| format!("sim {options}")))
}

#[test]
fn check_prints_the_type() {
    examples().run("check ack.pcf").succeeds().prints("main : nat -> nat -> nat\n");
    assert_eq!(examples().run("check located.pcf --json").succeeds().json()["nodes"], json!(["root", "A", "B"]));
}

#[test]
fn standard_output_is_the_value_alone() {
    let folder = examples();
    for command in every_machine() {
        let unit = if command.starts_with("sim") { "cycles" } else { "steps" };
        folder.run(&format!("{command} fib.pcf 5")).succeeds().prints("5\n").says(unit);
    }
    assert_eq!(folder.run("sim fib.pcf 0x6 --quiet").succeeds().prints("8\n").stderr, "");
}

#[test]
fn json_has_numbers_booleans_and_null() {
    let answer = examples().run("sim fib.pcf 20 --json").succeeds().json();
    assert_eq!((&answer["status"], &answer["result"]), (&json!("ok"), &json!(6765)));
    assert!(answer["cycles"].as_u64() > Some(10_000));
    assert_eq!(program("fun b -> not b").run("run p.pcf false --json").succeeds().json()["result"], true);
    assert_eq!(program("0 -% 1").run("sim p.pcf --width 64 --json").succeeds().json()["result"], u64::MAX);
    let fault = examples().run("sim faults.pcf 5 0 --json").exits(3).json();
    assert_eq!((&fault["status"], &fault["result"]), (&json!("divide-by-zero"), &Value::Null));
    assert!(examples().run("run fib.pcf 9 --time --json").succeeds().json()["seconds"].is_f64());
}

#[test]
fn a_fault_names_its_place_and_its_calls_on_every_machine() {
    let folder = program("let share n = 10 / n\nlet rec down n = share n + down (n - 1)\nlet main n = 1 + down n");
    for command in every_machine() {
        folder
            .run(&format!("{command} p.pcf 3"))
            .exits(3)
            .prints("")
            .says("error: divide-by-zero")
            .says("p.pcf:1:15")
            .says("called from `down` at p.pcf:2:28, 3 times")
            .says("called from `main` at p.pcf:3:18");
    }
    let site = &folder.run("run p.pcf 3 --json").exits(3).json()["fault"];
    assert_eq!((&site["function"], &site["line"], &site["calls"][1]["times"]), (&json!("share"), &json!(1), &json!(3)));
}

#[test]
fn a_fault_comes_with_the_option_that_cures_it() {
    let folder = examples();
    folder.run("sim ack.pcf 2 15 --stack 16").exits(3).says("stack-overflow").says("`--stack 64`");
    folder.run("sim ack.pcf 2 15 --stack 64").succeeds().prints("33\n");
    folder.run("sim fib.pcf 6 --tokens tree --heap 8").exits(3).says("heap-overflow").says("--heap");
    folder.run("sim fib.pcf 14 --width 8").exits(3).says("does not fit 8 bits").says("--width");
    folder.run("sim fib.pcf 20 --max-cycles 1_000").exits(3).says("timeout").says("--max-cycles");
    folder.run("run fib.pcf 20 --max-steps 1000").exits(3).says("timeout").says("--max-steps");
    let stuck = program("let rec x = x + 1").run("run p.pcf").exits(3).says("timeout: the run waits for a value");
    assert!(!stuck.stderr.contains("--max-steps"));
}

#[test]
fn a_function_may_be_an_argument() {
    let folder = program("let main f x = f (f x) + 0");
    for command in ["run", "sim"] {
        folder.run_args(&[command, "p.pcf", "fun x -> x * 3", "2"]).succeeds().prints("18\n");
    }
    program("extern rom : nat -> nat\nlet main x = rom x").run("sim p.pcf 1").exits(1).says("has no model");
}

#[test]
fn nodes_and_links_are_reported_unless_there_is_one_node() {
    let folder = examples();
    let report = folder.run("sim located.pcf 2 --json").succeeds().json();
    assert_eq!(report["nodes"].as_array().unwrap().len(), 3);
    assert!(report["nodes"][1]["busy_cycles"].as_u64() > Some(0));
    folder.run("sim located.pcf 2").succeeds().says("node A: busy for").says("link B -> A: 2 messages, mean");
    for command in every_machine() {
        let links = |option| {
            let report = folder.run(&format!("{command} located.pcf 2 --json {option}")).succeeds().json();
            assert_eq!(report["result"], 9);
            report["links"].as_array().unwrap().len()
        };
        assert_eq!(links("--single-node"), 0, "{command}");
        assert_eq!(links("") == 0, command.ends_with("krivine") || command.ends_with("lazy"), "{command}");
    }
}

#[test]
fn the_profile_counts_calls_by_function() {
    let report = examples().run("sim fib.pcf 10 --profile --json").succeeds().json();
    let costliest = &report["profile"][0];
    assert_eq!((&costliest["function"], &costliest["calls"]), (&json!("fib"), &json!(177)));
    examples().run("sim fib.pcf 10 --profile").succeeds().prints("55\n").says("fib (line 6)");
}

#[test]
fn a_waveform_comes_with_a_save_file_and_keeps_to_its_window() {
    let folder = examples();
    folder.run("sim fib.pcf 12 --vcd waves/all.vcd").succeeds().prints("144\n");
    folder.run("sim fib.pcf 12 --vcd waves/part.vcd --vcd-from 20 --vcd-to 29").succeeds().says("wrote 10 cycles");
    assert_eq!(folder.list("waves"), ["all.gtkw", "all.vcd", "part.gtkw", "part.vcd"]);
    assert!(folder.read("waves/part.vcd").len() * 4 < folder.read("waves/all.vcd").len());
    folder.run("sim fib.pcf 1 --vcd late.vcd --vcd-from 1000").succeeds().says("before --vcd-from");
}

#[test]
fn verify_compares_one_call_or_all_the_test_lines() {
    let folder = examples();
    let cycles = &folder.run("sim fib.pcf 7 --json").succeeds().json()["cycles"];
    folder.run("verify fib.pcf 7").succeeds().prints(&format!("Icarus agrees with `sim`: 13 in {cycles} cycles\n"));
    let report = folder.run("verify faults.pcf --json").succeeds().json();
    assert_eq!(report["agrees"], true);
    assert!(report["calls"].as_array().unwrap().iter().any(|call| call["status"] == "overflow"));
    folder.run("verify fib.pcf 20 --max-cycles 50").exits(3).shows("timeout");
}

#[test]
fn verify_fails_when_the_simulator_disagrees_or_is_missing() {
    let folder = examples();
    folder.write("fake/vvp", "#!/bin/sh\necho 'call 0: 1 in 5 cycles but expected 13 in 62 cycles'\n");
    folder.shell("chmod +x fake/vvp; PATH=$PWD/fake:$PATH goi-synth verify fib.pcf 7").exits(1).says("does not agree");
    folder.shell("g=$(command -v goi-synth); PATH=/nowhere \"$g\" verify fib.pcf 7").exits(1).says("iverilog");
}

#[test]
fn a_trace_is_written_and_says_when_it_is_cut() {
    let folder = examples();
    folder.run("trace fib.pcf 2").succeeds().says("ending in 1");
    assert!(folder.read("build/fib/trace.html").contains("<svg"));
    folder.run("trace fib.pcf 9 --max-steps 100 -o cut.html").succeeds().says("the run is cut");
    folder.run("trace faults.pcf 5 0 -o fault.html").exits(3).says("divide-by-zero");
}
