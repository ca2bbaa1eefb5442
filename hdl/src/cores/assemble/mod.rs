//! Turns a combined machine into the code of one core.
//!
//! A core starts at address 0. A message on its machine's `i`th port starts at address `1 + i`.

mod frames;
mod predict;
mod slots;
mod trees;
mod words;
mod writer;

use super::isa::{Format, Instruction, Opcode};
use goi_lang::Span;
use goi_machines::Tokens;
use goi_machines::sic::{Label, Network, Port, Reg};
use rustc_hash::FxHashMap;
use writer::Writer;

#[derive(Clone, Debug)]
pub struct Line {
    pub instruction: Instruction,
    /// The block that it came from, and its source.
    pub origin: Option<(Label, Span)>,
    /// The register whose value it writes.
    pub value: Option<Reg>,
    /// The calls that a profile counts when it runs.
    pub marks: Vec<Span>,
}

#[derive(Clone, Debug)]
pub struct Code {
    pub lines: Vec<Line>,
    /// The named blocks that start at an address.
    pub titles: FxHashMap<usize, Label>,
}

impl Code {
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.lines.iter().map(|line| &line.instruction)
    }

    pub fn format(&self) -> Format {
        Format::fitting(self.instructions())
    }

    /// The most slots or fields that it counts from one address.
    pub fn window(&self) -> u32 {
        self.instructions().map(Instruction::reach).fold(0, u32::max) + 1
    }
}

/// Where a message to another machine goes: the number of a link that leaves this one, and an address there.
type Routes = FxHashMap<Port, (usize, u64)>;

/// The code of each machine. Constants of more than `constant_bits` are built from parts.
pub fn assemble(network: &Network, constant_bits: u32) -> Vec<Code> {
    let addresses: FxHashMap<Port, u64> =
        network.machines.iter().flat_map(|machine| machine.ports.keys().copied().zip(1..)).collect();
    let links = network.links();
    let live = frames::liveness(network);
    let code = |(index, machine)| {
        let leaving = links.iter().filter(|link| link.from == index).enumerate();
        let ports = leaving.flat_map(|(number, link)| link.ports.iter().map(move |&port| (port, number)));
        let routes: Routes = ports.map(|(port, number)| (port, (number, addresses[&port]))).collect();
        let mut out = Writer::new(constant_bits, network.interface.width);
        let (ports, listening) = match network.tokens {
            Tokens::Frame => (frames::write(&mut out, network, machine, &routes, &live), Opcode::Listen),
            Tokens::Tree => (trees::write(&mut out, network, machine, &routes), trees::LISTEN),
        };
        let entry = machine.ports.keys().position(|&port| port == network.entry);
        let start = entry.map_or_else(|| out.shared(listening), |position| ports[position]);
        out.link(&[&[start], ports.as_slice()].concat(), |label| !network.blocks[label].name.is_empty())
    };
    network.machines.iter().enumerate().map(code).collect()
}
