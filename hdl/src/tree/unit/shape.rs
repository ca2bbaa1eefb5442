//! A tree is a shape and a payload: a word, or the address of a cell. A pair's cell holds two trees, and a tag's one.

use crate::netlist::{Netlist, Signal};

pub(super) const SHAPE_BITS: u32 = 3;
/// Also the end of a path.
pub(super) const BULLET: u64 = 0;
pub(super) const WORD: u64 = 1;
/// The shapes from here up have a cell.
pub(super) const INL: u64 = 4;
pub(super) const INR: u64 = 5;
pub(super) const PAIR: u64 = 6;
/// On a path, a pair whose left side has been walked.
pub(super) const HALF_PAIR: u64 = 7;

#[derive(Clone, Copy)]
pub(super) struct Tree {
    pub shape: Signal,
    pub payload: Signal,
}

impl Tree {
    pub fn of(fields: &[Signal]) -> Self {
        Self { shape: fields[0], payload: fields[1] }
    }

    pub fn register(n: &mut Netlist, name: &str, bits: u32) -> Self {
        Self { shape: n.register(&format!("{name}_shape"), SHAPE_BITS), payload: n.register(name, bits) }
    }

    pub fn new(n: &mut Netlist, shape: u64, payload: Signal) -> Self {
        Self { shape: n.constant(shape, SHAPE_BITS), payload }
    }

    pub fn has_cell(self, n: &mut Netlist) -> Signal {
        n.bit(self.shape, SHAPE_BITS - 1)
    }

    /// The tree of the only case whose condition holds. With none, `•`.
    pub fn one_of(n: &mut Netlist, cases: &[(Signal, Self)], bits: u32) -> Self {
        let (shapes, payloads): (Vec<_>, Vec<_>) =
            cases.iter().map(|&(flag, tree)| ((flag, tree.shape), (flag, tree.payload))).unzip();
        Self { shape: n.one_of(&shapes, SHAPE_BITS), payload: n.one_of(&payloads, bits) }
    }

    /// Drives a register with `one_of` the cases when `changed` is set.
    pub fn update(self, n: &mut Netlist, clear: Signal, changed: Signal, cases: &[(Signal, Self)]) {
        let next = Self::one_of(n, cases, n.width(self.payload));
        let bullet = n.constant(BULLET, SHAPE_BITS);
        n.update(self.shape, &[(clear, bullet), (changed, next.shape)]);
        n.update(self.payload, &[(changed, next.payload)]);
    }
}
