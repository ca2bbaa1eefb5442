//! Checks the invariants that the builder cannot, and orders the logic.

use super::{Memory, MemoryKind, Netlist, Node, Signal};
use cranelift_entity::SecondaryMap;
use goi_lang::mask;
use rustc_hash::FxHashSet;

/// A fault in the compiler, never in the user's program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NetlistError {
    #[error("nothing drives {0}")]
    Undriven(String),
    #[error("a loop passes no register: {}", .0.join(" needs "))]
    Loop(Vec<String>),
    #[error("two ports are called {0}")]
    PortTwice(String),
    #[error("memory {0} {1}")]
    Memory(String, &'static str),
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Visit {
    #[default]
    New,
    Open,
    Closed,
}

impl Netlist {
    pub fn verify(&self) -> Result<(), NetlistError> {
        self.order().map(drop)
    }

    /// Verifies the netlist, and lists every signal after those that it needs within a cycle.
    pub(super) fn order(&self) -> Result<Vec<Signal>, NetlistError> {
        self.verify_parts()?;
        let mut visits = SecondaryMap::<Signal, Visit>::new();
        let mut order = Vec::with_capacity(self.nodes.len());
        let mut path = Vec::new();
        for root in self.nodes.keys() {
            let mut next = Some(root);
            while let Some(signal) = next {
                match visits[signal] {
                    Visit::New => {
                        visits[signal] = Visit::Open;
                        path.push(signal);
                    }
                    Visit::Open => {
                        let cycle = path.iter().skip_while(|&&open| open != signal).chain([&signal]);
                        return Err(NetlistError::Loop(cycle.map(|&signal| self.describe(signal)).collect()));
                    }
                    Visit::Closed => {}
                }
                next = None;
                while let (None, Some(&top)) = (next, path.last()) {
                    next = self.needs(top).find(|&operand| visits[operand] != Visit::Closed);
                    if next.is_none() {
                        visits[top] = Visit::Closed;
                        order.extend(path.pop());
                    }
                }
            }
        }
        Ok(order)
    }

    /// What a signal is made from within a cycle.
    pub fn needs(&self, signal: Signal) -> impl Iterator<Item = Signal> {
        let node = self.nodes[signal].0;
        let driver = if let Node::Wire(wire) = node { self.wires[wire] } else { None };
        node.operands().filter(move |_| !matches!(node, Node::Product(..))).chain(driver)
    }

    fn describe(&self, signal: Signal) -> String {
        let (node, width) = self.nodes[signal];
        match &self.origins[signal].name {
            Some(name) => format!("{signal} `{name}`"),
            None => format!("{signal} = {node:?} of {width} bits"),
        }
    }

    fn verify_parts(&self) -> Result<(), NetlistError> {
        let undriven = |node| matches!(node, Node::Wire(wire) if self.wires[wire].is_none());
        if let Some((wire, _)) = self.nodes.iter().find(|(_, (node, _))| undriven(*node)) {
            return Err(NetlistError::Undriven(self.describe(wire)));
        }
        if let Some(register) = self.registers.values().find(|register| register.next.is_none()) {
            return Err(NetlistError::Undriven(format!("register `{}`", register.name)));
        }
        let mut ports = FxHashSet::from_iter(["clk"]);
        if let Some((name, _)) = self.inputs.iter().chain(&self.outputs).find(|(name, _)| !ports.insert(name)) {
            return Err(NetlistError::PortTwice(name.clone()));
        }
        self.memories.values().try_for_each(|memory| match memory.flaw() {
            Some(flaw) => Err(NetlistError::Memory(memory.name.clone(), flaw)),
            None => Ok(()),
        })
    }
}

impl Memory {
    fn flaw(&self) -> Option<&'static str> {
        let fits = |word: &Vec<u64>| {
            word.len() == self.fields.len() && word.iter().zip(&self.fields).all(|(&field, &bits)| field <= mask(bits))
        };
        let Some(read) = &self.read else { return Some("has no read port") };
        let one_address = self.write.as_ref().is_some_and(|write| write.address == read.address);
        if self.contents.len() > self.depth as usize || !self.contents.iter().all(fits) {
            Some("has contents that do not fit")
        } else if self.kind == MemoryKind::SinglePort && !(self.contents.is_empty() && one_address) {
            Some("has a single port, so it needs one address for reads and writes, and no contents")
        } else {
            None
        }
    }
}
