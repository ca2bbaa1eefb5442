//! The shapes that the rewrites give. The fuzzer's tests check what those shapes compute.

mod programs;
mod rules;
mod scale;

use crate::front::{self, Source};
use crate::{Kind, Program, Width};

fn parse(text: &str) -> Program {
    let source = Source::new("test.pcf", text);
    front::check(&source, Width::default()).unwrap_or_else(|error| panic!("{}", error.render(&source, false))).program
}

fn optimise(text: &str) -> super::Rewritten {
    let rewritten = super::optimise(&parse(text));
    rewritten.program.verify().unwrap();
    rewritten
}

/// How many values are computed on demand. After rewriting, each is bound by a `let`.
fn thunks(program: &Program) -> usize {
    let lazy = |kind: &Kind| match kind {
        Kind::Let(var, ..) => usize::from(program.vars[*var].ty.is_ground()),
        Kind::Rec(members, _) => members.iter().filter(|(var, _)| program.vars[*var].ty.is_ground()).count(),
        _ => 0,
    };
    program.terms.values().map(|term| lazy(&term.kind)).sum()
}

/// The names of the parameters that are functions.
fn function_parameters(program: &Program) -> Vec<&str> {
    let parameters = program.terms.values().filter_map(|term| match term.kind {
        Kind::Lam(var, _) => Some(&program.vars[var]),
        _ => None,
    });
    parameters.filter(|var| !var.ty.is_ground()).map(|var| var.name.as_str()).collect()
}
