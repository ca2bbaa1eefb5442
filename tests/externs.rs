//! The worked examples in `examples/externs`, in Icarus.

pub mod common;

use common::Folder;

/// A folder with some of the example's files, in which each program among them has been made into Verilog.
fn prepare(files: &[&str], options: &str) -> Folder {
    let paths: Vec<String> = files.iter().map(|file| format!("examples/externs/{file}")).collect();
    let folder = Folder::with(&paths.iter().map(String::as_str).collect::<Vec<_>>());
    for program in folder.list("").iter().filter(|name| name.ends_with(".pcf")) {
        folder.run(&format!("{program} --target ice40 --emit verilog -o build {options}")).succeeds();
    }
    folder
}

/// The outcomes that a demonstration prints, and the time of the last.
fn demonstrate(folder: &Folder, compile: &str, argument: &str) -> (Vec<String>, u64) {
    let output = folder.shell(&format!("iverilog -g2005 -o demo {compile} && vvp demo {argument}")).succeeds().stdout;
    let (outcomes, times): (Vec<&str>, Vec<&str>) =
        output.lines().filter_map(|line| line.split_once(", time ")).unzip();
    (outcomes.into_iter().map(str::to_owned).collect(), times.last().expect(&output).parse().unwrap())
}

#[test]
fn a_search_reads_the_users_rom_at_any_latency() {
    for options in ["", "--arch cores"] {
        let folder = prepare(&["search.pcf", "rom.v", "search_demo.v"], options);
        let times = [1, 2, 9].map(|latency| {
            let compile = format!("-P search_demo.LATENCY={latency} search_demo.v rom.v build/search.v");
            let times = [(1, 0), (65026, 255), (100, 256), (101, 10)].map(|(key, index)| {
                let (outcomes, time) = demonstrate(&folder, &compile, &format!("+key={key}"));
                assert_eq!(outcomes, [format!("status 0, result {index}")], "{options} {compile}");
                time
            });
            times.iter().sum::<u64>()
        });
        assert!(times[0] < times[1] && times[1] < times[2], "{times:?}");
    }
}

const SUM_SOURCES: [&str; 4] = ["sum.pcf", "../fib.pcf", "sum_of_fibs.v", "sum_demo.v"];
const SUM_OF_FIBS: &str = "sum_of_fibs.v build/sum.v build/fib.v";

#[test]
fn one_module_is_the_argument_of_another() {
    let folder = prepare(&SUM_SOURCES, "");
    let times = [0, 1, 6].map(|delay| {
        let (outcomes, time) =
            demonstrate(&folder, &format!("-P sum_demo.DELAY={delay} sum_demo.v {SUM_OF_FIBS}"), "+n=10");
        assert_eq!(outcomes, ["status 0, result 88", "status 0, result 7"], "delay {delay}");
        time
    });
    assert!(times[0] < times[1] && times[1] < times[2], "{times:?}");
    folder.shell(&format!("verilator --lint-only -Wall -Wno-DECLFILENAME {SUM_OF_FIBS}")).succeeds();
}

#[test]
fn a_fault_in_the_argument_reaches_the_caller_and_leaves_both_ready() {
    let folder = prepare(&SUM_SOURCES, "--stack 6");
    let (outcomes, _) = demonstrate(&folder, &format!("sum_demo.v {SUM_OF_FIBS}"), "+n=16");
    assert_eq!(outcomes, ["status 3, result 0", "status 0, result 7"]);
}
