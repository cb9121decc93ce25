//! Failures and time in `Q`.

use super::*;

fn with_risks(policy: Policy, actions: &str) -> Settings {
    Settings { actions: serde_yaml::from_str(actions).unwrap(), ..under(policy) }
}

#[track_caller]
fn assert_q(rig: &Rig, wanted: f64) {
    let stated = rig.dispatcher.status().probability;
    assert!((stated - wanted).abs() < 0.01, "{stated}: {:#?}", rig.notes());
}

/// A run of 100 s, and a deadline.
fn run_before(deadline: u32) -> Case {
    let init = format!("(p) (at {deadline} (not (p)))");
    small(&[("run", 100, "(over all (p))", "(at end (g))")], &init, "0: (run) [100]")
}

/// Each of three steps reaches the goal.
fn three_ways() -> Case {
    let actions = ["a", "b", "c"].map(|name| (name, 10, "(at start (p))", "(at end (g))"));
    small(&actions, "(p)", "0: (a) [10]\n11: (b) [10]\n22: (c) [10]")
}

#[test]
fn every_policy_states_the_chance_of_success_in_time() {
    for policy in POLICIES {
        let risks = "run: {duration_noise: 0.1, failure_probability: 0.5}";
        let mut rig = Rig::started(&run_before(110), with_risks(policy, risks));
        assert_q(&rig, 0.5 * 0.841);
        rig.has_said("Q 0.42");
        rig.ends(Ending::GoalAchieved, 100.0);
    }
}

#[test]
fn a_running_step_is_judged_by_how_long_it_has_run() {
    let settings = with_risks(Policy::Reorder, "run: {duration_noise: 0.1}");
    let mut rig = Rig::started(&run_before(110), settings);
    rig.ends_at(0, 109.0);
    for (turn, (time, chance)) in
        [(50.0, 0.841), (100.0, 0.683), (105.0, 0.486)].into_iter().enumerate()
    {
        // An estimate that changes something brings a decision.
        rig.until(time).believe(&[("(g)", 0.001 * (turn + 1) as f64)]);
        assert_q(&rig, chance);
    }
}

#[test]
fn min_probability_counts_the_risk() {
    for policy in [Policy::Reorder, Policy::Repair] {
        let settings = with_risks(policy, "run: {duration_noise: 0.1}");
        let mut rig = Rig::started(&run_before(110), Settings { min_probability: 0.9, ..settings });
        assert!(rig.ends(Ending::ReplanNeeded, 0.0).contains("0.84"));
    }
}

#[test]
fn the_safest_way_is_taken_and_kept() {
    for policy in [Policy::Reorder, Policy::Repair] {
        for (safest, others) in [("a", ["b", "c"]), ("b", ["c", "a"]), ("c", ["a", "b"])] {
            let risks = format!(
                "{{{safest}: {{failure_probability: 0.1}}, {}: {{failure_probability: 0.3}},
                   {}: {{failure_probability: 0.5}}}}",
                others[0], others[1]
            );
            let mut rig = Rig::started(&three_ways(), with_risks(policy, &risks));
            assert_q(&rig, 0.9);
            rig.ends(Ending::GoalAchieved, 10.0);
            assert_eq!(rig.actions(), format!("({safest})@0"));
        }
    }
}

#[test]
fn a_bet_on_a_fact_is_taken_where_the_step_is_the_greater_risk() {
    for (failure, starts_with) in [(0.2, false), (0.01, true)] {
        let risks = format!("switch_on: {{failure_probability: {failure}}}");
        let mut rig = Rig::loaded(&Case::running_example(), with_risks(Policy::Reorder, &risks));
        rig.believe(&[("(machine_on m0)", 0.9), ("(machine_off m0)", 1.0)]);
        rig.send(Input::Start);
        assert_q(&rig, if starts_with { 0.99 } else { 0.9 });
        rig.play(Time::NEVER);
        assert_eq!(rig.actions().contains("switch_on"), starts_with);
    }
}

#[test]
fn the_step_with_a_deadline_takes_its_turn_first() {
    let actions = [
        ("slow", 50, "", "(at end (q))"),
        ("urgent", 5, "(over all (p))", "(at end (r))"),
        ("finish", 1, "(at start (q)) (at start (r))", "(at end (g))"),
    ];
    let plan = "0: (slow) [50]\n50.001: (urgent) [5]\n55.002: (finish) [1]";
    let case = small(&actions, "(p) (at 57 (not (p)))", plan);
    let settings = with_risks(Policy::Reorder, "slow: {duration_noise: 0.2}");
    let mut rig =
        Rig::started(&case, Settings { overlap: crate::extract::Overlap::Never, ..settings });
    assert_q(&rig, 1.0);
    rig.ends(Ending::GoalAchieved, 56.0);
    assert_eq!(rig.starts(), "1@0 0@5 2@55");
}

#[test]
fn risk_alone_neither_loses_an_order_nor_brings_a_repair() {
    for failure in [0.99, 1.0] {
        let risks = format!("goto: {{failure_probability: {failure}}}");
        let mut rig = Rig::example(with_risks(Policy::Repair, &risks));
        let mut plain = Rig::example(under(Policy::Repair));
        plain.play(Time::NEVER);
        rig.ends(Ending::GoalAchieved, plain.now.seconds());
        assert_eq!((rig.starts(), rig.notes().len()), (plain.starts(), plain.notes().len()));
    }
}
