//! How the logic is laid out for people and linters: in which process, in which statement and under which name.

use crate::netlist::{Netlist, Node, Signal};
use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

/// The most operators in one statement.
const LARGEST_STATEMENT: u32 = 8;

/// The operands of an adder.
pub(super) type Addends = (Signal, Signal, Signal);

pub(super) struct Plan {
    /// The `Sum` and the `Carry` of each adder, where they are live.
    pub adders: FxHashMap<Addends, [Option<Signal>; 2]>,
    /// The process that computes each signal.
    pub processes: SecondaryMap<Signal, usize>,
    /// The signals that are written out where they are used, and so need no variable.
    pub nested: EntitySet<Signal>,
    /// Names for signals that have none, after what they feed.
    pub roles: SecondaryMap<Signal, Option<String>>,
}

impl Plan {
    /// `signals` are the live ones of a flat netlist, operands first.
    pub fn new(netlist: &Netlist, signals: &[Signal]) -> Self {
        let mut adders = FxHashMap::<Addends, [Option<Signal>; 2]>::default();
        let mut uses = SecondaryMap::<Signal, u32>::new();
        for &signal in signals {
            match netlist.nodes[signal].0 {
                Node::Sum(a, b, carry) => adders.entry((a, b, carry)).or_default()[0] = Some(signal),
                Node::Carry(a, b, carry) => adders.entry((a, b, carry)).or_default()[1] = Some(signal),
                _ => {}
            }
            netlist.reads(signal).for_each(|operand| uses[operand] += 1);
        }
        netlist.outputs.iter().for_each(|(_, signal)| uses[*signal] += 1);
        let processes = processes(netlist, signals, &adders);
        Self { adders, processes, nested: nested(netlist, signals, &uses), roles: roles(netlist, signals, &uses) }
    }
}

/// One process ends at each cut, and the outputs have their own. So no process depends on itself, even in a design
/// that feeds an output back to an input.
fn processes(
    netlist: &Netlist,
    signals: &[Signal],
    adders: &FxHashMap<Addends, [Option<Signal>; 2]>,
) -> SecondaryMap<Signal, usize> {
    let mut for_outputs = EntitySet::new();
    for_outputs.extend(netlist.outputs.iter().map(|(_, signal)| *signal));
    for &signal in signals.iter().rev() {
        if for_outputs.contains(signal) {
            for_outputs.extend(netlist.needs(signal));
            if let Node::Sum(a, b, carry) | Node::Carry(a, b, carry) = netlist.nodes[signal].0 {
                for_outputs.extend(adders[&(a, b, carry)].into_iter().flatten());
            }
        }
    }
    let mut processes = SecondaryMap::<Signal, usize>::new();
    for &signal in signals {
        let is_cut = matches!(netlist.nodes[signal].0, Node::Keep(_));
        let cuts = netlist.needs(signal).map(|operand| processes[operand] / 2).max().unwrap_or(0) + usize::from(is_cut);
        processes[signal] = 2 * cuts + usize::from(!for_outputs.contains(signal));
    }
    processes
}

/// Whether `user` can hold the text of its `operand`, which is `node`.
fn can_nest(user: Node, operand: Signal, node: Node) -> bool {
    use Node::*;
    match (user, node) {
        (Mux(select, ..), Mux(..)) => select != operand,
        (Concat(..), Concat(..)) | (Sum(..) | Carry(..), Not(_)) => true,
        (Not(_) | And(..) | Or(..) | Xor(..) | Eq(..) | Mux(..) | Concat(..), _) => {
            matches!(node, Not(_) | And(..) | Or(..) | Xor(..) | Eq(..))
        }
        _ => false,
    }
}

/// What says nothing of the source is nested if it has one user, or if it only inverts a variable.
fn nested(netlist: &Netlist, signals: &[Signal], uses: &SecondaryMap<Signal, u32>) -> EntitySet<Signal> {
    let node = |signal: Signal| netlist.nodes[signal].0;
    let mut hosts = SecondaryMap::<Signal, u32>::new();
    for &signal in signals {
        let operands = node(signal).operands().filter(|&operand| can_nest(node(signal), operand, node(operand)));
        operands.for_each(|operand| hosts[operand] += 1);
    }
    let is_free = |signal: Signal| {
        let origin = &netlist.origins[signal];
        hosts[signal] == uses[signal] && origin.name.is_none() && origin.span.is_none()
    };
    let (mut nested, mut sizes) = (EntitySet::new(), SecondaryMap::<Signal, u32>::new());
    for &signal in signals {
        sizes[signal] = 1;
        if matches!(node(signal), Node::Not(_)) && uses[signal] > 1 && is_free(signal) {
            nested.insert(signal);
            continue;
        }
        for operand in node(signal).operands() {
            if uses[operand] == 1 && is_free(operand) && sizes[signal] + sizes[operand] <= LARGEST_STATEMENT {
                nested.insert(operand);
                sizes[signal] += sizes[operand];
            }
        }
    }
    nested
}

fn roles(
    netlist: &Netlist,
    signals: &[Signal],
    uses: &SecondaryMap<Signal, u32>,
) -> SecondaryMap<Signal, Option<String>> {
    // What each signal feeds, and as what.
    let mut ends: Vec<(Signal, &str, &str)> = Vec::new();
    for &signal in signals {
        match netlist.nodes[signal].0 {
            Node::Register(register) => {
                let register = &netlist.registers[register];
                ends.extend(register.next.map(|next| (next, &*register.name, "next")));
            }
            Node::Read(memory, field) => {
                let memory = &netlist.memories[memory];
                let data = memory.write.iter().map(|port| (port.data[field], "write_data"));
                let controls = memory.controls().zip(["read_enable", "read_address", "write_enable", "write_address"]);
                ends.extend(controls.chain(data).map(|(signal, role)| (signal, &*memory.name, role)));
            }
            _ => {}
        }
    }
    ends.extend(netlist.outputs.iter().map(|(name, signal)| (*signal, &**name, "value")));
    let mut feeds = SecondaryMap::<Signal, Option<(&str, &str)>>::new();
    for (signal, fed, role) in ends {
        feeds[signal].get_or_insert((fed, role));
    }
    let mut roles = SecondaryMap::new();
    for &signal in signals.iter().rev() {
        let Some((fed, role)) = feeds[signal] else { continue };
        roles[signal] = Some(format!("{fed}_{role}"));
        for operand in netlist.needs(signal).filter(|&operand| uses[operand] == 1) {
            feeds[operand] = Some((fed, if netlist.width(operand) == 1 { "test" } else { "term" }));
        }
    }
    roles
}
