//! How a network's blocks are shared out among C functions, and what those need to know of one another.

use super::text;
use crate::Tokens;
use crate::schedule::CallGraph;
use crate::sic::{Exit, Label, Machine, Network, Port, Reg};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use goi_lang::{ExternId, NodeId};
use std::collections::{BTreeMap, BTreeSet};

/// A C compiler takes more than linear time in a function's size, so one is closed at this many instructions.
const PART_SIZE: usize = 400;

/// The blocks of one C function. With frame tokens, they are whole procedures.
pub struct Part {
    pub node: NodeId,
    pub labels: Vec<Label>,
    /// The blocks at which it can be entered.
    pub entries: Vec<Label>,
}

pub struct Layout<'a> {
    pub network: &'a Network,
    pub parts: Vec<Part>,
    pub part_of: SecondaryMap<Label, usize>,
    /// Numbers the entries of all the parts, in order.
    pub places: BTreeMap<Label, u32>,
    /// For each block that resumes after a call, the registers in that call's frame.
    pub saved: BTreeMap<Label, Vec<Reg>>,
    /// Numbers the pairs of nodes of which the first sends to the second.
    pub links: BTreeMap<(NodeId, NodeId), usize>,
    pub externs: PrimaryMap<ExternId, String>,
    listeners: SecondaryMap<Port, Option<(usize, Label)>>,
}

impl<'a> Layout<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut parts: Vec<_> = network.machines.iter().flat_map(|machine| parts(network, machine)).collect();
        let mut part_of = SecondaryMap::new();
        for (index, part) in parts.iter().enumerate() {
            part.labels.iter().for_each(|&label| part_of[label] = index);
        }
        let saved = saved_registers(network);
        let mut entries: BTreeSet<_> = saved.keys().copied().collect();
        entries.extend(network.machines.iter().flat_map(|machine| machine.ports.values()));
        for &label in parts.iter().flat_map(|part| &part.labels) {
            let exit = &network.blocks[label].exit;
            entries
                .extend(exit.successors().into_iter().chain(exit.callee()).filter(|&to| part_of[to] != part_of[label]));
        }
        for part in &mut parts {
            part.entries = part.labels.iter().copied().filter(|label| entries.contains(label)).collect();
        }
        let places = parts.iter().flat_map(|part| &part.entries).copied().zip(0..).collect();
        let node = |machine: usize| network.machines[machine].node;
        let links: BTreeSet<_> = network.links().iter().map(|link| (node(link.from), node(link.to))).collect();
        let links = links.into_iter().zip(0..).collect();
        Self {
            network,
            parts,
            part_of,
            places,
            saved,
            links,
            externs: extern_names(network),
            listeners: network.listeners(),
        }
    }

    pub fn listener(&self, port: Port) -> (NodeId, Label) {
        let (machine, label) = self.listeners[port].expect("a machine listens on every port but the exit");
        (self.network.machines[machine].node, label)
    }
}

fn parts(network: &Network, machine: &Machine) -> Vec<Part> {
    let mut parts: Vec<Part> = Vec::new();
    let mut size = PART_SIZE;
    for labels in reachable(network, machine) {
        if size >= PART_SIZE {
            parts.push(Part { node: machine.node, labels: Vec::new(), entries: Vec::new() });
            size = 0;
        }
        size += labels.iter().map(|&label| network.blocks[label].code.len() + 1).sum::<usize>();
        let last = parts.len() - 1;
        parts[last].labels.extend(labels);
    }
    parts
}

/// What a machine's ports lead to, depth first, in the runs of blocks that must stay together.
fn reachable(network: &Network, machine: &Machine) -> Vec<Vec<Label>> {
    let mut pending: Vec<_> = machine.ports.values().rev().copied().collect();
    let mut seen = BTreeSet::new();
    let mut runs = Vec::new();
    while let Some(first) = pending.pop() {
        if !seen.insert(first) {
            continue;
        }
        runs.push(match network.tokens {
            Tokens::Frame => {
                let labels = network.procedure(first);
                pending.extend(labels.iter().filter_map(|&label| network.blocks[label].exit.callee()));
                labels
            }
            Tokens::Tree => {
                pending.extend(network.blocks[first].exit.successors());
                vec![first]
            }
        });
    }
    runs
}

fn saved_registers(network: &Network) -> BTreeMap<Label, Vec<Reg>> {
    let mut saved = BTreeMap::new();
    for machine in (0..network.machines.len()).filter(|_| network.tokens == Tokens::Frame) {
        let calls = CallGraph::of(network, machine);
        for labels in &calls.procedures {
            // A circuit leaves these in their registers, but a C function's variables go when it returns.
            let passed_along = network.blocks[labels[0]].params.iter().filter(|reg| calls.invariants.contains_key(reg));
            for &label in labels {
                if let Exit::Call { resume, .. } = network.blocks[label].exit {
                    saved.insert(resume, calls.kept(resume).chain(passed_along.clone().copied()).collect());
                }
            }
        }
    }
    saved
}

fn extern_names(network: &Network) -> PrimaryMap<ExternId, String> {
    let mut taken = BTreeSet::new();
    let names = network.interface.externs.values().map(|signature| {
        let mut name = format!("extern_{}", text::identifier(&signature.name));
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        name
    });
    names.collect()
}
