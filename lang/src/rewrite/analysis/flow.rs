//! Which parameters an argument can reach.
//!
//! Functions that can meet in one parameter are unified, and so are their own parameters, position by position. The back
//! end groups them in the same way, and passes all the parameters of one class alike.

use crate::VarId;
use crate::rewrite::code::{Atom, Expr, Form};
use crate::rewrite::context::Context;
use cranelift_entity::EntityRef;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

pub type Class = usize;

pub struct Flow {
    /// The variables come first, then the parameters of functions that have no definition.
    classes: UnionFind<Class>,
    variables: usize,
    /// The parameters of each class of functions.
    slots: FxHashMap<Class, Vec<Class>>,
}

impl Flow {
    /// `outline` has each definition before the calls that name it.
    pub fn of(cx: &Context, outline: &[&Expr]) -> Self {
        let mut flow =
            Self { classes: UnionFind::new(cx.vars.len()), variables: cx.vars.len(), slots: FxHashMap::default() };
        for expr in outline {
            for def in expr.defs().iter().filter(|def| def.is_function()) {
                flow.slots.insert(def.name.index(), def.params.iter().map(|param| param.index()).collect());
            }
            if let Form::Call(function, args) = &expr.form {
                let class = flow.class(*function);
                let slots = flow.slots.entry(class);
                let slots = slots.or_insert_with(|| args.iter().map(|_| flow.classes.new_set()).collect()).clone();
                for (arg, slot) in args.iter().zip(slots) {
                    if let Some(passed) = arg.var().filter(|&var| !cx.is_ground(var)) {
                        flow.unify(passed.index(), slot);
                    }
                }
            }
        }
        flow
    }

    pub fn count(&self) -> usize {
        self.classes.len()
    }

    /// Whether the variable existed when the program was analysed.
    pub fn knows(&self, var: VarId) -> bool {
        var.index() < self.variables
    }

    pub fn class(&self, var: VarId) -> Class {
        assert!(self.knows(var), "{var} is newer than the analysis");
        self.classes.find(var.index())
    }

    /// Each argument of a call that is a variable, with the class that receives it.
    pub fn passings(&self, function: VarId, args: &[Atom]) -> impl Iterator<Item = (VarId, Class)> {
        args.iter().zip(self.slots(function)).filter_map(|(arg, slot)| Some((arg.var()?, slot)))
    }

    pub fn slots(&self, function: VarId) -> impl Iterator<Item = Class> {
        self.slots.get(&self.class(function)).into_iter().flatten().map(|&slot| self.classes.find(slot))
    }

    fn unify(&mut self, a: Class, b: Class) {
        let mut pending = vec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let roots = [a, b].map(|class| self.classes.find_mut(class));
            if !self.classes.union(a, b) {
                continue;
            }
            let known: Vec<Vec<Class>> = roots.iter().filter_map(|root| self.slots.remove(root)).collect();
            if let [left, right] = &known[..] {
                pending.extend(left.iter().copied().zip(right.iter().copied()));
            }
            self.slots.extend(known.into_iter().next().map(|slots| (self.classes.find(a), slots)));
        }
    }
}
