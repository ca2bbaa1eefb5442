//! Huge and endless programs, with 4 GiB of memory: each works, or is refused with the name of a limit.

use crate::common::Ran;
use crate::{ABSTRACT_MACHINES, HARDWARE, program};

fn capped(text: &str, command: &str) -> Ran {
    program(text).shell(&format!("ulimit -v {}; goi-synth {command}", 4 << 20))
}

/// `line` for each `{i}` from 1 to `count`, where `{h}` is one less.
fn numbered(count: usize, line: &str) -> String {
    (1..=count).map(|i| line.replace("{i}", &i.to_string()).replace("{h}", &(i - 1).to_string()) + "\n").collect()
}

#[test]
fn a_sum_of_100_000_terms() {
    let text = format!("let main x = x{}", " + x".repeat(99_999));
    capped(&text, "run p.pcf 2").succeeds().prints("200000\n");
    let text = format!("let main x = x{}", " + 1".repeat(99_999));
    capped(&text, "sim p.pcf 2").succeeds().prints("100001\n");
}

#[test]
fn a_huge_circuit_is_simulated_to_its_answer() {
    let text = format!("let main x = x{}", " + x".repeat(29_999));
    capped(&text, "sim p.pcf 2").succeeds().prints("60000\n");
}

#[test]
fn open_parentheses_by_the_200_000() {
    capped(&"(".repeat(200_000), "p.pcf --emit verilog").exits(1).says("the limit on nesting");
}

#[test]
fn thousands_of_nested_lets() {
    let text = format!("let main x0 =\n{}x3000", numbered(3000, "let x{i} = x{h} + 1 in"));
    capped(&text, "sim p.pcf 5").succeeds().prints("3005\n");
}

#[test]
fn sixty_functions_that_each_call_the_one_before_twice() {
    let text = format!("let f0 x = x + 1\n{}", numbered(60, "let f{i} x = f{h} (f{h} x)"));
    for options in HARDWARE {
        capped(&text, &format!("p.pcf --emit verilog --board ulx3s-85f {options}")).succeeds();
    }
}

#[test]
fn a_type_that_doubles_30_times() {
    let text = format!("let main n =\nlet p0 = n + 0 in\n{}n", numbered(30, "let p{i} = fun k -> k p{h} p{h} in"));
    capped(&text, "p.pcf --emit verilog").exits(1).says("the limit on type");
}

#[test]
fn an_endless_program_ends_on_every_machine() {
    let runs = ABSTRACT_MACHINES.map(|machine| format!("run --machine {machine} --max-steps 1000000"));
    let sims = HARDWARE.map(|options| format!("sim {options} --max-cycles 100000"));
    for command in runs.iter().chain(&sims) {
        let report = capped("fix (\\x. x)", &format!("{command} p.pcf --json")).exits(3).json();
        assert!(report["status"] == "timeout" || report["status"] == "stack-overflow", "{command}: {report}");
    }
}
