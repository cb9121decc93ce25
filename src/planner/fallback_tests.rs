//! Several planners in turn, played by shell scripts.

use std::os::unix::fs::PermissionsExt;

use super::tests::{PLAN, plan};
use super::*;

const GOOD: &str = "cat good";
const CRASHES: &str = "kill -SEGV $$";
const HANGS: &str = "exec sleep 6000";
const UNSOLVABLE: &str = "echo ';; Problem unsolvable!'";

/// The scripts play POPF, LPG-td and Kairos. Each notes its name in the file `asked`.
struct Rig {
    planner: Planner,
    folder: tempfile::TempDir,
}

impl Rig {
    fn new(scripts: [&str; 3]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("good"), PLAN).unwrap();
        for (name, script) in ["popf", "lpg", "kairos"].into_iter().zip(scripts) {
            let text = format!("#!/bin/sh\ncd \"${{0%/*}}\"\necho {name} >>asked\n{script}\n");
            let source = folder.path().join("script");
            fs::write(&source, text).unwrap();
            fs::set_permissions(&source, PermissionsExt::from_mode(0o755)).unwrap();
            // A file that this process has written may be open in another test's child, and busy.
            let mut copy = std::process::Command::new("cp");
            assert!(copy.arg(source).arg(folder.path().join(name)).status().unwrap().success());
        }
        let lineup = Lineup::new(CommandLine::find_defaults(&[folder.path().into()])).unwrap();
        let time_limit = Duration::from_secs(6000);
        Self { planner: Planner { time_limit, ..Planner::with_lineup(lineup) }, folder }
    }

    /// The plan's length, and who was asked.
    fn plan(&self) -> (Result<usize, PlannerError>, String) {
        let length = plan(&self.planner);
        let path = self.folder.path().join("asked");
        let asked = fs::read_to_string(&path).unwrap();
        fs::remove_file(path).unwrap();
        let mut names: Vec<_> = asked.lines().collect();
        names.dedup();
        (length, names.join(" "))
    }
}

#[test]
fn the_next_planner_is_asked_after_any_fault_and_first_from_then_on() {
    for fault in [CRASHES, UNSOLVABLE, "echo 'syntax error'", "head -n 3 good"] {
        let rig = Rig::new([fault, GOOD, CRASHES]);
        assert_eq!(rig.plan(), (Ok(7), "popf lpg".into()), "{fault}");
        assert_eq!(rig.plan(), (Ok(7), "lpg".into()));
    }
}

#[test]
fn a_planner_that_hangs_has_only_a_head_start() {
    let mut rig = Rig::new([HANGS, GOOD, HANGS]);
    rig.planner.time_limit = Duration::from_secs(12);
    assert_eq!(rig.plan().0, Ok(7));
}

#[test]
fn a_slow_planner_keeps_its_time_while_others_fail() {
    let waits = "until grep -q kairos asked; do sleep 0.05; done; cat good";
    let rig = Rig::new([UNSOLVABLE, waits, CRASHES]);
    assert_eq!(rig.plan(), (Ok(7), "popf lpg kairos".into()));
}

#[test]
fn a_proof_that_there_is_no_plan_ends_the_search() {
    assert_eq!(Rig::new([UNSOLVABLE, HANGS, "exit 10"]).plan().0, Err(PlannerError::Unsolvable));
}

#[test]
fn a_proof_does_not_stop_popf() {
    let waits = "until grep -q kairos asked; do sleep 0.05; done; sleep 0.3; cat good";
    let mut rig = Rig::new([waits, CRASHES, "exit 10"]);
    rig.planner.time_limit = Duration::from_secs(18);
    assert_eq!(rig.plan().0, Ok(7));
}

#[test]
fn where_all_fail_each_is_named() {
    let said = Rig::new([CRASHES, "echo oops", "exit 13"]).plan().0.unwrap_err().to_string();
    assert!(["[popf]", "SIGSEGV", "[lpg]", "oops", "[kairos]"].iter().all(|w| said.contains(w)));
}
