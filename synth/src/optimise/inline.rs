//! Makes a procedure's tail calls of itself into a loop, and moves a procedure with one caller into that caller.
//! No code is copied.

use super::all_procedures;
use crate::sic::{Block, Exit, Label, Network, RegInfo, Value};
use rustc_hash::{FxHashMap, FxHashSet};

struct Survey {
    single_use: FxHashSet<Label>,
    looping: FxHashSet<Label>,
}

fn survey(network: &Network) -> Survey {
    let mut sites: FxHashMap<Label, usize> = FxHashMap::default();
    let mut looping = FxHashSet::default();
    for first in all_procedures(network) {
        for label in network.procedure(first) {
            match network.blocks[label].exit {
                Exit::TailCall { callee, .. } if callee == first => _ = looping.insert(first),
                Exit::TailCall { callee, .. } | Exit::Call { callee, .. } => *sites.entry(callee).or_default() += 1,
                // The reply needs the frame of the call.
                Exit::Send { .. } => *sites.entry(first).or_default() += 2,
                _ => {}
            }
        }
    }
    Survey { single_use: sites.into_iter().filter(|&(_, count)| count == 1).map(|(first, _)| first).collect(), looping }
}

pub fn has_work(network: &Network) -> bool {
    let Survey { single_use, looping } = survey(network);
    !single_use.is_empty() || !looping.is_empty()
}

pub fn run(network: &mut Network) -> usize {
    let Survey { single_use, looping } = survey(network);
    // Each procedure, and the block that its answer jumps to if it no longer returns.
    let mut work: Vec<(Label, Option<Label>)> = Vec::new();
    work.extend(
        all_procedures(network).into_iter().filter(|first| !single_use.contains(first)).map(|first| (first, None)),
    );
    while let Some((first, after)) = work.pop() {
        let needs_header = looping.contains(&first) && !single_use.contains(&first);
        let header = if needs_header { split_entry(network, first) } else { first };
        for label in network.procedure(header) {
            network.blocks[label].exit = match (network.blocks[label].exit.clone(), after) {
                (Exit::TailCall { callee, args }, _) if callee == first => Exit::Jump { to: header, args },
                (Exit::TailCall { callee, args }, _) if single_use.contains(&callee) => {
                    work.push((callee, after));
                    Exit::Jump { to: callee, args }
                }
                (Exit::Call { callee, args, resume }, _) if single_use.contains(&callee) => {
                    work.push((callee, Some(resume)));
                    Exit::Jump { to: callee, args }
                }
                (Exit::TailCall { callee, args }, Some(to)) => Exit::Call { callee, args, resume: relay(network, to) },
                (Exit::Return(value), Some(to)) => Exit::Jump { to, args: vec![value] },
                (exit, _) => exit,
            };
        }
    }
    single_use.len() + looping.len()
}

/// A block like `target` that only jumps to it.
fn forwarder(network: &mut Network, target: Label) -> Block {
    let infos: Vec<RegInfo> = network.blocks[target].params.iter().map(|&reg| network.regs[reg].clone()).collect();
    let params: Vec<_> = infos.into_iter().map(|info| network.regs.push(info)).collect();
    let exit = Exit::Jump { to: target, args: params.iter().copied().map(Value::Reg).collect() };
    Block { name: String::new(), params, code: Vec::new(), exit, span: network.blocks[target].span, component: None }
}

fn relay(network: &mut Network, target: Label) -> Label {
    let block = forwarder(network, target);
    network.blocks.push(block)
}

/// Moves a first block's code to a new block, which may be jumped to.
fn split_entry(network: &mut Network, first: Label) -> Label {
    let name = network.blocks[first].name.clone();
    let header = network.blocks.push(network.blocks[first].clone());
    network.blocks[first] = Block { name, ..forwarder(network, header) };
    header
}
