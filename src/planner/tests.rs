//! Planners that misbehave, played by shell scripts. `test/cli/simulate` runs a real one.

use std::sync::atomic::Ordering;
use std::thread;

use super::*;

const DOMAIN: &str = include_str!("../../examples/running/domain.pddl");
const PROBLEM: &str = include_str!("../../examples/running/problem.pddl");
pub(super) const PLAN: &str = include_str!("../../examples/running/plan.txt");

fn domain() -> Domain {
    Domain::parse(&crate::pddl::Source::new("mine.pddl", DOMAIN)).unwrap()
}

/// Runs `script` with the domain, the problem, the plan file and the seed as `$1` to `$4`.
fn planner(script: &str) -> (Planner, tempfile::TempDir) {
    let folder = tempfile::Builder::new().prefix("a b;c").tempdir().unwrap();
    let path = folder.path().join("planner");
    fs::write(folder.path().join("good"), PLAN).unwrap();
    fs::write(&path, format!("cd \"$(dirname \"$0\")\"\n{script}")).unwrap();
    let command = format!("sh '{}' DOMAIN PROBLEM PLAN SEED", path.display());
    (Planner::new(&command).unwrap(), folder)
}

pub(super) fn plan(planner: &Planner) -> Result<usize, PlannerError> {
    planner.plan(&domain(), PROBLEM, &AtomicBool::new(false)).map(|answer| answer.best.len())
}

fn answer(script: &str) -> Result<usize, PlannerError> {
    plan(&planner(script).0)
}

fn wait_until(done: impl Fn() -> bool) {
    let began = Instant::now();
    while !done() {
        assert!(began.elapsed() < Duration::from_secs(60), "waited in vain");
        thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn the_planner_gets_the_texts_and_its_plan_is_read() {
    assert_eq!(answer("grep -q 'domain fetch' $1 && grep -q one-item $2 && cat good"), Ok(7));
}

#[test]
fn a_plan_file_comes_before_standard_output() {
    assert_eq!(answer("head -n 2 good; cp good $3"), Ok(7));
}

#[test]
fn the_ways_to_give_no_plan_are_told_apart() {
    for (script, words) in [
        ("echo ';; Problem unsolvable!'; exit 1", "unsolvable"),
        ("echo 'out of memory' >&2; exit 3", "crashed (exit status: 3); it said: out of memory"),
        ("kill -s KILL $$", "crashed (signal: 9"),
        ("head -n 3 good; kill -s KILL $$", "crashed"),
        ("echo 'Syntax error'", "neither a plan nor a verdict; it said: Syntax error"),
        ("timeout 0.05 sleep 60", "timed out"),
        ("timeout 60 ./no-such-planner", "is missing"),
        ("echo '0.000: (fly r0) [1.000]'", "cannot be used"),
        ("yes", "more than 16 MiB"),
    ] {
        let error = answer(script).unwrap_err().to_string();
        assert!(error.contains(words), "{script}: {error}");
    }
    let missing = Planner::new("no-such-planner DOMAIN PROBLEM").unwrap();
    assert!(matches!(plan(&missing), Err(PlannerError::Missing(_))));
}

#[test]
fn an_anytime_planner_that_is_stopped_keeps_its_plan() {
    assert_eq!(answer("cat good; timeout 0.05 sleep 60"), Ok(7));
}

#[test]
fn an_invalid_plan_gets_another_seed() {
    let alone = "sed 's/load_at_machine r1 r0/load_at_machine r1 r1/' good";
    for bad in [alone, "head -n 3 good"] {
        assert_eq!(answer(&format!("if [ $4 = 2 ]; then cat good; else {bad}; fi")), Ok(7));
        assert!(answer(bad).unwrap_err().to_string().contains("30 seeds gave invalid plans"));
    }
    let no_road = "echo '0.000: (goto r0 wp1 wp0) [0.000]'";
    assert_eq!(answer(&format!("if [ $4 = 3 ]; then cat good; else {no_road}; fi")), Ok(7));
    assert!(answer(no_road).unwrap_err().to_string().contains("(distance wp1 wp0)"));
}

#[test]
fn a_planner_that_lets_a_robot_help_itself_is_told_not_to() {
    let alone = "sed 's/load_at_machine r1 r0/load_at_machine r1 r1/' good";
    assert_eq!(
        answer(&format!("if grep -q '(not (= ' $1; then cat good; else {alone}; fi")),
        Ok(7)
    );
}

#[test]
fn only_popf_gets_its_objects_in_leaf_types() {
    let (other, _folder) = planner("grep -q plain-place $1 && grep -q plain-place $2 && cat good");
    assert!(plan(&other).is_err());
    assert_eq!(plan(&Planner::new(&format!("{other} popf")).unwrap()), Ok(7));
}

#[test]
fn the_time_is_bounded() {
    let (mut planner, _folder) = planner("sleep 600");
    planner.time_limit = Duration::from_millis(50);
    assert_eq!(plan(&planner), Err(PlannerError::TimedOut(planner.time_limit)));
}

#[test]
#[cfg(target_os = "linux")]
fn cancelling_ends_even_children_in_another_process_group() {
    let child = "echo $$ >new; mv new child; exec sleep 600";
    let (planner, folder) = planner(&format!("timeout 600 sh -c '{child}' & wait"));
    let (cancel, id) = (AtomicBool::new(false), folder.path().join("child"));
    thread::scope(|scope| {
        let planning = scope.spawn(|| planner.plan(&domain(), PROBLEM, &cancel));
        wait_until(|| id.exists());
        cancel.store(true, Ordering::Relaxed);
        assert_eq!(planning.join().unwrap(), Err(PlannerError::Cancelled));
    });
    let status = format!("/proc/{}/status", fs::read_to_string(id).unwrap().trim());
    wait_until(|| fs::read_to_string(&status).map_or(true, |status| status.contains("zombie")));
}

/// The running example's plan with the robots' parts swapped at the machine.
const OTHER: &str = "sed 's/switch_on r0/switch_on r1/' good";

fn replan(script: &str, plans: usize, request: &PlanRequest) -> Result<Answer, PlannerError> {
    let (mut planner, _folder) = planner(script);
    planner.plans = plans;
    planner.replan(&domain(), request, &AtomicBool::new(false))
}

/// Who switches the machine on in each plan, the best first.
fn switchers(script: &str, plans: usize) -> Vec<String> {
    let request = PlanRequest { problem: PROBLEM.to_owned(), ..PlanRequest::default() };
    let Answer { best, others } = replan(script, plans, &request).unwrap();
    [best].iter().chain(&others).map(|steps| steps[2].action.args[0].clone()).collect()
}

#[test]
fn other_seeds_give_other_plans_that_are_valid_and_different() {
    let script = format!("case $4 in 2) head -n 3 good;; 4|5) {OTHER};; *) cat good;; esac");
    assert_eq!(switchers(&script, 3), ["r0", "r1"]);
    assert_eq!(switchers(&script, 1), ["r0"]);
}

#[test]
fn the_plans_that_an_anytime_planner_finds_on_its_way_are_kept() {
    let header = "echo '; Plan found with metric 68.003'";
    let printed = format!("{header}; {OTHER}; echo; {header}; cat good; echo");
    assert_eq!(switchers(&printed, 2), ["r0", "r1"]);
    assert_eq!(switchers(&format!("{OTHER} >$3_1.SOL; cp good $3.2; cp good $3"), 2), ["r0", "r1"]);
}

#[test]
fn the_first_plan_does_not_wait_for_seeds_that_find_nothing() {
    let (mut planner, _folder) = planner("[ $4 = 1 ] && cat good || sleep 6000");
    planner.plans = 3;
    planner.time_limit = Duration::from_secs(6000);
    let request = PlanRequest { problem: PROBLEM.to_owned(), ..PlanRequest::default() };
    let answer = planner.replan(&domain(), &request, &AtomicBool::new(false)).unwrap();
    assert_eq!((answer.best.len(), answer.others.len()), (7, 0));
}

#[test]
fn popf_is_not_waited_for_where_running_steps_lead_it_astray() {
    let script = "if grep -q 'problem after' $2; then cat good; else sleep 60; touch waited; fi";
    let (slow, folder) = planner(script);
    let popf = Planner {
        time_limit: Duration::from_secs(600),
        ..Planner::new(&format!("{slow} popf")).unwrap()
    };
    let after_running = Some(PROBLEM.replace("one-item", "after"));
    let request =
        PlanRequest { problem: PROBLEM.to_owned(), after_running, ..PlanRequest::default() };
    assert!(popf.replan(&domain(), &request, &AtomicBool::new(false)).is_ok());
    assert!(!folder.path().join("waited").exists());
}

#[test]
fn a_planner_that_mishandles_running_steps_gets_the_state_after_them() {
    let problem = PROBLEM.replace("(robot_at r0 wp1)", "(at 5 (robot_at r0 wp1))");
    let after_running = Some(PROBLEM.replace("one-item", "after"));
    let request = PlanRequest { problem, after_running, ..PlanRequest::default() };
    for wrong in ["cat good", "exit 1"] {
        let script = format!("if grep -q 'problem after' $2; then {OTHER}; else {wrong}; fi");
        assert_eq!(replan(&script, 1, &request).unwrap().best[2].action.args[0], "r1");
    }
}

#[test]
fn a_planners_complaint_points_at_the_users_file() {
    let script = "echo \"$1: syntax error in line $(grep -n 'action switch_on' $1)\"; exit 1";
    let error = answer(script).unwrap_err().to_string();
    assert!(
        error.contains("mine.pddl:19:21: `switch_on`") && !error.contains("/limber-"),
        "{error}"
    );
}
