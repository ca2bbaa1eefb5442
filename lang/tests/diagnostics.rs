//! What a user reads when a program is rejected.

use goi_lang::Width;
use goi_lang::front::{self, Source};

/// Each program, followed by the report on it or on its expectations.
fn reports(programs: &[&str]) -> String {
    let report = |text: &&str| {
        let source = Source::new("bad.pcf", text);
        let checked = front::check(&source, Width::default());
        let error = checked.and_then(|checked| checked.require_models().and(front::expectations(&source, &checked)));
        error.expect_err(text).render(&source, false)
    };
    programs.iter().map(report).collect::<Vec<_>>().join("\n")
}

#[test]
fn characters() {
    insta::assert_snapshot!(reports(&[
        "let main a b = f (a, b)",
        "let main n = n – 1",
        "let main n = n \u{1b}[2J",
        "1 (* outer (* inner *)",
        "12abc",
        "0x",
        "4294967296",
        "99999999999999999999999",
        "# pins\nset_io clk 35",
    ]));
}

#[test]
fn grammar() {
    insta::assert_snapshot!(reports(&[
        "-- nothing but a comment",
        "let main n = (n + 1",
        "let main n = n + 1)",
        "let main n = n +",
        "let main n = -1",
        "let main n = 1.5 * n",
        "let main n = 0 < n < 9",
        "let main n =\n  if n == 0 then 1",
        "let main n =\n  let x = n + 1\n  x * x",
        "let fact 0 = 1",
        "let main n == n",
        "let a = 1 and b = 2",
        "let end = 1",
        "fun -> 1",
        "fun x + 1",
        "double n = n + n\nlet main n = double n",
        "let main (n : int) = n",
        "let main (n : Boool) = n",
        "let f x = x + 1\nlet y = 2 in f y",
    ]));
}

#[test]
fn names() {
    insta::assert_snapshot!(reports(&[
        "let fib n = n\nlet main n = fbi n",
        "let fact n = ifz n then 1 else n * fact (n - 1)",
        "let main n = helper n\nlet helper n = n",
        "let main n = n mod 2",
        "let main n = True",
        "let main _ = _",
        "let main n = width",
        "let rec f x = x and f y = y",
        "extern rom : nat -> nat = succ\nextern rom : nat -> nat = pred\nlet main n = rom n",
    ]));
}

#[test]
fn types() {
    insta::assert_snapshot!(reports(&[
        "let add a b = a + b\nlet main n = add n + 1",
        "let double n = n + n\nlet main n = double n 1",
        "let double n = n + n\nlet main n = double succ n",
        "let main n = 2 (n + 1)",
        "let main n = if n + 0 then 1 else 2",
        "let rec fact n = if n then 1 else n * fact (n - 1)",
        "let main n = ifz n < 1 then 1 else 2",
        "let main n = if n < 1 then 1 else false",
        "let main n = (n < 1) & (n > 2)",
        "let main n = n + 1 && true",
        "let main n : bool = n + 1",
        "let main n = succ == pred",
        "let main n = let !f = fun x -> x + 1 in f n",
        "let twice f x = f (f x)\nlet main n = twice 1 n",
        "(fun x -> x x) (fun x -> x x)",
        "let main n = (fun id -> if id true then id n + 1 else 0) (fun x -> x)",
        "let f : nat -> nat = fun (b : bool) -> 1",
        "let unused = 1 + true\nlet main = 0",
        "let twice f x = f (f x)\nlet main g = g twice + 1",
        "extern map : (nat -> nat) -> nat\nlet main = 0",
        "extern rom : nat -> nat = iszero\nlet main = 0",
        "extern rom : nat -> nat\nlet main n = rom n",
    ]));
}

#[test]
fn expectations() {
    insta::assert_snapshot!(reports(&[
        "let main n = n -- test: 1 -> 1",
        "let main n = n -- test: 1 =>",
        "let main n = n -- test: 1 => 1 2",
        "let main n = n -- test: 1 => 1 -- test: 2 => 3",
        "let main n = n -- bench: 1 2 => 1",
        "let main n = n -- test: true => 1",
        "let main n = n -- test: -1 => 1",
        "let main n = n -- test: 1 => overfow",
        "let main n = n -- test: 1 => 4294967296",
        "let main n = n < 1 -- test: 1 => 2",
        "let main f = f 1 + 1 -- test: (fun x -> x < 1) => 2",
        "let main f = f 1 + 1 -- test: fun x -> x => 2",
    ]));
}

#[test]
fn a_long_line_is_cut_around_the_error() {
    let sum = "1 + ".repeat(5000);
    insta::assert_snapshot!(reports(&[&format!("{sum}oops + {sum}1")]));
}
