//! Rewrites that turn a lazy, higher-order term into a strict, first-order one wherever that is safe.
//!
//! Each keeps the language's rule: a run that gives a value by name gives the same value, and a run that faults or never
//! ends gives none.

mod analysis;
mod code;
mod context;
mod export;
mod normalise;
mod passes;
mod report;

pub use report::{Fired, LazyValue, Reason, Rule};

use crate::Program;
use code::Expr;
use context::Context;

#[derive(Clone, Debug)]
pub struct Rewritten {
    pub program: Program,
    pub fired: Fired,
    /// What is still lazy in each recursive function, in source order.
    pub lazy: Vec<LazyValue>,
}

impl Rewritten {
    /// A program that no rewrite has touched.
    pub fn unchanged(program: Program) -> Self {
        Self { program, fired: Fired::default(), lazy: Vec::new() }
    }
}

/// Takes time linear in the program's size.
type Pass = fn(&mut Context, &mut Expr);

/// Removes higher-order functions. It comes first, since a call to a known function tells the later stages more.
const SIMPLIFY: &[Pass] =
    &[passes::prune, passes::inline_small, passes::fold, passes::drop_parameters, passes::prune, passes::specialise];

/// Removes laziness. The passes after `prune` cost code or messages, so they only see what the others leave.
const EVALUATE: &[Pass] = &[
    passes::sink_within_nodes,
    passes::force,
    passes::speculate,
    passes::fold,
    passes::prune,
    passes::sink_across_nodes,
    passes::distribute,
    passes::inline_for_laziness,
];

/// Pays in registers and in copies of recursive functions, so it comes last.
const LAST_RESORT: &[Pass] = &[passes::defer, passes::separate, passes::speculate, passes::fold, passes::prune];

/// Each stage repeats until it changes nothing, or for this many rounds.
const PIPELINE: [(&[Pass], usize); 3] = [(SIMPLIFY, 12), (EVALUATE, 12), (LAST_RESORT, 3)];

pub fn optimise(program: &Program) -> Rewritten {
    rewrite_by(&PIPELINE, program)
}

fn rewrite_by(pipeline: &[(&[Pass], usize)], program: &Program) -> Rewritten {
    let (mut cx, mut body) = normalise::normalise(program);
    for &(stage, rounds) in pipeline {
        for _ in 0..rounds {
            let before = cx.fired.total();
            cx.measure(&body);
            stage.iter().for_each(|pass| pass(&mut cx, &mut body));
            if cx.fired.total() == before {
                break;
            }
        }
    }
    let lazy = report::lazy_values(&cx, &body);
    Rewritten { program: export::export(&cx, &body, &program.interface), fired: cx.fired, lazy }
}
