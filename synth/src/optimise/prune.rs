//! Drops the blocks, ports and machines that no run can reach, and numbers the rest in reading order.

use crate::sic::{Exit, Instr, Label, Machine, Network, Reg, Value};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

pub fn run(network: &mut Network) {
    let (mut machines, order) = reachable(network);
    let mut labels: SecondaryMap<Label, Option<Label>> = SecondaryMap::new();
    let mut blocks = PrimaryMap::with_capacity(order.len());
    for &(_, old) in &order {
        let block = &mut network.blocks[old];
        let code = std::mem::take(&mut block.code);
        labels[old] = Some(blocks.push(crate::sic::Block { code, ..block.clone() }));
    }
    let renamed = |label: &mut Label| *label = labels[*label].expect("what a reachable block names is reachable");
    for (machine, mut label) in order {
        renamed(&mut label);
        machines[machine].labels.insert(label);
    }
    machines.retain(|machine| !machine.labels.is_empty());
    machines.iter_mut().flat_map(|machine| machine.ports.values_mut()).for_each(renamed);

    let mut regs = PrimaryMap::new();
    let mut new_regs: SecondaryMap<Reg, Option<Reg>> = SecondaryMap::new();
    let mut renumber =
        |reg: &mut Reg| *reg = *new_regs[*reg].get_or_insert_with(|| regs.push(network.regs[*reg].clone()));
    for block in blocks.values_mut() {
        block.params.iter_mut().for_each(&mut renumber);
        for (instr, _) in &mut block.code {
            match instr {
                Instr::Compute { to, .. } | Instr::Alloc { to, .. } | Instr::Extern { to, .. } => renumber(to),
                Instr::Load { to, .. } => to.iter_mut().flatten().for_each(&mut renumber),
                Instr::Tree(_) | Instr::Store { .. } | Instr::Free { .. } | Instr::Mark => {}
            }
        }
        for value in block.operands_mut() {
            if let Value::Reg(reg) = value {
                renumber(reg);
            }
        }
        match &mut block.exit {
            Exit::Jump { to: label, .. } | Exit::TailCall { callee: label, .. } => renamed(label),
            Exit::Branch { nonzero: a, zero: b, .. } | Exit::Call { callee: a, resume: b, .. } => {
                renamed(a);
                renamed(b);
            }
            Exit::Send { .. } | Exit::Return(_) | Exit::Match { .. } | Exit::If { .. } => {}
        }
    }
    (network.machines, network.blocks, network.regs) = (machines, blocks, regs);
}

/// The machines with only their reachable ports, and each reachable block with its machine.
fn reachable(network: &Network) -> (Vec<Machine>, Vec<(usize, Label)>) {
    let listeners: FxHashMap<_, _> = (network.machines.iter().enumerate())
        .flat_map(|(index, machine)| machine.ports.iter().map(move |(&port, &label)| (port, (index, label))))
        .collect();
    let empty =
        |machine: &Machine| Machine { node: machine.node, ports: Default::default(), labels: Default::default() };
    let mut machines: Vec<Machine> = network.machines.iter().map(empty).collect();
    machines[0].ports.insert(network.entry, listeners[&network.entry].1);
    let mut work = VecDeque::from([listeners[&network.entry]]);
    let (mut seen, mut order) = (FxHashSet::default(), Vec::new());
    while let Some((machine, first)) = work.pop_front() {
        if !seen.insert(first) {
            continue;
        }
        for label in network.procedure(first) {
            order.push((machine, label));
            let exit = &network.blocks[label].exit;
            work.extend(exit.callee().map(|callee| (machine, callee)));
            if let Exit::Send { port, .. } = exit
                && let Some(&(listener, label)) = listeners.get(port)
            {
                machines[listener].ports.insert(*port, label);
                work.push_back((listener, label));
            }
        }
    }
    order.sort_by_key(|&(machine, _)| machine);
    (machines, order)
}
