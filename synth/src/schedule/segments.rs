//! A machine as one graph with no procedures. Each segment's steps fit in a cycle; a state chains several segments.

use super::{Calc, Sink, Source, Units, Var, VarInfo};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use goi_lang::{Fault, Span, bits_for, deeper, entity};

entity!(SegmentId, "segment");

/// A segment with more operators than this, on some path from it, is not copied into several states.
const MOST_COPIED: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Var(Var),
    Word(u64),
}

#[derive(Clone, Debug)]
pub enum Step {
    Set {
        to: Var,
        calc: Calc,
        a: Operand,
        b: Operand,
    },
    Take {
        to: Var,
        source: Source,
    },
    /// All at once.
    Move(Vec<(Var, Operand)>),
    Check {
        failed: Operand,
        fault: Fault,
    },
    Give {
        sink: Sink,
        operands: Vec<Operand>,
    },
    /// Makes room for a frame, whose slots hold anything until they are moved to.
    Push,
    Pop,
    Mark,
}

#[derive(Clone, Copy, Debug)]
pub enum Next {
    Goto(SegmentId),
    Branch { condition: Operand, set: SegmentId, clear: SegmentId },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    /// Runs in its predecessor's cycle if there is time.
    Free,
    /// The same, but the copy in each state that chains it must be cheap.
    Shared,
    /// Chooses among the callers of a procedure, in the cycle that returns if there is time.
    Dispatch,
    /// Starts a loop or a procedure, and so a state, unless all it does is hand operands to a unit.
    Head,
    /// Always starts a state.
    Clocked,
    /// Never starts a state: it takes what is only offered in this cycle.
    Attached,
}

#[derive(Clone, Debug)]
pub struct Segment {
    pub name: String,
    pub span: Span,
    pub entry: Entry,
    pub steps: Vec<(Step, Span)>,
    pub next: Next,
}

pub struct Graph {
    pub units: Units,
    pub segments: PrimaryMap<SegmentId, Segment>,
    pub vars: PrimaryMap<Var, VarInfo>,
    pub slots: Vec<Var>,
    pub record_top: Option<Var>,
    /// What new segments are called, and where they and new steps come from.
    pub name: String,
    pub span: Span,
}

impl Step {
    pub fn operands(&self) -> Vec<Operand> {
        match self {
            Self::Set { a, b, .. } => vec![*a, *b],
            Self::Move(moves) => moves.iter().map(|&(_, from)| from).collect(),
            Self::Check { failed, .. } => vec![*failed],
            Self::Give { operands, .. } => operands.clone(),
            Self::Take { .. } | Self::Push | Self::Pop | Self::Mark => Vec::new(),
        }
    }

    pub fn results(&self) -> Vec<Var> {
        match self {
            Self::Set { to, .. } | Self::Take { to, .. } => vec![*to],
            Self::Move(moves) => moves.iter().map(|&(to, _)| to).collect(),
            Self::Check { .. } | Self::Give { .. } | Self::Push | Self::Pop | Self::Mark => Vec::new(),
        }
    }
}

impl Next {
    pub fn successors(self) -> Vec<SegmentId> {
        match self {
            Self::Goto(next) => vec![next],
            Self::Branch { set, clear, .. } => vec![set, clear],
        }
    }
}

impl Graph {
    pub fn new(units: Units) -> Self {
        let (segments, vars, slots, name, span) = Default::default();
        Self { units, segments, vars, slots, record_top: None, name, span }
    }

    pub fn var(&mut self, name: &str, bits: u32) -> Var {
        self.vars.push(VarInfo { name: name.to_owned(), bits, pinned: false, register: None })
    }

    pub fn pinned_var(&mut self, name: &str, bits: u32) -> Var {
        let var = self.var(name, bits);
        self.vars[var].pinned = true;
        var
    }

    pub fn bits(&self, operand: Operand) -> u32 {
        match operand {
            Operand::Var(var) => self.vars[var].bits,
            Operand::Word(word) => bits_for(word),
        }
    }

    /// A segment that leads to itself until it is given a successor.
    pub fn segment(&mut self, entry: Entry) -> SegmentId {
        let next = Next::Goto(self.segments.next_key());
        self.segments.push(Segment { name: self.name.clone(), span: self.span, entry, steps: Vec::new(), next })
    }

    /// A new segment that `from` goes to.
    pub fn after(&mut self, from: SegmentId, entry: Entry) -> SegmentId {
        let next = self.segment(entry);
        self.goto(from, next);
        next
    }

    pub fn goto(&mut self, from: SegmentId, to: SegmentId) {
        self.segments[from].next = Next::Goto(to);
    }

    pub fn step(&mut self, at: SegmentId, step: Step) {
        self.segments[at].steps.push((step, self.span));
    }

    pub fn take(&mut self, at: SegmentId, source: Source, bits: u32) -> Operand {
        let to = self.var("", bits);
        self.step(at, Step::Take { to, source });
        Operand::Var(to)
    }

    /// Makes `at` repeat until the source's flag has the given level, and then go to `then`.
    pub fn wait(&mut self, at: SegmentId, source: Source, level: bool, then: SegmentId) {
        let condition = self.take(at, source, 1);
        let (set, clear) = if level { (then, at) } else { (at, then) };
        self.segments[at].next = Next::Branch { condition, set, clear };
    }

    /// Branches from `at` on the bits of `index`, and gives one segment for each of its `count` values.
    pub fn switch(&mut self, at: SegmentId, index: Operand, count: usize, entry: Entry) -> Vec<SegmentId> {
        let mut arms = vec![at];
        for bit in 0.. {
            let known = arms.len();
            if known >= count {
                break;
            }
            for low in 0..known.min(count - known) {
                let (from, to) = (arms[low], self.var("", 1));
                self.step(from, Step::Set { to, calc: Calc::Shr, a: index, b: Operand::Word(bit) });
                let (set, clear) = (self.segment(entry), self.segment(entry));
                self.segments[from].next = Next::Branch { condition: Operand::Var(to), set, clear };
                arms[low] = clear;
                arms.push(set);
            }
        }
        arms
    }

    /// Decides which heads and shared segments start a state.
    pub fn settle_entries(&mut self) {
        let mut weights = SecondaryMap::new();
        for id in self.segments.keys() {
            self.weigh(id, &mut weights);
        }
        for id in self.segments.keys() {
            let segment = &self.segments[id];
            let hands_on = matches!(segment.next, Next::Goto(next) if self.segments[next].entry == Entry::Clocked);
            if segment.entry == Entry::Head && hands_on && self.own_weight(id) == 0 {
                self.segments[id].entry = Entry::Free;
            }
        }
    }

    fn own_weight(&self, id: SegmentId) -> u32 {
        let is_costly = |step: &Step| match *step {
            Step::Set { calc: Calc::Carry, .. } => false,
            Step::Set {
                calc: Calc::Shl | Calc::Shr | Calc::And | Calc::Or | Calc::Xor, b: Operand::Word(_), ..
            } => false,
            Step::Set { a, b, .. } => self.bits(a).max(self.bits(b)) > 4,
            _ => false,
        };
        self.segments[id].steps.iter().filter(|(step, _)| is_costly(step)).count() as u32
    }

    /// The operators that a state gains by chaining this segment.
    fn weigh(&mut self, id: SegmentId, weights: &mut SecondaryMap<SegmentId, Option<u32>>) -> u32 {
        if matches!(self.segments[id].entry, Entry::Head | Entry::Clocked | Entry::Dispatch) {
            return 0;
        }
        if let Some(weight) = weights[id] {
            return weight;
        }
        weights[id] = Some(0);
        let successors = self.segments[id].next.successors().into_iter();
        let rest = successors.map(|next| deeper(|| self.weigh(next, weights))).max().unwrap_or(0);
        let mut weight = self.own_weight(id).saturating_add(rest);
        if self.segments[id].entry == Entry::Shared && weight > MOST_COPIED {
            (self.segments[id].entry, weight) = (Entry::Head, 0);
        }
        weights[id] = Some(weight);
        weight
    }
}
