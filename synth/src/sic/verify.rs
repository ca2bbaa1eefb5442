//! Checks the invariants that the module's own comment lists, and that every jump, call and message has as many
//! arguments as its block has parameters.

use super::{Block, Exit, Instr, Label, Machine, Network, Port, Reg, TreeOp, Value};
use crate::Tokens;
use cranelift_entity::SecondaryMap;
use goi_lang::NodeId;
use petgraph::algo::dominators::simple_fast;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

type Check = Result<(), String>;

macro_rules! require {
    ($holds:expr, $($fault:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($fault)*));
        }
    };
}

impl Network {
    /// Names the first broken invariant.
    pub fn verify(&self) -> Result<(), String> {
        let mut verifier = Verifier {
            network: self,
            listeners: self.listeners(),
            owners: SecondaryMap::new(),
            in_procedure: SecondaryMap::new(),
            set: SecondaryMap::new(),
            visible: SecondaryMap::new(),
        };
        verifier.ports_and_owners()?;
        for (index, machine) in self.machines.iter().enumerate() {
            for &label in &machine.labels {
                verifier.block(index, &self.blocks[label]).map_err(|fault| format!("{label}: {fault}"))?;
            }
            if self.tokens == Tokens::Frame {
                verifier.procedures(machine)?;
            }
        }
        Ok(())
    }
}

struct Verifier<'a> {
    network: &'a Network,
    listeners: SecondaryMap<Port, Option<(usize, Label)>>,
    owners: SecondaryMap<Label, Option<usize>>,
    in_procedure: SecondaryMap<Label, bool>,
    set: SecondaryMap<Reg, bool>,
    /// Set on every path to the place being checked.
    visible: SecondaryMap<Reg, bool>,
}

impl Verifier<'_> {
    fn ports_and_owners(&mut self) -> Check {
        let network = self.network;
        for (index, machine) in network.machines.iter().enumerate() {
            require!(network.interface.nodes.is_valid(machine.node), "machine {index} is on no node");
            for &label in &machine.labels {
                require!(network.blocks.is_valid(label), "{label} has no block");
                require!(self.owners[label].replace(index).is_none(), "{label} belongs to two machines");
            }
            for (&port, &label) in &machine.ports {
                require!(self.listeners[port] == Some((index, label)), "two machines listen on {port}");
                require!(self.owners[label] == Some(index), "{port} leads to {label}, of another machine");
            }
        }
        require!(self.listeners[network.exit].is_none(), "a machine listens on the exit");
        let Some((first, label)) = self.listeners[network.entry] else {
            return Err("nothing listens on the entry".into());
        };
        require!(network.machines[first].node == NodeId::ROOT, "the entry is not on the root");
        self.arity(label, self.words(network.interface.main.parameters.len()))
    }

    /// How many arguments carry so many words.
    fn words(&self, count: usize) -> usize {
        if self.network.tokens == Tokens::Frame { count } else { 0 }
    }

    fn arity(&self, label: Label, given: usize) -> Check {
        let taken = self.network.blocks[label].params.len();
        require!(taken == given, "{label} takes {taken} arguments, and is given {given}");
        Ok(())
    }

    fn block(&self, machine: usize, block: &Block) -> Check {
        let network = self.network;
        let tree = network.tokens == Tokens::Tree;
        let on_root = network.machines[machine].node == NodeId::ROOT;
        require!(!tree || block.params.is_empty(), "has parameters, with tree tokens");
        for (instr, _) in &block.code {
            require!(matches!(instr, Instr::Tree(_)) == tree, "has an instruction for the other kind of token");
            self.instruction(instr, on_root)?;
        }
        for label in block.exit.successors().into_iter().chain(block.exit.callee()) {
            require!(self.owners[label] == Some(machine), "names {label}, which is not a block of its machine");
        }
        match block.exit {
            Exit::Jump { to, ref args } => self.arity(to, args.len()),
            Exit::Send { port, ref args } if port == network.exit => {
                require!(on_root && args.len() == self.words(1), "only the root sends to the exit, and one value");
                Ok(())
            }
            Exit::Send { port, ref args } => match self.listeners[port] {
                Some((_, label)) => self.arity(label, args.len()),
                None => Err(format!("nothing listens on {port}")),
            },
            Exit::Match { .. } | Exit::If { .. } if tree => Ok(()),
            Exit::Branch { nonzero, zero, .. } if !tree => self.arity(nonzero, 0).and(self.arity(zero, 0)),
            Exit::Call { callee, ref args, resume } if !tree => {
                self.arity(callee, args.len()).and(self.arity(resume, 1))
            }
            Exit::TailCall { callee, ref args } if !tree => self.arity(callee, args.len()),
            Exit::Return(_) if !tree => Ok(()),
            _ => Err("has an exit for the other kind of token".into()),
        }
    }

    fn instruction(&self, instr: &Instr, on_root: bool) -> Check {
        let interface = &self.network.interface;
        let fits = |word| word <= interface.width.largest();
        match *instr {
            Instr::Tree(TreeOp::Input(position)) => {
                require!(on_root && position < interface.main.parameters.len(), "cannot read input {position}");
            }
            Instr::Tree(TreeOp::Word(word)) => {
                require!(fits(word), "{word} does not fit a word");
            }
            Instr::Tree(TreeOp::Extern(function)) => {
                require!(interface.externs.is_valid(function), "{function} is not declared");
            }
            Instr::Extern { function, ref args, .. } => {
                let declared = interface.externs.get(function).map(|signature| signature.parameters.len());
                require!(declared == Some(args.len()), "{function} is not declared with {} parameters", args.len());
            }
            Instr::Compute { op, a, b, .. } if !op.is_comparison() => {
                let wide = |value| matches!(value, Value::Word(word) if !fits(word));
                require!(!wide(a) && !wide(b), "an operand of `{}` does not fit a word", op.symbol());
            }
            _ => {}
        }
        Ok(())
    }

    fn procedures(&mut self, machine: &Machine) -> Check {
        for first in self.network.procedures(machine) {
            let labels = self.network.procedure(first);
            for &label in &labels {
                require!(!std::mem::replace(&mut self.in_procedure[label], true), "{label} is in two procedures");
            }
            self.predecessors(&labels)?;
            self.registers(&labels)?;
            self.records(&labels)?;
        }
        Ok(())
    }

    fn predecessors(&self, labels: &[Label]) -> Check {
        let exits = || labels.iter().map(|&label| &self.network.blocks[label].exit);
        let mut counts: FxHashMap<Label, usize> = FxHashMap::default();
        for next in exits().flat_map(Exit::successors) {
            *counts.entry(next).or_default() += 1;
        }
        require!(!counts.contains_key(&labels[0]), "a block jumps to {}, the first of its procedure", labels[0]);
        for next in exits().filter(|exit| !matches!(exit, Exit::Jump { .. })).flat_map(Exit::successors) {
            require!(counts[&next] == 1, "{next} follows a branch or a call, and has another predecessor");
        }
        Ok(())
    }

    /// Walks the dominator tree, so that exactly the registers that are certain to be set are visible.
    fn registers(&mut self, labels: &[Label]) -> Check {
        let blocks = &self.network.blocks;
        let mut flow: DiGraphMap<Label, ()> = DiGraphMap::new();
        flow.add_node(labels[0]);
        flow.extend(
            labels.iter().flat_map(|&from| blocks[from].exit.successors().into_iter().map(move |to| (from, to))),
        );
        let dominators = simple_fast(&flow, labels[0]);
        let mut dominated: FxHashMap<Label, Vec<Label>> = FxHashMap::default();
        for &label in labels {
            if let Some(above) = dominators.immediate_dominator(label) {
                dominated.entry(above).or_default().push(label);
            }
        }
        let mut pending = vec![(labels[0], true)];
        while let Some((label, entering)) = pending.pop() {
            let block = &blocks[label];
            if entering {
                self.enter(block).map_err(|fault| format!("{label}: {fault}"))?;
                pending.push((label, false));
                pending.extend(dominated.remove(&label).into_iter().flatten().map(|below| (below, true)));
            } else {
                let results = block.code.iter().flat_map(|(instr, _)| instr.results());
                results.chain(block.params.iter().copied()).for_each(|reg| self.visible[reg] = false);
            }
        }
        Ok(())
    }

    fn enter(&mut self, block: &Block) -> Check {
        self.define(&block.params)?;
        for (instr, _) in &block.code {
            self.read(instr.operands())?;
            self.define(&instr.results())?;
        }
        self.read(block.exit.operands())
    }

    fn define(&mut self, regs: &[Reg]) -> Check {
        for &reg in regs {
            require!(self.network.regs.get(reg).is_some_and(|info| info.bits <= 64), "{reg} has no width of a word");
            require!(!std::mem::replace(&mut self.set[reg], true), "{reg} is set twice");
            self.visible[reg] = true;
        }
        Ok(())
    }

    fn read(&self, operands: Vec<&Value>) -> Check {
        let unset = operands.into_iter().filter_map(|value| value.reg()).find(|&reg| !self.visible[reg]);
        unset.map_or(Ok(()), |reg| Err(format!("{reg} is read where it may not be set")))
    }

    /// Every path to a block holds records of the same sizes.
    fn records(&self, labels: &[Label]) -> Check {
        // A stack of records is a number: 0 is empty, and `stacks[n - 1]` is the rest of stack `n` and its newest size.
        let mut stacks: Vec<(usize, usize)> = Vec::new();
        let mut numbers = FxHashMap::default();
        let mut on_entry = FxHashMap::from_iter([(labels[0], 0)]);
        for &label in labels {
            let block = &self.network.blocks[label];
            let mut held = on_entry[&label];
            for (instr, _) in &block.code {
                match *instr {
                    Instr::Alloc { ref fields, .. } => {
                        held = *numbers.entry((held, fields.len())).or_insert_with_key(|&stack| {
                            stacks.push(stack);
                            stacks.len()
                        });
                    }
                    Instr::Free { fields } => {
                        require!(held > 0 && stacks[held - 1].1 == fields, "{label} has no record of {fields} to free");
                        held = stacks[held - 1].0;
                    }
                    _ => {}
                }
            }
            let leaves = matches!(block.exit, Exit::Return(_) | Exit::TailCall { .. });
            require!(!leaves || held == 0, "{label} leaves its procedure with a record");
            for next in block.exit.successors() {
                require!(*on_entry.entry(next).or_insert(held) == held, "two paths to {next} hold different records");
            }
        }
        Ok(())
    }
}
