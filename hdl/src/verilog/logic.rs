//! The logic between the registers, as processes in rust-hdl's syntax tree.
//!
//! Verilog widens an operand to its context, so only operators that keep their width are nested. An adder reads
//! variables and literals.

use super::emitter::{Bits, Emitter};
use super::plan::Plan;
use super::syntax::{self, Expression, Kind, Operator, Statement, assign, binary, choose, literal, not, word};
use crate::netlist::{Netlist, Node, Signal};

/// Verilator's time grows faster than a process does, so one is continued in another after about this many statements.
const LONGEST_PROCESS: usize = 500;

/// Writes the statements of one signal.
struct Writer<'e, 'a> {
    emitter: &'e mut Emitter<'a>,
    netlist: &'a Netlist,
    plan: &'e Plan,
    process: &'e mut Vec<Statement>,
}

impl Emitter<'_> {
    pub fn write_logic(&mut self) {
        let (netlist, signals) = (self.netlist, self.signals());
        let plan = Plan::new(netlist, &signals);
        let mut open = vec![Vec::new(); plan.processes.values().max().map_or(0, |last| last + 1)];
        for signal in signals.into_iter().filter(|&signal| !plan.nested.contains(signal)) {
            let process = &mut open[plan.processes[signal]];
            if process.len() >= LONGEST_PROCESS {
                self.module.processes.push(std::mem::take(process));
            }
            Writer { emitter: self, netlist, plan: &plan, process }.write(signal);
        }
        self.module.processes.extend(open);
    }
}

impl Writer<'_, '_> {
    fn push(&mut self, statement: Statement) {
        self.process.push(statement);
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
        let name = origin.name.as_deref().or(self.plan.roles[signal].as_deref()).unwrap_or(otherwise);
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
        let [sum, carry] = self.plan.adders[&(a, b, carry_in)];
        let width = self.netlist.width(a);
        let total_width = width + u32::from(carry.is_some());
        let halves = || sum.into_iter().chain(carry);
        let leader = halves().find(|&half| self.netlist.origins[half].span.is_some()).or(sum).or(carry);
        let total = self.variable(leader.expect("the adder is live"), "sum", total_width);
        let mut borrows = false;
        let value = match (self.netlist.as_const(b), self.netlist.as_const(carry_in)) {
            (Some(b), Some(carry_in)) => {
                let modulus = 1 << total_width;
                let addend = (u128::from(b) + u128::from(carry_in)) % modulus;
                let (operator, amount) =
                    if addend > modulus / 2 { (Operator::Sub, modulus - addend) } else { (Operator::Add, addend) };
                binary(self.addend(a), operator, word(literal(amount, total_width)))
            }
            (_, Some(0)) => binary(self.addend(a), Operator::Add, self.addend(b)),
            // Yosys would spend a second chain on `a + b + 1`, but `a - ~b` is one chain with its carry-in set.
            (_, Some(_)) => {
                borrows = true;
                let (a, b) = if matches!(self.netlist.nodes[a].0, Node::Not(_)) { (b, a) } else { (a, b) };
                let inverse = not(self.expression(b));
                binary(self.addend(a), Operator::Sub, self.alone(inverse, width))
            }
            (_, None) => {
                let both = binary(self.addend(a), Operator::Add, self.addend(b));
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

    fn addend(&mut self, signal: Signal) -> Expression {
        let expression = self.expression(signal);
        self.alone(expression, self.netlist.width(signal))
    }

    /// `expression` in a form that a wider context only extends with zeros.
    fn alone(&mut self, expression: Expression, width: u32) -> Expression {
        if !matches!(expression, Expression::Unary(..) | Expression::Binary(..) | Expression::Paren(_)) {
            return expression;
        }
        let helper = self.helper("addend", width, expression);
        self.emitter.read(helper)
    }

    fn widened(&mut self, flag: Signal, width: u32) -> Expression {
        if width == 1 {
            return self.addend(flag);
        }
        let wide = self.emitter.declare("carry_in", Kind::LocalSignal, width, None);
        self.push(assign(self.emitter.target(wide.part(1, width - 1)), word(literal(0, width - 1))));
        self.write_parts(wide.part(0, 1), flag);
        self.emitter.read(wide)
    }
}
