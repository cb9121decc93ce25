//! `check` against VAL's verdicts on other people's domains and real planners' output.

use std::fs;
use std::path::PathBuf;

use crate::support::{Scratch, corpus, limber};

/// One row of the corpus's index.
struct Entry {
    files: [PathBuf; 3],
    steps: u64,
    makespan: f64,
    /// VAL's verdict on the plan with one step left out.
    without: Vec<(usize, bool)>,
    continuous: bool,
}

fn index() -> Vec<Entry> {
    let Some(corpus) = corpus() else { return Vec::new() };
    let table = fs::read_to_string(corpus.join("INDEX.tsv")).unwrap();
    let entry = |row: &str| {
        let cells: Vec<&str> = row.split('\t').collect();
        let file = |name: &str| corpus.join(cells[0]).join(name);
        let verdict = |cell: &str| {
            let (step, verdict) = cell.split_once(':').unwrap();
            (step.parse().unwrap(), verdict == "valid")
        };
        let [problem, plan] = ["pddl", "plan"].map(|end| file(&format!("{}.{end}", cells[1])));
        Entry {
            files: [file("domain.pddl"), problem, plan],
            steps: cells[3].parse().unwrap(),
            makespan: cells[4].parse().unwrap(),
            without: cells[5].split(',').map(verdict).collect(),
            continuous: cells[6].contains("continuous-effects"),
        }
    };
    table.lines().skip(1).map(entry).collect()
}

#[test]
fn every_plan_is_valid_unless_a_step_overlaps_a_continuous_effect() {
    for Entry { files, steps, makespan, continuous, .. } in index() {
        let run = limber("check", &files, &["--json"]);
        if continuous {
            assert_eq!(run.code, 3, "{files:?}: {run:?}");
            assert!(
                run.err.contains("with an overlapping step") && run.err.contains("domain.pddl:")
            );
            continue;
        }
        assert_eq!(run.code, 0, "{files:?}: {run:?}");
        assert_eq!(run.json()["steps"], steps, "{files:?}");
        // The index counts the 0.001 s that POPF prints for an instantaneous action.
        let gap = (run.json()["makespan"].as_f64().unwrap() - makespan).abs();
        assert!(gap < 0.0015, "{files:?}: {run:?}");
    }
}

#[test]
fn a_plan_without_one_step_gets_the_verdict_of_val() {
    let scratch = Scratch::new();
    for entry in index() {
        let [domain, problem, plan] = entry.files;
        let text = fs::read_to_string(&plan).unwrap();
        let is_step = |line: &str| {
            line.split_once(':').is_some_and(|(time, _)| time.trim().parse::<f64>().is_ok())
        };
        let steps: Vec<usize> =
            text.lines().enumerate().filter(|(_, l)| is_step(l)).map(|(n, _)| n).collect();
        assert_eq!(steps.len() as u64, entry.steps, "{plan:?}");
        for (step, valid) in entry.without {
            let mut lines: Vec<&str> = text.split_inclusive('\n').collect();
            lines.remove(steps[step]);
            let shorter = PathBuf::from(scratch.write("plan", lines.concat()));
            let run = limber("check", &[&domain, &problem, &shorter], &[]);
            if entry.continuous && run.err.contains("with an overlapping step") {
                continue;
            }
            assert_eq!(run.code, i32::from(!valid), "{plan:?} without {step}: {run:?}");
        }
    }
}

#[test]
fn plans_that_overlap_by_rounding_are_invalid() {
    let Some(corpus) = corpus() else { return };
    for name in [
        "ipc2002-depots-time/instance-2",
        "ipc2002-zenotravel-time/instance-3",
        "plansys2-road-trip/road_trip_problem",
    ] {
        let [problem, plan] =
            ["pddl", "rounded.txt"].map(|end| corpus.join(name).with_extension(end));
        let run = limber("check", &[problem.with_file_name("domain.pddl"), problem, plan], &[]);
        assert!(run.code == 1 && run.out.contains("over-all condition"), "{name}: {run:?}");
    }
}

#[test]
fn each_planners_output_gives_its_last_plan() {
    let Some(corpus) = corpus() else { return };
    let delivery = "paper-free/problem_w4_m3_g2.pddl";
    for (name, problem, steps, valid) in [
        ("aries-via-up-writer", delivery, 11, true),
        ("kairos-anytime", delivery, 10, true),
        ("kairos-ipc", delivery, 14, true),
        ("lpg-td.planfile", delivery, 10, true),
        ("lpg-td.stdout", delivery, 10, false),
        ("popf-fmrico", delivery, 15, true),
        ("popf3", delivery, 14, true),
        ("popf3-anytime", delivery, 12, true),
        ("popf-fmrico-classical", "ipc1998-gripper-classical/instance-1.pddl", 11, true),
    ] {
        let (problem, plan) =
            (corpus.join(problem), corpus.join(format!("planner-output/{name}.txt")));
        let files = [problem.with_file_name("domain.pddl"), problem, plan];
        let verdict = limber("check", &files, &["--json"]).json();
        assert_eq!(
            (&verdict["steps"], &verdict["valid"]),
            (&steps.into(), &valid.into()),
            "{name}"
        );
    }
}
