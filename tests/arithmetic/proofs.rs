//! Yosys's SAT solver checks our Verilog against plain Verilog operators, for all operands and from any state.

use crate::Unit;
use crate::designs::{checked, design};
use goi_boards::tool::{Scratch, Tool};
use goi_hdl::netlist::Netlist;
use goi_hdl::units::Effort;
use goi_hdl::verilog;
use goi_lang::Op;
use goi_machines::{Device, Hardware, Lowering};
use goi_sim::cycle::Module;

/// That a checker's output `good` is set in each of the first `cycles` cycles around `subject`.
struct Claim {
    name: String,
    subject: Netlist,
    checker: &'static str,
    macros: Vec<(&'static str, String)>,
    cycles: u64,
}

/// Whether each claim holds.
fn prove(claims: &[Claim]) -> Vec<bool> {
    let (scratch, mut script) = (Scratch::new().unwrap(), String::new());
    for (index, claim) in claims.iter().enumerate() {
        let macros: String = claim.macros.iter().map(|(name, text)| format!("`define {name} ({text})\n")).collect();
        scratch.write(&format!("subject{index}.v"), verilog::emit(&claim.subject, "subject", None).text).unwrap();
        scratch.write(&format!("check{index}.v"), macros + claim.checker).unwrap();
        // With no initial values, the subject's registers start as anything.
        script += &format!(
            "design -reset; verilog_defines -reset; read_verilog subject{index}.v; proc; memory
            setattr -unset init; setattr -mod -unset keep_hierarchy; setattr -unset keep_hierarchy
            read_verilog check{index}.v; hierarchy -check -top check; proc; flatten; opt_expr; opt_clean
            tee -a verdicts sat -seq {} -prove good 1\n",
            claim.cycles
        );
    }
    scratch.write("prove.ys", script).unwrap();
    Tool::YOSYS.find().unwrap().run(scratch.path(), ["-q", "prove.ys"]).unwrap();
    let log = scratch.read_text("verdicts").unwrap();
    let verdicts = log.lines().filter(|line| line.starts_with("SAT proof finished"));
    let verdicts: Vec<bool> = verdicts.map(|line| line.ends_with("SUCCESS!")).collect();
    assert_eq!(verdicts.len(), claims.len(), "{log}");
    verdicts
}

fn assert_proved(claims: &[Claim]) {
    let refuted = claims.iter().zip(prove(claims)).filter(|(_, holds)| !holds).map(|(claim, _)| &claim.name);
    assert_eq!(refuted.collect::<Vec<_>>(), [""; 0]);
}

impl Claim {
    fn of_unit(unit: Unit, shape @ [a_bits, b_bits, width]: [u32; 3], busy_cycles: u64) -> Self {
        let (x, y, excused) = match unit {
            Unit::Divider(_) => ("a / b", "a % b", "b == 0"),
            Unit::SerialMultiplier | Unit::PipelinedMultiplier => ("product", "product >> `WIDTH != 0", "0"),
        };
        let numbers = [("A_BITS", a_bits), ("B_BITS", b_bits), ("WIDTH", width), ("CYCLES", busy_cycles as u32)];
        let numbers = numbers.map(|(name, number)| (name, number.to_string()));
        let texts = [("X", x), ("Y", y), ("EXCUSED", excused)].map(|(name, text)| (name, text.to_owned()));
        let pipelined = unit == Unit::PipelinedMultiplier;
        Self {
            name: format!("{unit:?} {shape:?}"),
            subject: unit.netlist(shape),
            checker: if pipelined { include_str!("pipelined.v") } else { include_str!("stepped.v") },
            macros: numbers.into_iter().chain(texts).collect(),
            cycles: busy_cycles + 3,
        }
    }

    /// The compiler's circuit for one operator, whose operands are each `x`, `y` or a number.
    fn of_circuit(op: Op, [a, b]: [&str; 2], width: u32, multipliers: u32) -> Self {
        let text = format!("let main (x : nat) (y : nat) = {a} {} {b}", op.symbol());
        let hardware = Hardware { device: Device { multipliers, ..Device::UP5K }, ..Hardware::default() };
        let design = design(&checked(&text, width), &Lowering::default(), &hardware);
        // This only chooses how far to unroll: the checker refuses a module that takes longer.
        let (mut module, largest) = (Module::new(&design), goi_lang::mask(width));
        let slowest = [[largest, 1], [1, largest], [largest; 2], [0; 2]];
        let cycles = slowest.map(|args| module.call(&args, 100, &mut |_, _| unreachable!()).cycles);
        let cycles = cycles.into_iter().max().unwrap();

        let plain = format!("a {} b", op.symbol().trim_end_matches('%'));
        let (value, status) = match op {
            Op::Add | Op::Mul => (plain.clone(), format!("{plain} >= 2 ** `WIDTH ? 1 : 0")),
            Op::Sub => ("a < b ? 0 : a - b".to_owned(), "0".to_owned()),
            Op::Div | Op::Rem => (format!("a {} b", op.symbol()), "b == 0 ? 2 : 0".to_owned()),
            _ => (plain, "0".to_owned()),
        };
        let macros = vec![
            ("WIDTH", width.to_string()),
            ("RESULT_BITS", if op.is_comparison() { 1 } else { width }.to_string()),
            ("CYCLES", cycles.to_string()),
            ("A", a.to_owned()),
            ("B", b.to_owned()),
            ("VALUE", value),
            ("STATUS", status),
        ];
        let name = format!("{text}, with {multipliers} DSP blocks");
        Self { name, subject: design.netlist, checker: include_str!("circuit.v"), macros, cycles: cycles + 3 }
    }

    fn but(mut self, name: &str, text: &str) -> Self {
        self.macros.iter_mut().find(|(listed, _)| *listed == name).unwrap().1 = text.to_owned();
        self
    }
}

#[test]
fn the_units_match_plain_verilog() {
    assert_proved(&[
        Claim::of_unit(Unit::Divider(Effort::Small), [6; 3], 10),
        // The narrowest at which it jumps over digits.
        Claim::of_unit(Unit::Divider(Effort::Fast), [7; 3], 4),
        Claim::of_unit(Unit::SerialMultiplier, [5; 3], 5),
        Claim::of_unit(Unit::PipelinedMultiplier, [5; 3], 1),
        // Two DSP blocks.
        Claim::of_unit(Unit::PipelinedMultiplier, [18, 2, 18], 1),
    ]);
}

#[test]
fn circuits_of_one_operator_match_plain_verilog() {
    let mut claims = Vec::from(Op::ALL.map(|op| Claim::of_circuit(op, ["x", "y"], 5, 8)));
    claims.extend([Op::Mul, Op::WrapMul].map(|op| Claim::of_circuit(op, ["x", "y"], 5, 0)));
    assert_proved(&claims);
}

#[test]
fn circuits_with_a_constant_operand_match_plain_verilog() {
    let mut claims = Vec::new();
    for op in Op::ALL {
        let mut operands = vec![["x", "3"], ["6", "y"]];
        if matches!(op, Op::Mul | Op::Div | Op::Rem) {
            operands.extend([["x", "0"], ["x", "1"], ["x", "4"], ["x", "10"], ["x", "31"]]);
            claims.push(Claim::of_circuit(op, ["x", "11"], 5, 0));
        }
        claims.extend(operands.into_iter().map(|operands| Claim::of_circuit(op, operands, 5, 8)));
    }
    assert_proved(&claims);
}

#[test]
fn a_wrong_reference_is_refuted() {
    let circuit = |op| Claim::of_circuit(op, ["x", "y"], 5, 8);
    let divider = || Claim::of_unit(Unit::Divider(Effort::Fast), [5; 3], 3);
    let claims = [
        divider().but("Y", "a == 29 && b == 3 ? 0 : a % b"),
        divider().but("CYCLES", "2"),
        Claim::of_unit(Unit::PipelinedMultiplier, [5; 3], 1).but("Y", "product > 32"),
        circuit(Op::Sub).but("VALUE", "a - b"),
        circuit(Op::Add).but("STATUS", "0"),
        circuit(Op::Shl).but("VALUE", "a << b[2:0]"),
    ];
    assert_eq!(prove(&claims), [false; 6]);
}
