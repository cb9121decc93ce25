//! What the report says. `browser` tests how it looks.

use std::fs;

use super::{FOUND_ON, VERSION_1, page, record};
use crate::support::{Scratch, limber};
use crate::texts::Texts;

fn states(page: &str) -> Vec<&str> {
    let rows = page.split("class='row step' data-state=").skip(1);
    rows.map(|row| row.split('>').next().unwrap()).collect()
}

#[test]
fn each_run_has_its_outcome_its_steps_and_its_reasons() {
    let page = page(VERSION_1);
    let runs: Vec<&str> = page.split("<section>").skip(1).collect();
    let first_plan = ["failed", "done", "skipped", "unused", "unused", "unused", "unused"];
    let second_plan = ["cancelled", "unused", "unused", "unused", "unused"];
    assert_eq!(states(runs[0]), [&first_plan[..], &second_plan].concat());
    for (run, phrase) in [
        (0, "Run 1: Cancelled"),
        (0, "Replanned at 10.000 s"),
        (0, "(machine_on m0) is 0.90; Q 0.90 against 0.10 with it"),
        (0, "title='lowest 0.90, last 0.98'"),
        (0, "<td>4.000<td>info<td>held: the state is stale"),
        (0, "<td>99.000<td>timed<td>(not (accepting wp1))"),
        (1, "Run 2: Aborted <small>the knowledge base is gone"),
        (2, "Run 3: Replan needed"),
        (3, "refused an input: no plan has arrived"),
        (3, "-inf is not a finite number <small>(3 times)"),
    ] {
        assert!(runs[run].contains(phrase), "no `{phrase}` in:\n{}", runs[run]);
    }
    assert!(!page.contains("class=notice"));
}

#[test]
fn a_fact_is_drawn_where_an_estimate_or_an_effect_left_it_in_doubt() {
    let curves = |scenario| {
        let page = page(&record(&Texts::running(), scenario, &[]));
        let rows = page.split("class='row fact'><div class=name>").skip(1);
        rows.map(|row| row.split('<').next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert!(curves("").is_empty());
    assert_eq!(curves(FOUND_ON), ["(machine_off m0)", "(machine_on m0)"]);
    assert_eq!(curves("events: [{at: 3, set: {(asked r0): true}}]"), ["(asked r0)"]);
    assert_eq!(curves("effects: {switch_on: {(machine_on ?m): 0.99}}"), ["(machine_on m0)"]);
}

#[test]
fn a_trace_that_replays_otherwise_is_drawn_as_recorded() {
    let trace = record(&Texts::running(), FOUND_ON, &[]);
    let page = page(&trace.replace(r#"["(machine_on m0)",0.9]"#, r#"["(machine_on m0)",0.0]"#));
    assert!(page.contains("This release decides otherwise"));
    assert_eq!(states(&page), ["done", "done", "skipped", "done", "done", "done", "done"]);
}

#[test]
fn a_plan_with_a_negative_duration_is_refused() {
    let page = page(&VERSION_1.replacen(r#""duration":14.0"#, r#""duration":-1"#, 1));
    assert!(page.contains("refused an input: step 0 (goto r0 wp1 m0): its duration is negative"));
}

#[test]
fn the_output_never_replaces_the_trace() {
    let scratch = Scratch::new();
    let trace = scratch.write("run.jsonl", VERSION_1);
    let refused = limber("report", &[&trace], &["-o", &scratch.path("./run.jsonl")]);
    assert!(refused.code == 2 && fs::read_to_string(&trace).unwrap() == VERSION_1, "{refused:?}");
    assert_eq!(limber("report", &[&trace], &["-o", &scratch.path("run.html")]).code, 0);
    assert_eq!(fs::read_to_string(scratch.path("run.html")).unwrap(), page(VERSION_1));
}
