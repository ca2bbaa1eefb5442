//! The trace page, worked by `trace.js` in headless Chromium.

use crate::{HOSTILE, net};
use goi_lang::front::Source;
use goi_sim::trace;
use serde_json::{Value, json};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --virtual-time-budget=10000 --dump-dom";

fn browse(source: &Source, args: &[u64], max_steps: u64) -> Value {
    let html = trace::page(&net(source), source, args, max_steps, &mut |_, _| unreachable!()).unwrap().html;
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("trace.html");
    fs::write(&page, format!("{html}<script>{}</script>", include_str!("trace.js"))).unwrap();

    let mut chromium = assert_cmd::Command::new("chromium");
    chromium.args(FLAGS.split(' ')).arg(format!("--user-data-dir={}", folder.path().join("profile").display()));
    // Chromium does not start as root with its sandbox.
    if page.metadata().unwrap().uid() == 0 {
        chromium.arg("--no-sandbox");
    }
    let output = chromium.arg(&page).timeout(Duration::from_secs(180)).ok().expect("chromium, on PATH, shows the page");
    let document = String::from_utf8(output.stdout).unwrap();
    let (_, report) = document.rsplit_once("<script type=\"text/report\">").expect("the page's script runs");
    serde_json::from_str(report.split("</script>").next().unwrap()).unwrap()
}

#[test]
fn the_page_plays_pauses_steps_and_seeks() {
    let source = Source::new(HOSTILE, format!("-- {HOSTILE}\nlet main n = 6 × (n + 2) @ A"));
    let seen = browse(&source, &[5], trace::DEFAULT_STEPS);
    assert_eq!(seen["title"], format!("{HOSTILE} 5"));
    assert_eq!((&seen["source"], &seen["injected"]), (&json!(source.text()), &json!(0)));
    assert_eq!(seen["summary"], "The result is 42, after 20 steps.");

    let at = |name: &str| json!(["step", "subterm", "token", "stacks"].map(|field| &seen[name][field]));
    assert_eq!(at("forward"), json!([2, "6", "•", ["root: empty", "A: empty"]]));
    assert_ne!(seen["forward"]["dot"], seen["opened"]["dot"]);
    assert_eq!(seen["back"], seen["opened"]);
    assert_eq!(at("sought"), json!([7, "(n + 2) @ A", "(•, •)", ["root: empty", "A", "6"]]));
    assert_eq!([&seen["playing"]["button"], &seen["paused"]["button"]], ["Pause", "Play"]);
    assert_eq!([&seen["playing"]["step"], &seen["paused"]["step"]], [4, 4]);
    assert_eq!(json!(["step", "token", "button"].map(|field| &seen["ended"][field])), json!([20, "42", "Play"]));
}

#[test]
fn a_long_run_is_cut_and_the_page_says_so() {
    let seen = browse(&Source::new("loop.pcf", r"fix (\x. x)"), &[], 3_000);
    assert_eq!(seen["summary"], "The trace is cut at its limit of 3000 steps: the run had not ended.");
    assert_eq!(seen["ended"]["step"], 3_000);
    assert!(seen["ended"].to_string().contains('…'));
}
