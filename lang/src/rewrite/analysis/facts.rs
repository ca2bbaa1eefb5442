//! What holds at one place in a program: the ranges of variables, and which of them have already been asked for.

use crate::rewrite::code::{Atom, Expr, Form};
use crate::{Op, VarId, Width, bits_for, mask};
use cranelift_entity::SecondaryMap;

/// How far into an expression one question looks, which keeps a whole traversal linear.
const SIGHT: u32 = 5;

#[derive(Clone, Copy)]
struct Range {
    least: u64,
    most: u64,
}

#[derive(Clone, Copy)]
struct Fact {
    range: Range,
    is_forced: bool,
}

pub struct Facts {
    width: Width,
    known: SecondaryMap<VarId, Fact>,
    undo: Vec<(VarId, Fact)>,
}

/// Returns `Facts` to an earlier state.
#[must_use]
pub struct Mark(usize);

impl Facts {
    pub fn new(width: Width) -> Self {
        let nothing = Fact { range: Range { least: 0, most: width.largest() }, is_forced: false };
        Self { width, known: SecondaryMap::with_default(nothing), undo: Vec::new() }
    }

    /// Learns what holds in one part of `parent`, given the parts that ran before it.
    pub fn enter(&mut self, parent: &Expr, part: usize) -> Mark {
        let mark = Mark(self.undo.len());
        if part > 0 {
            self.has_run(&parent.parts()[0], SIGHT);
        }
        match &parent.form {
            Form::If(parts) if part > 0 => self.assume(&parts[0], part == 1, SIGHT),
            Form::Strict(name, parts) if part > 0 => self.narrow(*name, self.range(&parts[0], SIGHT)),
            Form::Let(def, _) if !def.is_function() => self.narrow(def.name, self.range(&def.body, SIGHT)),
            _ => {}
        }
        mark
    }

    pub fn leave(&mut self, mark: Mark) {
        for (var, fact) in self.undo.drain(mark.0..).rev() {
            self.known[var] = fact;
        }
    }

    /// Whether the variable has given a value on the way here, so that asking again is quick and cannot fault.
    pub fn is_forced(&self, var: VarId) -> bool {
        self.known[var].is_forced
    }

    pub fn can_fault(&self, op: Op, left: &Expr, right: &Expr) -> bool {
        op.can_fault() && {
            let (left, right) = (self.range(left, SIGHT), self.range(right, SIGHT));
            [right.least, right.most].into_iter().any(|right| op.apply(self.width, left.most, right).is_err())
        }
    }

    fn learn(&mut self, var: VarId) -> &mut Fact {
        self.undo.push((var, self.known[var]));
        &mut self.known[var]
    }

    fn narrow(&mut self, var: VarId, to: Range) {
        let range = &mut self.learn(var).range;
        *range = Range { least: range.least.max(to.least), most: range.most.min(to.most) };
    }

    fn has_run(&mut self, expr: &Expr, sight: u32) {
        let Some(sight) = sight.checked_sub(1) else { return };
        if let Some(var) = expr.var() {
            self.learn(var).is_forced = true;
        }
        let certain = if matches!(expr.form, Form::If(_)) { &expr.parts()[..1] } else { expr.parts() };
        certain.iter().for_each(|part| self.has_run(part, sight));
    }

    fn assume(&mut self, condition: &Expr, is_nonzero: bool, sight: u32) {
        let Some(sight) = sight.checked_sub(1) else { return };
        match &condition.form {
            Form::Atom(Atom::Var(var)) => {
                self.compare(*var, if is_nonzero { Op::Ne } else { Op::Eq }, Range { least: 0, most: 0 });
            }
            Form::Op(op, operands) if op.is_comparison() => {
                let op = if is_nonzero { *op } else { negated(*op) };
                let [left, right] = &**operands;
                for (op, side, other) in [(op, left, right), (mirrored(op), right, left)] {
                    if let Some(var) = side.var() {
                        self.compare(var, op, self.range(other, SIGHT));
                    }
                }
            }
            // `&&` and `||`: a constant branch that disagrees with the outcome was not the one taken.
            Form::If(parts) => {
                if let Some(other) = (1..3).find(|&arm| parts[arm].word().is_some_and(|word| (word != 0) != is_nonzero))
                {
                    let taken = &parts[3 - other];
                    self.assume(&parts[0], other == 2, sight);
                    self.has_run(taken, SIGHT);
                    self.assume(taken, is_nonzero, sight);
                }
            }
            _ => {}
        }
    }

    fn compare(&mut self, var: VarId, op: Op, other: Range) {
        let Range { mut least, mut most } = self.known[var].range;
        let is_exactly = |word| other.least == word && other.most == word;
        match op {
            Op::Eq => (least, most) = (other.least, other.most),
            Op::Ne if is_exactly(least) => least = least.saturating_add(1),
            Op::Ne if is_exactly(most) => most = most.saturating_sub(1),
            Op::Lt => most = other.most.saturating_sub(1),
            Op::Le => most = other.most,
            Op::Gt => least = other.least.saturating_add(1),
            Op::Ge => least = other.least,
            _ => {}
        }
        self.narrow(var, Range { least, most });
    }

    /// Bounds on the value, if the expression gives one.
    fn range(&self, expr: &Expr, sight: u32) -> Range {
        match &expr.form {
            Form::Atom(Atom::Word(word)) => Range { least: *word, most: *word },
            Form::Atom(Atom::Var(var)) => self.known[*var].range,
            Form::Op(op, operands) if sight > 0 => {
                self.range_of_op(*op, self.range(&operands[0], sight - 1), self.range(&operands[1], sight - 1))
            }
            Form::If(parts) if sight > 0 => {
                let (a, b) = (self.range(&parts[1], sight - 1), self.range(&parts[2], sight - 1));
                Range { least: a.least.min(b.least), most: a.most.max(b.most) }
            }
            _ => Range { least: 0, most: self.width.largest() },
        }
    }

    fn range_of_op(&self, op: Op, a: Range, b: Range) -> Range {
        let largest = self.width.largest();
        let at = |left, right| op.apply(self.width, left, right).unwrap_or(largest);
        let (least, most) = match op {
            Op::Add | Op::Mul => (at(a.least, b.least), at(a.most, b.most)),
            Op::Sub | Op::Shr => (at(a.least, b.most), at(a.most, b.least)),
            Op::Div => (at(a.least, b.most.max(1)), at(a.most, b.least.max(1))),
            Op::Rem => (0, a.most.min(b.most.saturating_sub(1))),
            Op::And => (0, a.most.min(b.most)),
            Op::Or => (a.least.max(b.least), mask(bits_for(a.most | b.most))),
            Op::Xor => (0, mask(bits_for(a.most | b.most))),
            _ if op.is_comparison() => (0, 1),
            _ => (0, largest),
        };
        Range { least, most }
    }
}

fn negated(comparison: Op) -> Op {
    match comparison {
        Op::Eq => Op::Ne,
        Op::Ne => Op::Eq,
        Op::Lt => Op::Ge,
        Op::Le => Op::Gt,
        Op::Gt => Op::Le,
        _ => Op::Lt,
    }
}

fn mirrored(comparison: Op) -> Op {
    match comparison {
        Op::Lt => Op::Gt,
        Op::Le => Op::Ge,
        Op::Gt => Op::Lt,
        Op::Ge => Op::Le,
        symmetric => symmetric,
    }
}
