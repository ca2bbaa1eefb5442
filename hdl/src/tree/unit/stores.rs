//! The stack of trees and the heap of their cells. Each takes one operation a cycle, and empties at once.

use crate::netlist::{MemoryId, MemoryKind, Netlist, Signal};
use crate::units::Size;
use goi_lang::bits_for;

/// A stack in RAM. A word stays in a register from its push until the next one, and a pop reads the word below, so
/// the top is always at hand and the RAM is never read while it is written.
pub(super) struct Stack {
    pub top: Vec<Signal>,
    pub count: Signal,
    pub full: Signal,
    memory: MemoryId,
    newest: Vec<Signal>,
    top_is_newest: Signal,
}

pub(super) struct StackControl<'a> {
    pub clear: Signal,
    pub push: Signal,
    pub pop: Signal,
    /// Puts `data` in the place of the top.
    pub replace: Signal,
    /// With a push, writes the `data` of the pop before it over the word below. That makes a swap.
    pub tuck: Signal,
    pub data: &'a [Signal],
}

impl Stack {
    pub fn new(n: &mut Netlist, name: &str, fields: &[u32], size: Size) -> Self {
        let (memory, stored) = n.memory(name, size.kind, fields, size.depth);
        let count = n.register(&format!("{name}_count"), bits_for(u64::from(size.depth)));
        let newest: Vec<Signal> = fields.iter().map(|&bits| n.register(&format!("{name}_newest"), bits)).collect();
        let top_is_newest = n.register(&format!("{name}_top_is_newest"), 1);
        let top = newest.iter().zip(stored).map(|(&newest, stored)| n.mux(top_is_newest, newest, stored)).collect();
        Self { top, count, full: n.is(count, u64::from(size.depth)), memory, newest, top_is_newest }
    }

    pub fn drive(&self, n: &mut Netlist, control: &StackControl<'_>) {
        let StackControl { clear, push, pop, replace, tuck, data } = *control;
        let (more, top, below) = (n.offset(self.count, 1), n.offset(self.count, -1), n.offset(self.count, -2));
        let (zero, no, yes) = (n.constant(0, n.width(self.count)), n.flag(false), n.flag(true));
        n.update(self.count, &[(clear, zero), (push, more), (pop, top)]);
        let (emptied, filled) = (n.or(clear, pop), n.or(push, replace));
        n.update(self.top_is_newest, &[(emptied, no), (filled, yes)]);
        let changed = n.or(filled, pop);
        for (&newest, &field) in self.newest.iter().zip(data) {
            n.update(newest, &[(changed, field)]);
        }

        let unsaved = n.or(self.top_is_newest, tuck);
        let save = n.and(push, unsaved);
        let shared = (n.memories[self.memory].kind == MemoryKind::SinglePort).then(|| n.mux(pop, below, top));
        n.write(self.memory, save, shared.unwrap_or(top), &self.newest);
        n.read(self.memory, pop, shared.unwrap_or(below));
    }
}

/// Hands out cells: freed ones from a list, else ones that this run has not touched.
pub(super) struct FreeList {
    /// The cell that the next allocation gets.
    pub next: Signal,
    pub exhausted: Signal,
    pub used: Signal,
    freed: Stack,
    any_freed: Signal,
    touched: Signal,
}

impl FreeList {
    pub fn new(n: &mut Netlist, cells: u32) -> Self {
        let pointer_bits = bits_for(u64::from(cells) - 1);
        let freed = Stack::new(n, "free_list", &[pointer_bits], Size { depth: cells, kind: MemoryKind::Block });
        let (touched, any_freed) = (n.register("cells_touched", n.width(freed.count)), n.register("any_freed", 1));
        let (untouched, all_touched) = (n.resize(touched, pointer_bits), n.is(touched, u64::from(cells)));
        Self {
            next: n.mux(any_freed, freed.top[0], untouched),
            exhausted: n.and_not(all_touched, any_freed),
            used: n.subtract(touched, freed.count).0,
            freed,
            any_freed,
            touched,
        }
    }

    pub fn drive(&self, n: &mut Netlist, clear: Signal, allocate: Signal, (free, cell): (Signal, Signal)) {
        let (reuse, touch) = (n.and(allocate, self.any_freed), n.and_not(allocate, self.any_freed));
        let (no, yes) = (n.flag(false), n.flag(true));
        self.freed.drive(n, &StackControl { clear, push: free, pop: reuse, replace: no, tuck: no, data: &[cell] });
        let only_one = n.is(self.freed.count, 1);
        let others = n.not(only_one);
        n.update(self.any_freed, &[(clear, no), (free, yes), (reuse, others)]);
        let (zero, more) = (n.constant(0, n.width(self.touched)), n.offset(self.touched, 1));
        n.update(self.touched, &[(clear, zero), (touch, more)]);
    }
}
