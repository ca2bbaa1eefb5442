//! The library gives what the command gives.

use crate::examples;
use goi_synth::{Architecture, Fault, Options, Program, Tokens};

#[test]
fn the_same_options_give_the_same_machine() {
    let folder = examples();
    let path = folder.path("located.pcf");
    for (flags, options) in [
        ("", Options::new()),
        ("--width 12 -O0 --stack 40 --top t", Options::new().width(12).optimise(false).stack(40).top("t")),
        ("--tokens tree --heap 300 --single-node", Options::new().tokens(Tokens::Tree).heap(300).single_node(true)),
        ("--arch cores --board hx8k", Options::new().architecture(Architecture::Cores).board("hx8k")),
    ] {
        let program = Program::open(&path, &options).unwrap();
        let (top, file) = (program.top(), path.display());
        folder.run(&format!("{file} --emit testbench -o command {flags}")).succeeds();
        let written = std::fs::read_to_string(program.write_verilog(folder.path("library")).unwrap()).unwrap();
        assert_eq!(written, folder.read(&format!("command/{top}.v")));
        assert_eq!(program.testbench().unwrap(), folder.read(&format!("command/{top}_tb.v")));

        let report = folder.run(&format!("sim located.pcf 2 --json {flags}")).succeeds().json();
        let simulation = program.simulate(&[2], 1_000_000).unwrap();
        assert_eq!((simulation.outcome, Some(simulation.cycles)), (Ok(9), report["cycles"].as_u64()));
    }
}

#[test]
fn faults_are_outcomes_and_mistakes_are_errors() {
    let program = Program::from_text("p.pcf", "fun n -> 1 / n", &Options::new().width(8)).unwrap();
    assert_eq!(program.simulate(&[0], 100).unwrap().outcome, Err(Fault::DivideByZero));
    assert_eq!(Fault::DivideByZero.to_string(), "divide-by-zero");
    assert!(program.simulate(&[], 100).unwrap_err().to_string().contains("takes 1 argument"));
    assert!(program.simulate(&[256], 100).unwrap_err().to_string().contains("256"));
    assert!(Program::from_text("p.pcf", "1 + true", &Options::new()).unwrap_err().to_string().contains("p.pcf:1:5"));
    assert!(Program::from_text("p.pcf", "1", &Options::new().width(99)).unwrap_err().to_string().contains("--width"));
}

#[test]
fn a_bitstream_comes_with_its_figures() {
    let folder = examples();
    let options = Options::new().width(4).board("icestick").clock_mhz(24.0);
    let built = Program::from_text("step.pcf", "fun n -> n + 1", &options).unwrap().build(folder.path("out")).unwrap();
    assert_eq!((&built.path, built.clock_mhz), (&folder.path("out/step.bin"), 24.0));
    assert!(built.path.is_file() && built.fmax_mhz >= 24.0 && built.logic_cells > 0, "{built:?}");
}
