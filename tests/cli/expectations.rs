//! `goi-synth test`.

use crate::common::Folder;
use crate::program;

const DOUBLE: &str = "-- test: 2 => 4\n-- bench: 30 => 60\nlet main n = n + n";

#[test]
fn options_narrow_the_machines() {
    let folder = program(DOUBLE);
    for (options, checks) in [
        ("", 10 + 4),
        ("-O0", 10 + 1),
        ("--tokens tree", 4),
        ("--arch cores", 2 + 1),
        ("--machine sim --tokens frame", 2 + 2),
        ("--machine krivine,lazy", 2 + 1),
        ("--heap 64", 10 + 4),
    ] {
        assert_eq!(
            folder.run(&format!("test p.pcf --json {options}")).succeeds().json()["passed"],
            checks,
            "{options}"
        );
    }
}

#[test]
fn a_mismatch_names_the_line_and_the_machine() {
    program("-- test: 1 => 2\n-- test: 2 => 5\nlet main n = n + n")
        .run("test p.pcf")
        .exits(1)
        .says("p.pcf:2: `test: 2 => 5` gave 4 on krivine")
        .says("on cores with tree tokens")
        .shows("10 checks passed, 10 failed");
}

#[test]
fn running_out_is_a_failure_unless_it_is_expected() {
    let deep = "-- test: 40 => 40\nlet rec f n = ifz n then 0 else (f (n - 1) ^ 0) + n - (n - 1)\nlet main n = f n";
    program(deep).run("test p.pcf --arch circuit --tokens frame --stack 4").exits(1).says("larger --stack");
    program("-- test: => timeout\nfix (\\x. x)").run("test p.pcf").succeeds();
    program("-- test: => timeout\n7").run("test p.pcf").exits(1);
}

#[test]
fn finding_nothing_to_check_is_a_failure() {
    program("let main n = n").run("test p.pcf").exits(1).says("found no expectation");
    program("-- bench: 1 => 1\nlet main n = n").run("test p.pcf --tokens tree").exits(1).says("found no expectation");
    Folder::with(&[]).run("test .").exits(1).says("found no expectation");
}

#[test]
fn one_bad_file_fails_the_run_but_does_not_stop_it() {
    let folder = program(DOUBLE);
    folder.write("broken.pcf", "-- test: 1 => 1\nlet main n = m");
    folder.write("typo.pcf", "-- test: 1 = 1\nlet main n = n");
    for bad in ["broken.pcf", "typo.pcf", "absent.pcf"] {
        folder.run(&format!("test {bad} p.pcf --machine lazy")).exits(1).says(bad).shows("ok     p.pcf");
    }
}

#[test]
fn folders_are_searched_past_pin_files_and_loops() {
    let folder = program(DOUBLE);
    folder.write("a/b/q.pcf", DOUBLE);
    let line = "ln -s .. a/loop && goi-synth -q p.pcf --emit verilog && goi-synth test . --machine lazy";
    folder.shell(line).succeeds().shows("ok     ./a/b/q.pcf").shows("4 checks passed, 0 failed");
}

#[test]
fn a_bench_line_is_advised_only_where_it_would_help() {
    let advises = |kind: &str, machine: &str| {
        let folder = program(format!("-- {kind}: 99 => 0\nlet rec f n = ifz n then 0 else f (n - 1)"));
        let ran = folder.run(&format!("test p.pcf --max-steps 9 --machine {machine}")).exits(1);
        ran.says("larger --max-steps").stderr.contains("make it a `bench:` line")
    };
    assert!(advises("test", "krivine") && !advises("test", "lazy") && !advises("bench", "lazy"));
}
