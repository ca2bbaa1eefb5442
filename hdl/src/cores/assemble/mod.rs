//! Turns a combined machine into the code of one core.
//!
//! A core starts at address 0. The ports on which other cores reach it take the next addresses, in order.

mod frames;
mod predict;
mod slots;
mod trees;
mod words;
mod writer;

use super::isa::{Format, Instruction, Opcode};
use goi_lang::Span;
use goi_machines::Tokens;
use goi_machines::sic::{Label, Machine, Network, Port, Reg};
use rustc_hash::FxHashMap;
use writer::{Point, Writer};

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

/// Where the code for each of a machine's own ports begins.
type Starts = FxHashMap<Port, Point>;

/// The code of each machine. Constants of more than `constant_bits` are built from parts.
pub fn assemble(network: &Network, constant_bits: u32) -> Vec<Code> {
    let linked =
        |machine: &Machine| Vec::from_iter(machine.ports.keys().copied().filter(|&port| port != network.entry));
    let addresses: FxHashMap<Port, u64> =
        network.machines.iter().flat_map(|machine| linked(machine).into_iter().zip(1..)).collect();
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
        let start = ports.get(&network.entry).copied().unwrap_or_else(|| out.shared(listening));
        let entries: Vec<_> = [start].into_iter().chain(linked(machine).iter().map(|port| ports[port])).collect();
        out.link(&entries, |label| !network.blocks[label].name.is_empty())
    };
    network.machines.iter().enumerate().map(code).collect()
}
