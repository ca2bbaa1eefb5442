//! Drops a parameter that is only ever passed on to itself, or that always receives the same literal.

use crate::VarId;
use crate::rewrite::Rule;
use crate::rewrite::analysis::Census;
use crate::rewrite::code::{Atom, Def, Expr, Form};
use crate::rewrite::context::{Context, Substitution, drop_args};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Default)]
struct Received {
    from_itself: u32,
    literal: Option<u64>,
    varies: bool,
}

pub fn drop_parameters(cx: &mut Context, body: &mut Expr) {
    let census = Census::of(body);
    let functions = body.descendants().flat_map(Expr::defs).filter(|def| def.is_function());
    let functions: Vec<&Def> = functions.filter(|def| census.is_only_called(def.name)).collect();
    let params: FxHashMap<VarId, &[VarId]> = functions.iter().map(|def| (def.name, &def.params[..])).collect();
    let mut received: FxHashMap<VarId, Received> = FxHashMap::default();
    for expr in body.descendants() {
        let Form::Call(function, args) = &expr.form else { continue };
        for (&param, &arg) in params.get(function).copied().unwrap_or_default().iter().zip(args) {
            let received = received.entry(param).or_default();
            match arg {
                Atom::Var(var) if var == param => received.from_itself += 1,
                Atom::Word(word) if received.literal.is_none_or(|other| other == word) => received.literal = Some(word),
                _ => received.varies = true,
            }
        }
    }

    let mut dropper = Dropper { cx, dropped: FxHashMap::default(), literals: Substitution::default() };
    for def in functions {
        let is_dropped = |param: &VarId| {
            let Received { from_itself, literal, varies } = received.get(param).copied().unwrap_or_default();
            let literal = literal.filter(|_| !varies);
            let is_unused = census.uses(*param) == from_itself;
            // A lone parameter that is unused and given a literal is what dropping would leave anyway.
            if is_unused && def.params.len() == 1 && !varies {
                return false;
            }
            dropper.literals.extend(literal.map(|word| (*param, Atom::Word(word))));
            is_unused || literal.is_some()
        };
        let dropped: Vec<bool> = def.params.iter().map(is_dropped).collect();
        if dropped.contains(&true) {
            dropper.cx.fire(Rule::DropParameter);
            dropper.dropped.insert(def.name, dropped);
        }
    }
    if !dropper.dropped.is_empty() {
        dropper.visit(body);
    }
}

struct Dropper<'a> {
    cx: &'a mut Context,
    dropped: FxHashMap<VarId, Vec<bool>>,
    literals: Substitution,
}

impl Dropper<'_> {
    fn visit(&mut self, expr: &mut Expr) {
        expr.substitute(|var| self.literals.get(&var).copied());
        if let Form::Call(function, args) = &mut expr.form
            && let Some(dropped) = self.dropped.get(function)
        {
            *args = drop_args(args, |at| dropped[at]);
        }
        for def in expr.defs_mut() {
            if let Some(dropped) = self.dropped.get(&def.name) {
                self.cx.drop_params(def, |at| dropped[at]);
            }
        }
        expr.for_children(|child| self.visit(child));
    }
}
