//! The logic between the registers, as processes in rust-hdl's syntax tree.
//!
//! Verilog widens an operand to its context, so only operators that keep their width are nested. An adder reads
//! variables and literals.

use super::emitter::{Bits, Emitter};
use super::syntax::{self, Expression, Kind, Operator, Statement, assign, binary, choose, literal, not, word};
use crate::netlist::{Netlist, Node, Signal};
use cranelift_entity::{EntitySet, SecondaryMap};
use goi_lang::mask;
use rustc_hash::FxHashMap;

/// The most operators in one statement.
const LARGEST_STATEMENT: u32 = 8;

/// The process that computes each signal. One ends at each cut, and the outputs have their own. So no process depends
/// on itself, even in a design that feeds an output back to an input.
fn processes(netlist: &Netlist, signals: &[Signal]) -> SecondaryMap<Signal, usize> {
    let adder = |signal| match netlist.nodes[signal].0 {
        Node::Sum(a, b, carry) | Node::Carry(a, b, carry) => Some((a, b, carry)),
        _ => None,
    };
    let mut for_outputs = EntitySet::new();
    for_outputs.extend(netlist.outputs.iter().map(|(_, signal)| *signal));
    let mut output_adders = rustc_hash::FxHashSet::default();
    for &signal in signals.iter().rev() {
        if for_outputs.contains(signal) {
            for_outputs.extend(netlist.needs(signal));
            output_adders.extend(adder(signal));
        }
    }
    let mut processes = SecondaryMap::<Signal, usize>::new();
    for &signal in signals {
        let is_cut = matches!(netlist.nodes[signal].0, Node::Keep(_));
        let cuts = netlist.needs(signal).map(|operand| processes[operand] / 2).max().unwrap_or(0) + usize::from(is_cut);
        let is_early = for_outputs.contains(signal) || adder(signal).is_some_and(|key| output_adders.contains(&key));
        processes[signal] = 2 * cuts + usize::from(!is_early);
    }
    processes
}

/// Whether `user` can hold the text of `operand`.
fn can_nest(user: Node, operand: Signal, node: Node) -> bool {
    use Node::*;
    match (user, node) {
        (Mux(select, ..), Mux(..)) => select != operand,
        (Concat(..), Concat(..)) => true,
        (Not(_) | And(..) | Or(..) | Xor(..) | Eq(..) | Mux(..) | Concat(..), _) => {
            matches!(node, Not(_) | And(..) | Or(..) | Xor(..) | Eq(..))
        }
        _ => false,
    }
}

/// Writes one statement after another into the processes.
struct Writer<'e, 'a> {
    emitter: &'e mut Emitter<'a>,
    netlist: &'a Netlist,
    process: usize,
    /// The `Sum` and the `Carry` of each adder, where they are live.
    adders: FxHashMap<(Signal, Signal, Signal), [Option<Signal>; 2]>,
    /// A name for a signal that has none: that of the register which it feeds.
    feeds: SecondaryMap<Signal, Option<Bits>>,
}

impl Emitter<'_> {
    pub fn write_logic(&mut self) {
        let (netlist, signals) = (self.netlist, self.signals());
        let (processes, nested) = (processes(netlist, &signals), self.nested(&signals));
        let count = processes.values().max().map_or(0, |last| last + 1);
        self.module.processes.resize(count, Vec::new());
        let mut writer =
            Writer { emitter: self, netlist, process: 0, adders: FxHashMap::default(), feeds: SecondaryMap::new() };
        for &signal in &signals {
            match netlist.nodes[signal].0 {
                Node::Sum(a, b, carry) => writer.adders.entry((a, b, carry)).or_default()[0] = Some(signal),
                Node::Carry(a, b, carry) => writer.adders.entry((a, b, carry)).or_default()[1] = Some(signal),
                Node::Register(register) => {
                    writer.feeds[netlist.registers[register].next.expect("verified")] = writer.emitter.homes[signal];
                }
                _ => {}
            }
        }
        for signal in signals.into_iter().filter(|&signal| !nested.contains(signal)) {
            writer.process = processes[signal];
            writer.write(signal);
        }
    }

    /// The signals that have one user and nothing to say of the source, and so need no variable.
    fn nested(&self, signals: &[Signal]) -> EntitySet<Signal> {
        let netlist = self.netlist;
        let mut uses = SecondaryMap::<Signal, u32>::new();
        let readers = signals.iter().flat_map(|&signal| netlist.reads(signal));
        for signal in readers.chain(netlist.outputs.iter().map(|(_, signal)| *signal)) {
            uses[signal] += 1;
        }
        let (mut nested, mut sizes) = (EntitySet::new(), SecondaryMap::<Signal, u32>::new());
        for &signal in signals {
            let user = netlist.nodes[signal].0;
            sizes[signal] = 1;
            for operand in user.operands() {
                let origin = &netlist.origins[operand];
                let is_plain = uses[operand] == 1 && origin.name.is_none() && origin.span.is_none();
                let fits = sizes[signal] + sizes[operand] <= LARGEST_STATEMENT;
                if is_plain && fits && can_nest(user, operand, netlist.nodes[operand].0) {
                    nested.insert(operand);
                    sizes[signal] += sizes[operand];
                }
            }
        }
        nested
    }
}

impl Writer<'_, '_> {
    fn push(&mut self, statement: Statement) {
        self.emitter.module.processes[self.process].push(statement);
    }

    fn write(&mut self, signal: Signal) {
        let (node, width) = self.netlist.nodes[signal];
        let home = match node {
            Node::Const(_) => return,
            _ if self.emitter.homes[signal].is_some() => return,
            Node::Slice(whole, low) => self.home(whole).part(low, width),
            Node::Sum(a, b, carry) | Node::Carry(a, b, carry) => return self.write_adder(a, b, carry),
            Node::Concat(..) => {
                let home = self.variable(signal, "joined", width);
                self.write_parts(home, signal);
                home
            }
            _ => {
                let home = self.variable(signal, if width == 1 { "flag" } else { "word" }, width);
                let statement = self.statement(home, signal);
                self.push(statement);
                home
            }
        };
        self.emitter.homes[signal] = Some(home);
    }

    fn home(&self, signal: Signal) -> Bits {
        self.emitter.homes[signal].expect("operands come first")
    }

    /// Declares a variable for `signal`, and says where in the source it comes from.
    fn variable(&mut self, signal: Signal, otherwise: &str, width: u32) -> Bits {
        let origin = &self.netlist.origins[signal];
        if let Some(quote) = self.emitter.quote(origin.span) {
            self.push(syntax::comment(quote));
        }
        let fed = self.feeds[signal].map(|register| format!("{}_next", self.emitter.name(register)));
        let name = origin.name.as_deref().or(fed.as_deref()).unwrap_or(otherwise);
        self.emitter.declare(name, Kind::LocalSignal, width, origin.span)
    }

    /// Gives `signal` to `target`, looking through the multiplexers that are nested in it.
    fn statement(&mut self, target: Bits, signal: Signal) -> Statement {
        match self.netlist.nodes[signal].0 {
            Node::Mux(select, set, clear) if self.emitter.homes[signal].is_none() => {
                choose(self.expression(select), self.statement(target, set), self.statement(target, clear))
            }
            _ => assign(self.emitter.target(target), self.expression(signal)),
        }
    }

    fn write_parts(&mut self, target: Bits, signal: Signal) {
        match self.netlist.nodes[signal].0 {
            Node::Concat(upper, lower) if self.emitter.homes[signal].is_none() => {
                let low = self.netlist.width(lower);
                self.write_parts(target.part(low, target.width - low), upper);
                self.write_parts(target.part(0, low), lower);
            }
            _ => {
                let statement = self.statement(target, signal);
                self.push(statement);
            }
        }
    }

    fn expression(&mut self, signal: Signal) -> Expression {
        if let Some(home) = self.emitter.homes[signal] {
            return self.emitter.read(home);
        }
        let (a, operator, b) = match self.netlist.nodes[signal] {
            (Node::Const(value), width) => return word(literal(value.into(), width)),
            (Node::Not(a), _) => return not(self.expression(a)),
            (Node::And(a, b), _) => (a, Operator::BitAnd, b),
            (Node::Or(a, b), _) => (a, Operator::BitOr, b),
            (Node::Xor(a, b), _) => (a, Operator::BitXor, b),
            (Node::Eq(a, b), _) => (a, Operator::Eq, b),
            (Node::Shl(a, b), _) => (a, Operator::Shl, b),
            (Node::Shr(a, b), _) => (a, Operator::Shr, b),
            (node, _) => unreachable!("{node:?} has a variable"),
        };
        binary(self.expression(a), operator, self.expression(b))
    }

    /// One variable holds the sum, with the carry above it.
    fn write_adder(&mut self, a: Signal, b: Signal, carry_in: Signal) {
        let [sum, carry] = self.adders[&(a, b, carry_in)];
        let width = self.netlist.width(a);
        let total_width = width + u32::from(carry.is_some());
        let halves = || sum.into_iter().chain(carry);
        let leader = halves().find(|&half| self.netlist.origins[half].span.is_some()).or(sum).or(carry);
        let total = self.variable(leader.expect("the adder is live"), "sum", total_width);
        let mut borrows = false;
        let value = match (self.netlist.as_const(b), self.netlist.as_const(carry_in)) {
            (Some(b), Some(carry_in)) => {
                let addend = (u128::from(b) + u128::from(carry_in)) & ((1 << total_width) - 1);
                binary(self.expression(a), Operator::Add, word(literal(addend, total_width)))
            }
            (_, Some(0)) => binary(self.expression(a), Operator::Add, self.expression(b)),
            // Yosys would spend a second chain on `a + b + 1`, but `a - ~b` is one chain with its carry-in set.
            (_, Some(_)) => {
                borrows = true;
                let (a, b) = if matches!(self.netlist.nodes[a].0, Node::Not(_)) { (b, a) } else { (a, b) };
                binary(self.expression(a), Operator::Sub, self.complement(b))
            }
            (_, None) => {
                let both = binary(self.expression(a), Operator::Add, self.expression(b));
                binary(both, Operator::Add, self.widened(carry_in, total_width))
            }
        };
        self.push(assign(self.emitter.target(total), value));
        if let Some(sum) = sum {
            self.emitter.homes[sum] = Some(total.part(0, width));
        }
        if let Some(carry) = carry {
            let mut top = total.part(width, 1);
            if borrows {
                let borrow = self.emitter.read(top);
                top = self.helper("no_borrow", 1, not(borrow));
            }
            self.emitter.homes[carry] = Some(top);
        }
    }

    fn helper(&mut self, name: &str, width: u32, value: Expression) -> Bits {
        let helper = self.emitter.declare(name, Kind::LocalSignal, width, None);
        self.push(assign(self.emitter.target(helper), value));
        helper
    }

    fn complement(&mut self, signal: Signal) -> Expression {
        match self.netlist.nodes[signal] {
            (Node::Const(value), width) => word(literal((!value & mask(width)).into(), width)),
            (Node::Not(inner), _) if self.emitter.homes[inner].is_some() => self.expression(inner),
            (_, width) => {
                let inverse = not(self.expression(signal));
                let helper = self.helper("inverse", width, inverse);
                self.emitter.read(helper)
            }
        }
    }

    fn widened(&mut self, flag: Signal, width: u32) -> Expression {
        if width == 1 {
            return self.expression(flag);
        }
        let wide = self.emitter.declare("carry_in", Kind::LocalSignal, width, None);
        self.push(assign(self.emitter.target(wide.part(1, width - 1)), word(literal(0, width - 1))));
        self.write_parts(wide.part(0, 1), flag);
        self.emitter.read(wide)
    }
}
