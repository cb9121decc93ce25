//! Reading traces, and deciding them again.

use serde_json::json;

use super::{FOUND_ON, VERSION_1, record, run};
use crate::texts::{DOMAINS, Texts};

#[test]
fn a_version_1_trace_opens_and_decides_the_same() {
    let verdict = run("replay", VERSION_1, &["--json"]).json();
    let expected = json!({"same": true, "inputs": 42, "decisions": 23, "cut_short": false, "difference": null});
    assert_eq!(verdict, expected);
}

#[test]
fn noisy_episodes_replay_under_every_policy() {
    let noise = "{duration_noise: 0.2, failure_probability: 0.15}";
    for (seed, domain) in DOMAINS.into_iter().enumerate() {
        for policy in ["replan", "reorder", "repair"] {
            let flags = ["--policy", policy, "--seed", &seed.to_string()];
            let replayed = run("replay", record(&Texts::of(domain), noise, &flags), &[]);
            assert!(replayed.code == 0 && !replayed.out.contains("cut short"), "{replayed:?}");
        }
    }
}

#[test]
fn the_first_decision_that_differs_is_shown() {
    let trace = record(&Texts::running(), FOUND_ON, &[]);
    let line_of = |text: &str| trace.lines().position(|line| line.contains(text)).unwrap() + 1;
    let doubtful = trace
        .replace(r#"["(machine_on m0)",0.9]"#, r#"["(machine_on m0)",0.3]"#)
        .replace(r#"["(machine_off m0)",0.1]"#, r#"["(machine_off m0)",0.7]"#);
    let replayed = run("replay", &doubtful, &[]);
    assert_eq!(replayed.code, 1);
    for phrase in [
        &format!("run.jsonl:{}, after 1 equal", line_of(r#""chose""#)),
        "recorded: at 0.000, chose an order with Q 0.9, skipping steps [2]",
        "replayed: at 0.000, chose an order with Q 0.7, skipping steps []",
    ] {
        assert!(replayed.out.contains(phrase), "{replayed:?}");
    }

    // A decision that the trace lacks: in the middle, and as the last one.
    for (lost, kind) in [(r#""dispatch","id":4"#, "dispatch"), (r#""finished""#, "finished")] {
        let kept: String = trace.split_inclusive('\n').filter(|l| !l.contains(lost)).collect();
        let difference = &run("replay", kept, &["--json"]).json()["difference"];
        assert!(difference["recorded"].is_null(), "{difference}");
        assert_eq!(difference["replayed"]["output"]["type"], kind);
    }
}

#[test]
fn a_difference_in_an_older_trace_names_both_releases() {
    let replayed =
        run("replay", VERSION_1.replace(r#""threshold":0.0"#, r#""threshold":0.95"#), &[]);
    let versions =
        concat!("limber 0.1.0 recorded this trace, and limber ", env!("CARGO_PKG_VERSION"));
    assert!(replayed.code == 1 && replayed.out.contains(versions), "{replayed:?}");
}

#[test]
fn wording_and_later_additions_make_no_difference() {
    let later = VERSION_1
        .replace("cancelled on request", "stopped")
        .replace(r#""text":"skipped"#, r#""colour":"amber","text":"left out"#)
        .replace(r#"{"closed""#, "{\"time\":0,\"output\":{\"type\":\"novel\"}}\n{\"closed\"");
    let replayed = run("replay", format!("\u{feff}{}", later.replace('\n', "\r\n")), &[]);
    assert!(replayed.code == 0 && replayed.err.contains("`novel`"), "{replayed:?}");
}

#[test]
fn a_trace_cut_anywhere_after_its_header_opens() {
    let header = VERSION_1.find('\n').unwrap();
    for length in (header + 1..VERSION_1.len() - 2).step_by(397) {
        // A power cut can leave zeros behind what was written.
        let cut = [&VERSION_1.as_bytes()[..length], &vec![0; length % 2 * 4_096]].concat();
        for command in ["replay", "report"] {
            let opened = run(command, &cut, &[]);
            assert!(opened.code == 0 && opened.out.contains("is cut short"), "{opened:?}");
        }
    }
}

#[test]
fn a_damaged_trace_names_the_line_and_the_cause() {
    let edited = |old, new| VERSION_1.replacen(old, new, 1);
    for (trace, cause) in [
        (String::new(), "run.jsonl is empty"),
        (Texts::running().0[0].clone(), "run.jsonl:1: this is not a limber trace"),
        (VERSION_1[..500].to_owned(), "run.jsonl:1: the trace is cut short or damaged inside"),
        (edited(r#""version":1"#, r#""version":2"#), "has version 2, and this release reads 1"),
        (edited(r#""threshold":0.0"#, r#""threshold":7"#), "threshold"),
        (edited(r#""start"}}"#, r#""sta"#), "run.jsonl:2: "),
        (edited(r#""start""#, r#""begin""#), "run.jsonl:2: unknown variant `begin`"),
        (edited(r#""input""#, r#""inlet""#), "run.jsonl:2: expected `time` with `input`"),
        (edited("1790000000.000001", "1e300"), "is not a time"),
        (VERSION_1.repeat(2), "there is more after the closing line"),
    ] {
        for command in ["replay", "report"] {
            let refused = run(command, &trace, &[]);
            assert!(refused.code == 2 && refused.err.contains(cause), "{cause}: {refused:?}");
        }
    }
}

#[test]
fn a_full_disk_gives_one_warning_and_the_run_goes_on() {
    let run = Texts::running().run("simulate", &["--trace", "/dev/full", "--json"]);
    assert_eq!((run.code, run.err.matches("cannot write the trace").count()), (0, 1), "{run:?}");
}
