//! `limber experiment`.

use std::collections::BTreeMap;
use std::fs;

use super::{Episode, has_planner, in_project};
use crate::support::{Run, Scratch, corpus, limber, running_example};

type Row = BTreeMap<String, String>;

fn experiment(folders: &[&str], scratch: &Scratch, flags: &str) -> Run {
    let output = scratch.path("my results");
    let flags: Vec<_> = ["-o", &output].into_iter().chain(flags.split_whitespace()).collect();
    limber("experiment", folders, &flags)
}

fn rows(scratch: &Scratch) -> Vec<Row> {
    let mut file = csv::Reader::from_path(scratch.path("my results/episodes.csv")).unwrap();
    file.deserialize().map(Result::unwrap).collect()
}

/// Copies the running example into the scratch folder under these names.
fn lay_out(scratch: &Scratch, names: [&str; 3]) {
    for (from, name) in running_example().iter().zip(names) {
        let to = std::path::PathBuf::from(scratch.path(name));
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::copy(from, to).unwrap();
    }
}

#[test]
fn it_comes_with_problems_and_each_row_can_be_run_again() {
    let scratch = Scratch::new();
    let run = experiment(&[], &scratch, "--generate 3 --seeds 2 --max-replans 0");
    assert_eq!(run.code, 0, "{run:?}");
    let read = |name| fs::read_to_string(scratch.path(&format!("my results/{name}"))).unwrap();
    assert_eq!(run.out, read("table.md"));
    assert!(run.out.contains("Makespan") && run.out.contains('±'), "{}", run.out);
    assert!(
        read("deadlines.svg").contains("hostile") && read("no-deadlines.svg").contains("repair")
    );

    let rows = rows(&scratch);
    assert_eq!(rows.len(), 3 * 3 * 3 * 2);
    for row in rows.iter().step_by(5) {
        let problem = scratch.path(&format!("my results/{}", row["problem"]));
        let domain = scratch.path("my results/problems/domain.pddl");
        let files = [domain, problem.clone(), problem.replace(".pddl", ".plan")];
        let scenario = in_project(&format!("examples/scenarios/{}.yaml", row["scenario"]));
        let flags = ["--policy", &row["policy"], "--seed", &row["seed"], "--max-replans", "0"];
        let again = Episode::run(&files, &fs::read_to_string(scenario).unwrap(), &flags);
        assert_eq!(again.reached().to_string(), row["goal_achieved"]);
        assert_eq!(again.attempts("").len().to_string(), row["actions"]);
        assert_eq!(again.makespan(), row["makespan"].parse::<f64>().unwrap());
    }
}

#[test]
fn the_results_do_not_depend_on_the_number_of_cores() {
    let with = |jobs| {
        let scratch = Scratch::new();
        let flags = format!("--generate 2 --seeds 4 --scenario faulty --max-replans 0 -j {jobs}");
        (experiment(&[], &scratch, &flags).out, rows(&scratch))
    };
    assert_eq!(with(1), with(4));
}

#[test]
fn problems_are_found_in_the_usual_layouts() {
    let scratch = Scratch::new();
    lay_out(&scratch, ["set/a/Fetch.PDDL", "set/a/=1,\"x\".pddl", "set/a/=1,\"x\".plan"]);
    lay_out(&scratch, ["set/b/domain.pddl", "set/b/instances/p.pddl", "set/b/instances/p.plan"]);
    lay_out(&scratch, ["set/c/p1-domain.pddl", "set/c/p1.pddl", "set/c/p1.plan"]);
    lay_out(&scratch, ["set/c/domain_p2.pddl", "set/c/p2.pddl", "set/c/p2.plan"]);
    let flags = "--scenario undisturbed --policy repair --seeds 1";
    assert_eq!(experiment(&[&scratch.path("set")], &scratch, flags).code, 0);
    let rows = rows(&scratch);
    assert!(rows.len() == 4 && rows.iter().all(|row| row["makespan"] == "68.0"), "{rows:?}");
    assert!(rows[0]["problem"].ends_with("=1,\"x\".pddl"));
}

#[test]
fn a_domain_without_machines_gets_a_scenario_that_fits() {
    let (scratch, folder) = (Scratch::new(), in_project("test/cli/simulate/workshop"));
    let folder = [folder.to_str().unwrap()];
    let run = experiment(&folder, &scratch, "--seeds 2 --max-replans 0");
    assert!(run.code == 0 && run.err.contains("unreliable"), "{run:?}");
    let run = experiment(&folder, &scratch, "--scenario helped");
    assert!(run.code == 2 && run.err.contains("unknown type `machine`"), "{run:?}");
}

#[test]
fn what_would_spoil_the_results_is_refused() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("empty")).unwrap();
    lay_out(&scratch, ["elsewhere.pddl", "lone/p.pddl", "lone/p.plan"]);
    for (folder, words) in [("empty", "no problem"), ("lone", "no domain"), ("none", "cannot read")]
    {
        let run = experiment(&[&scratch.path(folder)], &scratch, "");
        assert!(run.code == 2 && run.err.contains(words), "{run:?}");
    }
    let flags = ["-o", &scratch.path("out"), "--generate", "1", "--scenario", "faulty"];
    let missing = ["--planner", "nothing-here DOMAIN PROBLEM"];
    let run = limber("experiment", &[] as &[&str], &[&flags[..], &missing].concat());
    assert!(run.code == 2 && run.err.contains("is missing") && run.out.is_empty(), "{run:?}");
}

#[test]
fn with_a_real_planner_the_baseline_replans_where_the_others_do_not() {
    if has_planner() {
        let scratch = Scratch::new();
        let run = experiment(&[], &scratch, "--generate 1 --seeds 4 --scenario helped");
        let rows = rows(&scratch);
        assert!(rows.iter().all(|row| row["goal_achieved"] == "true"), "{run:?}");
        let replanned = rows.iter().filter(|row| row["replans"] != "0");
        let policies: Vec<_> = replanned.map(|row| &row["policy"]).collect();
        assert!(!policies.is_empty() && policies.iter().all(|p| *p == "replan"), "{run:?}");
    }
}

#[test]
fn help_never_makes_the_papers_problems_need_a_replan() {
    let (Some(corpus), scratch) = (corpus(), Scratch::new()) else { return };
    let flags = "--scenario helped --policy reorder,repair --seeds 3 --max-replans 0";
    experiment(&[corpus.join("paper-free").to_str().unwrap()], &scratch, flags);
    let rows = rows(&scratch);
    assert_eq!(rows.iter().filter(|row| row["goal_achieved"] == "true").count(), 30 * 2 * 3);
}
