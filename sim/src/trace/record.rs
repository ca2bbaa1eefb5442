//! Records a run in space linear in its steps: tokens and stacks share their parts in one table.

use crate::Foreign;
use crate::tokens::{Heap, Tree, Walker};
use goi_lang::{Fault, Outcome};
use goi_machines::net::Net;
use rustc_hash::FxHashMap;
use serde::Serialize;

/// A row of the table. A number in it is an earlier row.
#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
#[serde(untagged)]
enum Row {
    /// `•`, a word, or the name of a wire.
    Text(String),
    Tag(&'static str, usize),
    /// A stack is the rest of it paired with its top.
    Pair(usize, usize),
}

#[derive(Default, Serialize)]
pub struct Recording {
    rows: Vec<Row>,
    /// Before each step: the edge, whether the token goes to its supplier, and the rows of the wire, the token and
    /// the stack.
    pub steps: Vec<[usize; 5]>,
    #[serde(skip)]
    known: FxHashMap<Row, usize>,
    #[serde(skip)]
    by_serial: FxHashMap<u32, usize>,
}

pub fn record(net: &Net, args: &[u64], max_steps: u64, foreign: Foreign) -> (Recording, Outcome) {
    let mut walker = Walker::new(net, args);
    let mut recording = Recording::default();
    // The row of the stack at each depth. A step pushes or pops at most one index.
    let mut stacks = vec![recording.tree(&walker.heap, Tree::Unit)];
    for _ in 0..max_steps {
        stacks.truncate(walker.indices.len() + 1);
        if let Some(&pushed) = walker.indices.get(stacks.len() - 1) {
            let top = recording.tree(&walker.heap, pushed);
            stacks.push(recording.row(Row::Pair(stacks[stacks.len() - 1], top)));
        }
        let wire = recording.row(Row::Text(errand(&walker.wire, walker.place.to_supplier)));
        let token = recording.tree(&walker.heap, walker.token);
        let place = walker.place;
        recording.steps.push([place.edge.index(), place.to_supplier.into(), wire, token, stacks[stacks.len() - 1]]);
        if let Some(outcome) = walker.step(foreign).transpose() {
            return (recording, outcome);
        }
    }
    (recording, Err(Fault::Timeout))
}

/// What a token on this wire of a bundle is doing. Each arrow to whose left it goes turns a question round.
fn errand(wire: &[bool], to_supplier: bool) -> String {
    let arguments: Vec<_> =
        wire.split(|&left| left).skip(1).map(|passed| format!("argument {}", passed.len() + 1)).collect();
    let subject = if arguments.is_empty() { "the result".into() } else { arguments.join(" of ") };
    format!("{} {subject}", if to_supplier == arguments.len().is_multiple_of(2) { "asks for" } else { "brings" })
}

impl Recording {
    fn row(&mut self, row: Row) -> usize {
        *self.known.entry(row).or_insert_with_key(|row| {
            self.rows.push(row.clone());
            self.rows.len() - 1
        })
    }

    /// A step makes only a few cells, so this does not go deep.
    fn tree(&mut self, heap: &Heap, tree: Tree) -> usize {
        let serial = heap.serial(tree);
        if let Some(&row) = serial.and_then(|serial| self.by_serial.get(&serial)) {
            return row;
        }
        let parts: Vec<_> = heap.parts(tree).iter().map(|&part| self.tree(heap, part)).collect();
        let row = self.row(match tree {
            Tree::Unit => Row::Text("•".into()),
            Tree::Word(word) => Row::Text(word.to_string()),
            Tree::Inl(_) => Row::Tag("inl", parts[0]),
            Tree::Inr(_) => Row::Tag("inr", parts[0]),
            Tree::Pair(_) => Row::Pair(parts[0], parts[1]),
        });
        self.by_serial.extend(serial.map(|serial| (serial, row)));
        row
    }
}
