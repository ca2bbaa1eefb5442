//! Large programs, on which a pass that is not linear would not finish, or would overflow the host's stack.

use super::{optimise, parse, thunks};
use crate::rewrite::context::{ALLOWANCE, GROWTH};

const COUNT: usize = 10_000;

/// `first`, then `line` for each number from 1 to `count`, which stands for `#` and the one before it for `<`.
fn series(first: &str, line: &str, count: usize, last: &str) -> String {
    let lines = (1..=count).map(|i| line.replace('#', &i.to_string()).replace('<', &(i - 1).to_string()));
    format!("{first}\n{}\n{}", lines.collect::<Vec<_>>().join("\n"), last.replace('#', &count.to_string()))
}

#[test]
fn long_programs_become_strict() {
    let sum = series("x0", "+ x#", COUNT, "");
    for text in [
        series("let f0 x = x + 1", "let f# x = f< (x + #) + 1", COUNT, "let main n = f# n"),
        series("let main n = let x0 = n in", "let x# = x< * x< in", COUNT, "x#"),
        series("let main n = let x0 = n in", "let x# = n / # in", COUNT, &sum),
        series("let f0 x = x", "let rec f# x = ifz x then f< (x + 1) else f# (x - 1)", COUNT, "let main n = f# n"),
        series(
            "let rec f0 x y = ifz x then y else f9999 (x - 1) y",
            "and f# x y = f< x (y + 1)",
            9999,
            "let main n = f0 n 0",
        ),
    ] {
        assert_eq!(thunks(&optimise(&text).program), 0, "{}", &text[..80]);
    }
}

#[test]
fn copies_stay_within_the_budget() {
    for text in [
        series("let f0 x = x + 1", "let f# x = f< (f< x)", 60, "let main n = f# n"),
        series(
            "let f0 x y = ifz x then y else 1",
            "let f# x y = f< x (y / x) + f< y (x / y)",
            60,
            "let main n = f# n n",
        ),
        series(
            "let f0 g = g 1 + 0",
            "let f# g = f< (fun x -> g x + 1) + f< (fun x -> g (x + 1))",
            60,
            "let main n = f# (fun x -> x + n)",
        ),
        series(
            "let f0 x = let t = x + 1 in fun y -> t + y",
            "let f# x = let g = f< x in let h = f< 1 in fun y -> g (h y)",
            60,
            "let main n = f# n n",
        ),
    ] {
        // An expression is a few terms, and forcing adds a binding for each argument.
        let (before, after) = (parse(&text).terms.len(), optimise(&text).program.terms.len());
        assert!(after <= 4 * (GROWTH * before + ALLOWANCE), "{before} terms became {after}");
    }
}
