//! `limber simulate` and `limber experiment`.

mod beliefs;
mod corpus;
mod disturbances;
mod experiment;
mod jobs;
mod policies;
mod reasons;
mod replanning;
mod scenarios;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Run, Scratch, has_tool, limber, running_example};

const POLICIES: [&str; 3] = ["replan", "reorder", "repair"];

/// The result of `simulate --json`.
#[derive(Debug)]
struct Episode(Value);

impl Episode {
    fn run(files: &[impl AsRef<OsStr>], scenario: &str, flags: &[&str]) -> Self {
        let scratch = Scratch::new();
        let scenario = scratch.write("scenario.yaml", scenario);
        let run =
            limber("simulate", files, &[&["--json", "--scenario", &scenario], flags].concat());
        let episode = Self(run.json());
        assert_eq!(run.code == 0, episode.reached(), "{run:?}");
        episode
    }

    /// The running example, with no replanning.
    fn example(scenario: &str, flags: &[&str]) -> Self {
        Self::run(&running_example(), scenario, &[&["--max-replans", "0"], flags].concat())
    }

    fn reached(&self) -> bool {
        self.0["goal_achieved"].as_bool().unwrap()
    }

    fn replans(&self) -> u64 {
        self.0["replans"].as_u64().unwrap()
    }

    fn makespan(&self) -> f64 {
        self.0["makespan"].as_f64().unwrap()
    }

    fn reason(&self) -> &str {
        self.0["reason"].as_str().unwrap()
    }

    /// The attempts whose action starts with `prefix`.
    fn attempts(&self, prefix: &str) -> Vec<&Value> {
        let all = self.0["executed"].as_array().unwrap().iter();
        all.filter(|attempt| attempt["action"].as_str().unwrap().starts_with(prefix)).collect()
    }

    fn outcomes(&self, prefix: &str) -> Vec<&str> {
        self.attempts(prefix).iter().map(|attempt| attempt["outcome"].as_str().unwrap()).collect()
    }

    /// The actions that failed, in the order of their starts.
    fn failed(&self) -> Vec<&str> {
        let failed = self.attempts("").into_iter().filter(|attempt| attempt["outcome"] == "failed");
        failed.map(|attempt| attempt["action"].as_str().unwrap()).collect()
    }

    #[track_caller]
    fn assert_clean(&self, context: impl std::fmt::Debug) {
        let failed = self.outcomes("").into_iter().any(|outcome| outcome != "succeeded");
        let clean = self.reached() && self.0["ending"] == "goal_achieved" && !failed;
        assert!(clean && self.replans() == 0, "{context:?}: {}", self.0);
    }
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The text of a file in `cases/`.
fn case_text(path: &str) -> String {
    std::fs::read_to_string(in_project("test/cli/simulate/cases").join(path)).unwrap()
}

/// The domain, problem and plan in a folder of `cases/`.
fn case_files(name: &str) -> [PathBuf; 3] {
    let folder = in_project("test/cli/simulate/cases").join(name);
    ["domain.pddl", "problem.pddl", "plan.txt"].map(|file| folder.join(file))
}

/// What `simulate` prints as it goes.
fn narration(files: &[impl AsRef<OsStr>], scenario: &str, flags: &[&str]) -> Run {
    let scratch = Scratch::new();
    let scenario = scratch.write("scenario.yaml", scenario);
    limber("simulate", files, &[&["--scenario", &scenario], flags].concat())
}

/// The running example with a road between its two waypoints, so that each move has a detour.
fn example_with_detours(scratch: &Scratch) -> [PathBuf; 3] {
    let [domain, problem, plan] = running_example();
    let roads = "(empty r0) (= (distance wp0 wp1) 8) (= (distance wp1 wp0) 8)";
    let problem = std::fs::read_to_string(problem).unwrap().replace("(empty r0)", roads);
    [domain, scratch.write("problem.pddl", problem).into(), plan]
}

/// `scripts/env` puts the default planner within reach.
fn has_planner() -> bool {
    has_tool("lpg")
}
