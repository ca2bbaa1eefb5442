//! Which variables each node of a graph needs on entry.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;

pub struct Liveness<N: EntityRef, V> {
    predecessors: SecondaryMap<N, Vec<N>>,
    defined: FxHashSet<(usize, usize)>,
    /// Uses that no earlier definition in their own node serves.
    exposed: Vec<(V, N)>,
}

impl<N: EntityRef, V> Default for Liveness<N, V> {
    fn default() -> Self {
        Self { predecessors: SecondaryMap::new(), defined: FxHashSet::default(), exposed: Vec::new() }
    }
}

impl<N: EntityRef, V: EntityRef> Liveness<N, V> {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn edge(&mut self, from: N, to: N) {
        self.predecessors[to].push(from);
    }

    /// Record each node's uses and definitions in their order.
    pub fn used(&mut self, node: N, var: V) {
        if !self.defined.contains(&(node.index(), var.index())) {
            self.exposed.push((var, node));
        }
    }

    pub fn defined(&mut self, node: N, var: V) {
        self.defined.insert((node.index(), var.index()));
    }

    /// Each list is sorted.
    pub fn solve(mut self) -> SecondaryMap<N, Vec<V>> {
        let mut live: SecondaryMap<N, Vec<V>> = SecondaryMap::new();
        self.exposed.sort_unstable_by_key(|(var, _)| var.index());
        let mut work = Vec::new();
        for (var, node) in self.exposed {
            work.push(node);
            while let Some(node) = work.pop() {
                if live[node].last() != Some(&var) {
                    live[node].push(var);
                    let open = |from: &&N| !self.defined.contains(&(from.index(), var.index()));
                    work.extend(self.predecessors[node].iter().filter(open));
                }
            }
        }
        live
    }
}
