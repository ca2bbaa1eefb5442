//! The state flip-flops, and the selects and enables that the states' decisions come to.

use super::datapath::Datapath;
use crate::netlist::{Netlist, Signal};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use goi_machines::schedule::{Decision, ExprId, Leaf, Schedule, StateId};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

pub struct Control<'a> {
    schedule: &'a Schedule,
    pub active: PrimaryMap<StateId, Signal>,
    /// The first state's flip-flop is inverted, since all start at zero.
    not_resting: Signal,
}

/// A flag for each leaf, or `None` where it does not matter.
type Flags<'f> = &'f mut dyn FnMut(&mut Netlist, &mut Datapath<'_>, &Leaf) -> Option<Signal>;

/// The flag of the chosen leaf. A condition that only parts leaves which matter from those which do not is left out.
fn decide(n: &mut Netlist, datapath: &mut Datapath<'_>, decision: &Decision, flags: Flags<'_>) -> Option<Signal> {
    let (condition, set, clear) = match decision {
        Decision::Leaf(leaf) => return flags(n, datapath, leaf),
        Decision::Branch { condition, set, clear } => (condition, set, clear),
    };
    match (decide(n, datapath, set, flags), decide(n, datapath, clear, flags)) {
        (Some(set), Some(clear)) if set != clear => {
            let condition = datapath.signal(n, *condition);
            let opposite = n.not(condition);
            Some(if n.as_const(set) == Some(0) || n.as_const(clear) == Some(1) {
                n.mux(opposite, clear, set)
            } else {
                n.mux(condition, set, clear)
            })
        }
        (set, clear) => set.or(clear),
    }
}

impl<'a> Control<'a> {
    pub fn new(n: &mut Netlist, schedule: &'a Schedule, prefix: &str) -> Self {
        let not_resting = n.register(&format!("{prefix}awake"), 1);
        let active = schedule.states.iter().map(|(id, state)| {
            let name = format!("{prefix}at_{}", state.name);
            let signal = if id.index() == 0 { n.not(not_resting) } else { n.register(&name, 1) };
            n.named(signal, &name);
            n.located(signal, state.span)
        });
        Self { schedule, active: active.collect(), not_resting }
    }

    /// Each state that cares, with its flag.
    fn by_state(
        &self,
        n: &mut Netlist,
        datapath: &mut Datapath<'_>,
        states: &[StateId],
        flags: Flags<'_>,
    ) -> Vec<(Signal, Signal)> {
        let decided = |&state: &StateId| {
            Some((self.active[state], decide(n, datapath, &self.schedule.states[state].decision, flags)?))
        };
        states.iter().filter_map(decided).collect()
    }

    /// The flag of the chosen leaf, and clear in all other states.
    pub fn exactly(
        &self,
        n: &mut Netlist,
        datapath: &mut Datapath<'_>,
        states: &[StateId],
        flag: &mut dyn FnMut(&mut Netlist, &mut Datapath<'_>, &Leaf) -> Signal,
    ) -> Signal {
        let cases = self.by_state(n, datapath, states, &mut |n, datapath, leaf| Some(flag(n, datapath, leaf)));
        n.one_of(&cases, 1)
    }

    /// As wanted at each leaf that has a wish, and clear in all other states.
    pub fn in_these_states(
        &self,
        n: &mut Netlist,
        datapath: &mut Datapath<'_>,
        states: &[StateId],
        wanted: &dyn Fn(&Leaf) -> Option<bool>,
    ) -> Signal {
        let cases = self.by_state(n, datapath, states, &mut |n, _, leaf| wanted(leaf).map(|level| n.flag(level)));
        n.one_of(&cases, 1)
    }

    /// The chosen leaf's value, or anything where it has none. It has `bits` bits, or as many as the widest value.
    pub fn choose(
        &self,
        n: &mut Netlist,
        datapath: &mut Datapath<'_>,
        states: &[StateId],
        bits: Option<u32>,
        value: &dyn Fn(&Leaf) -> Option<ExprId>,
    ) -> Option<Signal> {
        let leaves = |state: StateId| self.schedule.states[state].decision.leaves();
        let values: Vec<(StateId, ExprId)> = states
            .iter()
            .flat_map(|&state| leaves(state).into_iter().filter_map(move |leaf| Some((state, value(leaf)?))))
            .collect();
        let widest = values.iter().map(|&(_, expr)| self.schedule.exprs[expr].bits).max()?;
        let bits = bits.unwrap_or(widest);
        let mut signals: FxHashMap<ExprId, Signal> = FxHashMap::default();
        let mut sources: std::collections::BTreeMap<Signal, Vec<StateId>> = Default::default();
        for &(state, expr) in &values {
            let signal = datapath.signal(n, expr);
            let users = sources.entry(*signals.entry(expr).or_insert(n.resize(signal, bits))).or_default();
            if users.last() != Some(&state) {
                users.push(state);
            }
        }
        let caring = values.iter().map(|&(state, _)| state).collect::<BTreeSet<_>>().len();
        let mut cases = Vec::new();
        for (&source, users) in &sources {
            let flags = self.by_state(n, datapath, users, &mut |n, _, leaf| {
                value(leaf).map(|expr| n.flag(signals[&expr] == source))
            });
            let is_uniform = flags.len() == caring && flags.iter().all(|&(_, flag)| flag == flags[0].1);
            cases.push((if is_uniform { flags[0].1 } else { n.one_of(&flags, 1) }, source));
        }
        Some(match cases[..] {
            [(select, first), (_, second)] if n.as_const(first).is_none() && n.as_const(second).is_none() => {
                n.mux(select, first, second)
            }
            _ => n.one_of(&cases, bits),
        })
    }

    /// `stop` sends the engine back to its first state.
    pub fn drive(&self, n: &mut Netlist, datapath: &mut Datapath<'_>, stop: Signal) {
        let mut predecessors: SecondaryMap<StateId, Vec<StateId>> = SecondaryMap::new();
        for (id, state) in &self.schedule.states {
            let targets: BTreeSet<StateId> = state.decision.leaves().iter().map(|leaf| leaf.next).collect();
            targets.into_iter().for_each(|target| predecessors[target].push(id));
        }
        for (id, &active) in &self.active {
            let entered = self.exactly(n, datapath, &predecessors[id], &mut |n, _, leaf| n.flag(leaf.next == id));
            let (register, next) = if id.index() == 0 { (self.not_resting, n.not(entered)) } else { (active, entered) };
            let clear = n.flag(false);
            let next = n.mux(stop, clear, next);
            n.drive(register, next);
        }
    }
}
