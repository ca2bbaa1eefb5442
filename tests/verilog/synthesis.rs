//! Yosys makes of each construct the cells that the rest of the compiler counts on.

use goi_boards::tool::{Scratch, Tool};
use goi_hdl::netlist::{MemoryKind, Netlist, Signal};
use goi_hdl::verilog;
use serde_json::Value;
use std::collections::BTreeMap;

/// Counts the iCE40 cells in a module and in those that it holds.
fn count(modules: &Value, name: &str, cells: &mut BTreeMap<String, u32>) {
    for cell in modules[name]["cells"].as_object().unwrap().values() {
        match cell["type"].as_str().unwrap() {
            "$scopeinfo" => {}
            kind if kind.starts_with("SB_") => *cells.entry(kind[3..].to_owned()).or_default() += 1,
            inner => count(modules, inner, cells),
        }
    }
}

fn operands<const N: usize>(n: &mut Netlist, widths: [u32; N]) -> [Signal; N] {
    widths.map(|width| n.input(&format!("in{}", n.inputs.len()), width))
}

fn memory(n: &mut Netlist, kind: MemoryKind, depth: u32) -> Vec<Signal> {
    let [reading, writing, from, to, a, b] = operands(n, [1, 1, 14, 14, 9, 7]);
    let (memory, fields) = n.memory("stack", kind, &[9, 16, 7], depth);
    let (dead, from) = (n.concat(a, b), if kind == MemoryKind::Block { from } else { to });
    n.read(memory, reading, from);
    n.write(memory, writing, to, &[a, dead, b]);
    vec![fields[0], fields[2]]
}

type Case = (&'static str, fn(&mut Netlist) -> Vec<Signal>, &'static str);

const CASES: [Case; 11] = [
    (
        "add_with_carry",
        |n| {
            let [a, b, carry] = operands(n, [16, 16, 1]);
            <[_; 2]>::from(n.add_carry(a, b, carry)).to_vec()
        },
        "16 CARRY, 16 LUT4",
    ),
    (
        "subtract",
        |n| {
            let [a, b] = operands(n, [16, 16]);
            <[_; 2]>::from(n.subtract(a, b)).to_vec()
        },
        // Each bit of `b` needs an inverter.
        "16 CARRY, 32 LUT4",
    ),
    (
        "subtract_inverted",
        |n| {
            let ([a, b], one) = (operands(n, [16, 16]), n.flag(true));
            <[_; 2]>::from(n.add_carry(a, b, one)).to_vec()
        },
        "16 CARRY, 16 LUT4",
    ),
    (
        "enable_and_reset",
        |n| {
            let ([clear, enable, a], zero) = (operands(n, [1, 1, 16]), n.constant(0, 16));
            let register = n.register("r", 16);
            n.update(register, &[(clear, zero), (enable, a)]);
            vec![register]
        },
        // The reset of an iCE40 register acts only while it is enabled.
        "16 DFFESR, 1 LUT4",
    ),
    ("block_ram", |n| memory(n, MemoryKind::Block, 1024), "4 RAM40_4K"),
    ("small_block_ram", |n| memory(n, MemoryKind::Block, 4), "1 LUT4, 1 RAM40_4K"),
    ("single_port", |n| memory(n, MemoryKind::SinglePort, 1 << 14), "1 LUT4, 1 SPRAM256KA"),
    (
        "accumulate",
        |n| {
            let ([b], total) = (operands(n, [16]), n.wire(16));
            let product = n.product(total, b);
            let low = n.slice(product, 0, 16);
            let sum = n.add(low, b);
            n.drive(total, sum);
            vec![product]
        },
        "15 CARRY, 16 LUT4, 1 MAC16",
    ),
    (
        "narrow_product",
        |n| {
            let [a, b] = operands(n, [5, 9]);
            vec![n.product(a, b)]
        },
        "1 MAC16",
    ),
    (
        "uncut",
        |n| {
            let flags = operands(n, [1; 3]);
            vec![n.all(&flags)]
        },
        "1 LUT4",
    ),
    (
        "cut",
        |n| {
            let [a, b, c] = operands(n, [1; 3]);
            let early = n.and(a, b);
            let early = n.keep(early);
            vec![n.and(early, c)]
        },
        "2 LUT4",
    ),
];

#[test]
fn each_construct_becomes_its_own_cells_and_no_more() {
    // One run of Yosys does for all, since it is slow to start.
    let (mut text, mut instances) = (String::new(), String::new());
    for (name, build, _) in CASES {
        let mut n = Netlist::default();
        for (index, signal) in build(&mut n).into_iter().enumerate() {
            n.output(&format!("out{index}"), signal);
        }
        text += &format!("(* keep_hierarchy *)\n{}", verilog::emit(&n, name, None).text);
        instances += &format!("(* keep *) {name} {name}_instance ();\n");
    }
    let scratch = Scratch::new().unwrap();
    scratch.write("all.v", format!("{text}module all;\n{instances}endmodule\n")).unwrap();
    let script = "read_verilog all.v; synth_ice40 -dsp -spram -top all -json all.json";
    Tool::YOSYS.find().unwrap().run(scratch.path(), ["-q", "-p", script]).unwrap();
    let json: Value = serde_json::from_slice(&scratch.read("all.json").unwrap()).unwrap();
    let dsp = json["modules"]["accumulate$product"]["cells"].as_object().unwrap().values().next().unwrap();
    let registers = ["A_REG", "B_REG", "TOPOUTPUT_SELECT", "BOTOUTPUT_SELECT"].map(|name| &dsp["parameters"][name]);
    assert_eq!(registers, ["1", "1", "01", "01"], "the DSP has registers at its very edges");
    let found = CASES.map(|(name, ..)| {
        let mut cells = BTreeMap::new();
        count(&json["modules"], name, &mut cells);
        (name, cells.iter().map(|(kind, count)| format!("{count} {kind}")).collect::<Vec<_>>().join(", "))
    });
    assert_eq!(found, CASES.map(|(name, _, cells)| (name, cells.to_owned())));
}
