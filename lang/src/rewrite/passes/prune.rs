//! Drops definitions that nothing uses, and splits each `let rec` into the smallest groups that really are recursive.

use crate::rewrite::Rule;
use crate::rewrite::code::{Binding, Def, Expr, Form};
use crate::rewrite::context::Context;
use crate::{VarId, deeper};
use cranelift_entity::EntitySet;
use petgraph::{algo::kosaraju_scc, graphmap::DiGraphMap};
use rustc_hash::FxHashMap;

pub fn prune(cx: &mut Context, body: &mut Expr) {
    Pruner { cx, used: EntitySet::new(), members: FxHashMap::default(), mentioned: Vec::new() }.visit(body);
}

struct Pruner<'a> {
    cx: &'a mut Context,
    used: EntitySet<VarId>,
    /// The depth of each recursive definition's group, and its position there.
    members: FxHashMap<VarId, (usize, usize)>,
    /// For each group around the visit, the members that have been named since it last looked.
    mentioned: Vec<Vec<usize>>,
}

impl Pruner<'_> {
    fn visit(&mut self, expr: &mut Expr) {
        deeper(|| match &mut expr.form {
            Form::Let(def, body) => {
                self.visit(body);
                if self.used.contains(def.name) {
                    self.visit(&mut def.body);
                } else {
                    self.cx.fire(Rule::DeadCode);
                    expr.keep_part(0);
                }
            }
            Form::Rec(defs, body) => {
                let (bindings, site) = (self.split(std::mem::take(defs), body), expr.site);
                expr.keep_part(0);
                bindings.into_iter().rev().for_each(|binding| expr.bind(binding, site));
            }
            _ => {
                for var in expr.own_vars() {
                    self.used.insert(var);
                    if let Some(&(depth, position)) = self.members.get(&var) {
                        self.mentioned[depth].push(position);
                    }
                }
                expr.for_children(|child| self.visit(child));
            }
        });
    }

    /// The live definitions as bindings, outermost first.
    fn split(&mut self, mut defs: Vec<Def>, body: &mut Expr) -> Vec<Binding> {
        let depth = self.mentioned.len();
        self.members.extend(defs.iter().enumerate().map(|(position, def)| (def.name, (depth, position))));
        self.mentioned.push(Vec::new());
        self.visit(body);
        let mut uses = DiGraphMap::<usize, ()>::new();
        let mut is_live = vec![false; defs.len()];
        let mut pending = std::mem::take(&mut self.mentioned[depth]);
        while let Some(user) = pending.pop() {
            if !std::mem::replace(&mut is_live[user], true) {
                uses.add_node(user);
                self.visit(&mut defs[user].body);
                for used in self.mentioned[depth].drain(..) {
                    uses.add_edge(user, used, ());
                    pending.push(used);
                }
            }
        }
        self.mentioned.pop();
        if is_live.contains(&false) {
            self.cx.fire(Rule::DeadCode);
        }

        let mut defs: Vec<Option<Def>> = defs.into_iter().map(Some).collect();
        let mut bindings = Vec::new();
        for mut component in kosaraju_scc(&uses) {
            component.sort_unstable();
            let is_recursive = component.len() > 1 || uses.contains_edge(component[0], component[0]);
            if !is_recursive || !bindings.is_empty() {
                self.cx.fire(Rule::SplitGroup);
            }
            let members = component.into_iter().filter_map(|position| defs[position].take());
            if is_recursive {
                bindings.push(Binding::Rec(members.collect()));
            } else {
                bindings.extend(members.map(Binding::Let));
            }
        }
        bindings
    }
}
