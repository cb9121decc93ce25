//! Real planners' plans, dispatched to the end.

use std::path::PathBuf;

use super::{Episode, POLICIES, in_project};
use crate::support::{corpus, corpus_plans, limber};

const NO_REPLANS: [&str; 2] = ["--max-replans", "0"];

fn planned_makespan(files: &[PathBuf; 3]) -> f64 {
    limber("check", files, &["--json"]).json()["makespan"].as_f64().unwrap()
}

#[track_caller]
fn assert_on_time(files: &[PathBuf; 3], policy: &str, scenario: &str, planned: f64) -> Episode {
    let episode = Episode::run(files, scenario, &[&["--policy", policy], &NO_REPLANS[..]].concat());
    let context = (&files[2], policy, scenario);
    episode.assert_clean(context);
    assert!(episode.makespan() <= planned, "{context:?}: {} > {planned}", episode.makespan());
    episode
}

#[test]
fn every_plan_runs_undisturbed_to_its_goal_on_time() {
    let workshop = ["domain.pddl", "problem.pddl", "problem.plan"];
    let workshop = workshop.map(|name| in_project("test/cli/simulate/workshop").join(name));
    for files in corpus_plans("").iter().chain([&workshop]) {
        let planned = planned_makespan(files);
        for policy in POLICIES {
            assert_on_time(files, policy, "", planned);
        }
    }
}

#[test]
fn machines_found_on_are_never_switched_on() {
    for files in corpus_plans("paper-") {
        let planned = planned_makespan(&files);
        for subset in 1..8 {
            let on: Vec<u32> = (0..3).filter(|machine| subset >> machine & 1 == 1).collect();
            let set = |m| format!("(machine_on machine{m}): true, (machine_off machine{m}): false");
            let set: Vec<_> = on.iter().map(set).collect();
            let scenario = format!("events: [{{at: 0, set: {{{}}}}}]", set.join(", "));
            let episode = assert_on_time(&files, "reorder", &scenario, planned);
            for attempt in episode.attempts("(switch_machine_on") {
                let action = attempt["action"].as_str().unwrap();
                assert!(!on.iter().any(|m| action.ends_with(&format!("machine{m})"))), "{files:?}");
            }
        }
    }
}

#[test]
fn plans_that_rounding_made_invalid_still_dispatch() {
    let Some(corpus) = corpus() else { return };
    for (set, problem, plan) in [
        ("ipc2002-depots-time", "instance-2", "instance-2.rounded.txt"),
        ("ipc2002-zenotravel-time", "instance-3", "instance-3.rounded.txt"),
        ("plansys2-road-trip", "road_trip_problem", "road_trip_problem.rounded.txt"),
        ("paper-free", "problem_w4_m3_g2", "../planner-output/lpg-td.stdout.txt"),
    ] {
        let files =
            ["domain.pddl", &format!("{problem}.pddl"), plan].map(|f| corpus.join(set).join(f));
        assert_eq!(limber("check", &files, &[]).code, 1);
        for policy in POLICIES {
            Episode::run(&files, "", &["--policy", policy]).assert_clean((plan, policy));
        }
    }
}

#[test]
fn every_planners_output_dispatches() {
    let Some(corpus) = corpus() else { return };
    for entry in std::fs::read_dir(corpus.join("planner-output")).unwrap() {
        let plan = entry.unwrap().path();
        let (set, problem) = match plan.to_str().unwrap().ends_with("classical.txt") {
            true => (corpus.join("ipc1998-gripper-classical"), "instance-1.pddl"),
            false => (corpus.join("paper-free"), "problem_w4_m3_g2.pddl"),
        };
        let files = [set.join("domain.pddl"), set.join(problem), plan];
        Episode::run(&files, "", &NO_REPLANS).assert_clean(&files[2]);
    }
}

#[test]
fn duration_noise_alone_is_no_reason_to_replan() {
    for files in corpus_plans("paper-") {
        for policy in POLICIES {
            let flags = ["--policy", policy, "--max-replans", "0"];
            Episode::run(&files, "duration_noise: 0.1", &flags).assert_clean((&files[2], policy));
        }
    }
}

/// The sets whose domain makes steps run together, so that a wrong duration can break any schedule.
const CONCURRENT: [&str; 4] =
    ["ipc2011-match-cellar", "popf-cafe", "popf-driverlog-shift", "popf-landing"];

/// The plans with neither timed literals nor required concurrency.
fn plans_without_deadlines() -> Vec<[PathBuf; 3]> {
    let mut plans = corpus_plans("");
    plans.retain(|files| {
        let problem = std::fs::read_to_string(&files[1]).unwrap();
        let is_timed = |rest: &str| rest.trim_start().starts_with(|c: char| c.is_ascii_digit());
        let set = files[0].parent().unwrap();
        !problem.split("(at ").skip(1).any(is_timed)
            && !CONCURRENT.iter().any(|name| set.ends_with(name))
    });
    plans
}

#[test]
fn noisy_durations_break_no_plan_without_deadlines() {
    for files in plans_without_deadlines() {
        let seeds = match files[0].to_str().unwrap() {
            domain if domain.contains("rovers") => 20,
            domain if domain.contains("rtam") || domain.contains("paper-") => 1,
            _ => 3,
        };
        for (policy, seed) in POLICIES.into_iter().flat_map(|p| (0..seeds).map(move |s| (p, s))) {
            let flags = ["--policy", policy, "--max-replans", "0", "--seed", &seed.to_string()];
            Episode::run(&files, "duration_noise: 0.3", &flags).assert_clean((&files[2], flags));
        }
    }
}

#[test]
fn under_never_plans_without_deadlines_run_one_step_at_a_time() {
    for files in plans_without_deadlines() {
        let episode = Episode::run(&files, "", &["--overlap", "never", "--max-replans", "0"]);
        episode.assert_clean(&files[2]);
        for pair in episode.attempts("").windows(2) {
            assert!(pair[0]["end"].as_f64() <= pair[1]["start"].as_f64(), "{files:?}: {pair:?}");
        }
    }
}
