//! Copies a function for the known functions that it is given, so that it calls them directly.
//!
//! Calls with the same known functions share one copy, and that ties the knot in a recursive one. A parameter that
//! receives a closure made during the recursion would need copies without end, and is left alone.

use crate::rewrite::Rule;
use crate::rewrite::code::{Atom, Binding, Def, Expr, Form};
use crate::rewrite::context::{Context, Substitution, drop_args};
use crate::{VarId, deeper};
use rustc_hash::{FxHashMap, FxHashSet};

/// The largest function that is copied.
const LARGEST: usize = 1000;

pub fn specialise(cx: &mut Context, body: &mut Expr) {
    if body.descendants().flat_map(Expr::defs).flat_map(|def| &def.params).all(|&param| cx.is_ground(param)) {
        return;
    }
    let (scopes, templates, copies, guests, underway) = Default::default();
    Specialiser { cx, growing: growing_parameters(body), scopes, templates, copies, guests, underway }.visit(body);
}

/// The functions and positions to which a call inside the function's own group passes a function defined in there.
fn growing_parameters(body: &Expr) -> FxHashSet<(VarId, usize)> {
    #[derive(Default)]
    struct Search {
        /// For each function, when its `let` was met, and whether the search is still inside its definitions.
        met: FxHashMap<VarId, (usize, bool)>,
        growing: FxHashSet<(VarId, usize)>,
    }
    fn visit(search: &mut Search, expr: &Expr) {
        if let Form::Call(function, args) = &expr.form
            && let Some(&(group, true)) = search.met.get(function)
        {
            let is_local = |arg: Atom| arg.var().and_then(|var| search.met.get(&var)).is_some_and(|met| met.0 > group);
            search.growing.extend((0..args.len()).filter(|&at| is_local(args[at])).map(|at| (*function, at)));
        }
        let now = search.met.len();
        deeper(|| {
            search.met.extend(expr.defs().iter().map(|def| (def.name, (now, true))));
            expr.defs().iter().for_each(|def| visit(search, &def.body));
            search.met.extend(expr.defs().iter().map(|def| (def.name, (now, false))));
            expr.parts().iter().for_each(|part| visit(search, part));
        });
    }
    let mut search = Search::default();
    visit(&mut search, body);
    search.growing
}

struct Specialiser<'a> {
    cx: &'a mut Context,
    growing: FxHashSet<(VarId, usize)>,
    /// The `let` that binds each known function. One inside another has the larger number.
    scopes: FxHashMap<VarId, usize>,
    templates: FxHashMap<VarId, (Def, usize)>,
    copies: FxHashMap<(VarId, Vec<Option<VarId>>), VarId>,
    /// The copies that will join each `let`.
    guests: Vec<Vec<Def>>,
    /// The functions whose copies the visit is inside, and the number of the first `let` in there.
    underway: FxHashMap<VarId, usize>,
}

impl Specialiser<'_> {
    fn visit(&mut self, expr: &mut Expr) {
        if let Form::Call(function, args) = &mut expr.form {
            self.call(function, args);
        }
        if !expr.defs().iter().any(Def::is_function) {
            return expr.for_children(|child| self.visit(child));
        }
        let scope = self.guests.len();
        self.guests.push(Vec::new());
        for def in expr.defs().iter().filter(|def| def.is_function()) {
            self.scopes.insert(def.name, scope);
            if def.params.iter().any(|&param| !self.cx.is_ground(param))
                && let Some(size) = def.body.size_within(LARGEST)
            {
                self.templates.insert(def.name, (self.cx.copy_def(def, def.name, &mut Substitution::default()), size));
            }
        }
        expr.for_children(|child| self.visit(child));
        if !self.guests[scope].is_empty()
            && let Some((binding, site)) = expr.unbind()
        {
            let mut defs = binding.into_defs();
            defs.append(&mut self.guests[scope]);
            expr.bind(Binding::Rec(defs), site);
        }
    }

    fn call(&mut self, function: &mut VarId, args: &mut Vec<Atom>) {
        let is_older = |scope| self.underway.get(function).is_none_or(|first| scope < first);
        let is_fixed =
            |at, var: &VarId| self.scopes.get(var).is_some_and(is_older) && !self.growing.contains(&(*function, at));
        let known: Vec<_> =
            args.iter().enumerate().map(|(at, arg)| arg.var().filter(|var| is_fixed(at, var))).collect();
        if known.iter().any(Option::is_some)
            && let Some(copy) = self.copy(*function, &known)
        {
            (*function, *args) = (copy, drop_args(args, |at| known[at].is_some()));
        }
    }

    fn copy(&mut self, function: VarId, known: &[Option<VarId>]) -> Option<VarId> {
        let key = (function, known.to_vec());
        if let Some(&copy) = self.copies.get(&key) {
            return Some(copy);
        }
        let (template, _) = self.templates.get(&function).filter(|(_, size)| self.cx.spend(*size))?;
        self.cx.fire(Rule::Specialise);
        let given = template.params.iter().zip(known).filter_map(|(&param, known)| Some((param, Atom::Var((*known)?))));
        let name = self.cx.twin(function);
        let mut def = self.cx.copy_def(template, name, &mut given.collect());
        self.cx.drop_params(&mut def, |at| known[at].is_some());
        let scope = known.iter().flatten().fold(self.scopes[&function], |scope, var| scope.max(self.scopes[var]));
        self.copies.insert(key, name);
        self.growing.extend(growing_parameters(&def.body));
        let is_outermost = !self.underway.contains_key(&function);
        self.underway.entry(function).or_insert(self.guests.len());
        deeper(|| self.visit(&mut def.body));
        if is_outermost {
            self.underway.remove(&function);
        }
        self.guests[scope].push(def);
        Some(name)
    }
}
