//! Copies a function for callers that differ in which arguments they pass lazily.
//!
//! One lazy argument makes a parameter a thunk for every caller. With a copy of their own, the others pass words.

use crate::VarId;
use crate::rewrite::Rule;
use crate::rewrite::analysis::Laziness;
use crate::rewrite::code::{Atom, Binding, Expr, Form};
use crate::rewrite::context::{Context, Substitution};
use rustc_hash::FxHashMap;

/// The largest group of definitions that is copied.
const LARGEST: usize = 300;

pub fn separate(cx: &mut Context, body: &mut Expr) {
    Separator { laziness: Laziness::now(cx, body), cx, callees: FxHashMap::default() }.visit(body);
}

struct Callee {
    /// The size of its whole group.
    size: usize,
    /// Which arguments are lazy, and the function that takes such calls. The first is the original.
    versions: Vec<(Vec<bool>, VarId)>,
}

struct Separator<'a> {
    cx: &'a mut Context,
    laziness: Laziness,
    /// The functions whose definitions the visit has passed, so that it sees only calls from outside.
    callees: FxHashMap<VarId, Callee>,
}

impl Separator<'_> {
    fn visit(&mut self, expr: &mut Expr) {
        if let Form::Call(function, args) = &mut expr.form {
            self.redirect(function, args);
        }
        let Some((mut binding, site)) = expr.unbind() else { return expr.for_children(|child| self.visit(child)) };
        let defs = binding.defs_mut();
        crate::deeper(|| {
            defs.iter_mut().for_each(|def| self.visit(&mut def.body));
            let size = defs.iter().try_fold(0, |size, def| Some(size + def.body.size_within(LARGEST - size)?));
            // A copy of a shared value would repeat its work.
            if let Some(size) = size.filter(|_| defs.iter().all(|def| def.is_function())) {
                self.callees.extend(defs.iter().map(|def| (def.name, Callee { size, versions: Vec::new() })));
            }
            self.visit(expr);
        });
        for def in &*defs {
            for (_, name) in self.callees.remove(&def.name).into_iter().flat_map(|callee| callee.versions).skip(1) {
                let mut meaning = Substitution::from_iter([(def.name, Atom::Var(name))]);
                expr.bind(Binding::Rec(self.cx.copy_group(defs, &mut meaning)), site);
            }
        }
        expr.bind(binding, site);
    }

    fn redirect(&mut self, function: &mut VarId, args: &[Atom]) {
        let Some(callee) = self.callees.get_mut(function) else { return };
        let lazy: Vec<bool> = args.iter().map(|arg| arg.var().is_some_and(|var| !self.laziness.is_word(var))).collect();
        if let Some((_, version)) = callee.versions.iter().find(|(other, _)| *other == lazy) {
            *function = *version;
        } else if callee.versions.is_empty() {
            callee.versions.push((lazy, *function));
        } else if self.cx.spend(callee.size) {
            self.cx.fire(Rule::Separate);
            *function = self.cx.twin(*function);
            callee.versions.push((lazy, *function));
        }
    }
}
