//! Recording, `limber replay`, `limber report` and `limber watch`.

mod browser;
mod replay;
mod report;
mod watch;

use std::fs;

use crate::support::{Run, Scratch, limber};
use crate::texts::Texts;

/// Three runs with every kind of input and output, as the first release wrote them. Never edit it:
/// it stands for the traces that users have kept.
const VERSION_1: &str = include_str!("version-1.jsonl");

const FOUND_ON: &str = include_str!("../../../examples/scenarios/found_on.yaml");

/// The trace of one episode.
fn record(texts: &Texts, scenario: &str, flags: &[&str]) -> String {
    let scratch = Scratch::new();
    let (scenario, trace) = (scratch.write("scenario.yaml", scenario), scratch.path("run.jsonl"));
    let own = ["--scenario", &scenario, "--trace", &trace, "--max-replans", "0"];
    let run = texts.run("simulate", &[&own, flags].concat());
    assert!(run.code < 2, "{run:?}");
    fs::read_to_string(trace).unwrap()
}

fn run(command: &str, trace: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let scratch = Scratch::new();
    limber(command, &[scratch.write("run.jsonl", trace)], flags)
}

fn page(trace: &str) -> String {
    let run = run("report", trace, &[]);
    assert_eq!((run.code, run.err.as_str()), (0, ""));
    run.out
}
