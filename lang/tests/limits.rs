//! Very large programs are accepted or refused, with no crash, and no text at all makes the front end panic.

use goi_lang::front::{self, Source};
use goi_lang::{Program, Width};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn check(text: &str) -> Result<Program, String> {
    let source = Source::new("large.pcf", text);
    let checked = front::check(&source, Width::default());
    let checked = checked.and_then(|checked| front::expectations(&source, &checked).map(|_| checked));
    checked.map(|checked| checked.program).map_err(|error| error.render(&source, false))
}

/// The number of terms in a program, which also prints as one that has as many.
fn size(text: &str) -> usize {
    let program = check(text).unwrap_or_else(|report| panic!("{report}"));
    assert_eq!(program.verify(), Ok(()));
    assert_eq!(check(&program.to_string()).map(|again| again.terms.len()), Ok(program.terms.len()));
    program.terms.len()
}

#[track_caller]
fn exceeds(limit: &str, text: &str) {
    let report = check(text).map(drop).unwrap_err();
    assert!(report.starts_with(&format!("error: the limit on {limit} is exceeded")) && report.len() < 2000, "{report}");
}

/// Definitions of `f1` to `f{count}`, in which `@` is the name of the one before.
fn chain(count: usize, definition: &str) -> String {
    (1..=count).map(|i| format!("let f{i} {}\n", definition.replace('@', &format!("f{}", i - 1)))).collect()
}

#[test]
fn long_programs_are_accepted() {
    assert_eq!(size(&format!("let f0 x = x\n{}", chain(10_000, "x = @ x + 1"))), 70_001);
    assert_eq!(size(&format!("let f0 = 0 in {} f10000", chain(10_000, "= @ + 1 in"))), 40_003);
    assert_eq!(size(&["1"; 100_000].join(" + ")), 199_999);
    assert_eq!(size(&format!("{}1{}", "(".repeat(20_000), ")".repeat(20_000))), 1);
}

#[test]
fn a_large_recursive_group_is_accepted() {
    let members: Vec<_> = (0..5000).map(|i| format!("f{i} x y = f{} y x", (i + 1) % 5000)).collect();
    assert_eq!(size(&format!("let rec {} let main = f0 true false", members.join(" and "))), 35_006);
}

#[test]
fn calling_the_one_before_twice_does_not_double_the_code() {
    assert_eq!(size(&format!("let f0 x = x\n{}", chain(60, "x = @ (@ x)"))), 421);
}

#[test]
fn refusals_name_the_limit() {
    exceeds("source size", &" ".repeat(17 << 20));
    exceeds("nesting", &"(".repeat(200_000));
    exceeds("nesting", &"fun x -> ".repeat(60_000));
    exceeds("code size", &["1"; 600_000].join("+"));
    exceeds("foreign functions", &((0..300).map(|i| format!("extern e{i} : nat\n")).collect::<String>() + "1"));
}

#[test]
fn doubling_types_are_refused() {
    exceeds("type size", &format!("let f0 x k = k x x\n{}", chain(30, "x = @ (@ x)")));
    exceeds("type size", &format!("let f0 = 1\n{}", chain(30, "= fun k -> k @ @")));
    exceeds("type size", &format!("type f0 = nat\n{}", chain(30, "= @ -> @").replace("let", "type")));
    // Each of these types is small until a copy is made of it.
    exceeds("type size", &format!("let f0 x = 0\n{}", chain(30, "x = @ (fun k -> k x x)")));
}

#[test]
fn doubling_copies_are_refused() {
    let twice = "x = @ (fun (n : nat) -> x) + @ (fun (b : bool) -> x)";
    exceeds("code size", &format!("let f0 x = 0\n{}", chain(40, twice)));
}

#[test]
fn very_many_uses_of_a_large_type_are_refused() {
    let uses = chain(20_000, "= big");
    exceeds("type checking", &format!("extern big : {}nat\n{uses}", "nat -> ".repeat(5000)));
}

const PIECES: &str = "let rec and in end fun λ \\ μ fix Y if ifz then else type extern main f x _ nat bool true succ \
    not 0 1 0xF 99999999999 ( ( ) ) -> => . : = == < + - * && ! @ A ;; -- test: (* *) \n é ’ \u{a0}";

const SEEDS: [&str; 4] = [
    "let rec f x = ifz x then 1 else x * f ( x - 1 ) and main x = f x @ A -- test: 1 => 1",
    "type A = nat -> nat extern f : A = succ let main ( x : A ) = let ! _ = f 1 in x 0 end \
     (* test: ( λ x . x ) => 0 *)",
    "( fix f x : nat -> if x == 0 && true then x else f 1 ) 0",
    "let f f x = f ( f x ) in f f not ( μ x . x )",
];

/// A sound program with a few words inserted, replaced or removed.
fn damaged() -> impl Strategy<Value = String> {
    let pieces: Vec<_> = PIECES.split(' ').chain([""; 8]).collect();
    let edit = (any::<prop::sample::Index>(), prop::sample::select(pieces), any::<bool>());
    (prop::sample::select(&SEEDS[..]), prop::collection::vec(edit, 0..4)).prop_map(|(seed, edits)| {
        let mut words: Vec<_> = seed.split(' ').collect();
        for (place, piece, replace) in edits {
            let at = place.index(words.len());
            words.splice(at..at + usize::from(replace), [piece]);
        }
        words.join(" ")
    })
}

fn any_text() -> impl Strategy<Value = Vec<u8>> {
    let soup = prop::collection::vec(prop::sample::select(PIECES.split(' ').collect::<Vec<_>>()), 0..12);
    prop_oneof![
        6 => damaged().prop_map(String::into_bytes),
        2 => (soup, any::<bool>()).prop_map(|(words, spaced)| words.join(if spaced { " " } else { "" }).into_bytes()),
        1 => prop::collection::vec(any::<u8>(), 0..24),
    ]
}

fn seeded() -> Config {
    Config { cases: 20_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_gives_a_sound_program_or_a_report(bytes in any_text()) {
        let source = Source::from_bytes("fuzz.pcf", &bytes).map_err(|error| format!("error: {error}"));
        match source.and_then(|source| check(source.text())) {
            Ok(program) => {
                prop_assert_eq!(program.verify(), Ok(()));
                prop_assert_eq!(check(&program.to_string()).map(|again| again.verify()), Ok(Ok(())));
            }
            Err(report) => prop_assert!(report.starts_with("error: ")),
        }
    }
}
