//! Skips, reorderings, and the estimates behind them.

use super::*;

const AS_PLANNED: &str = "0@0 1@0 2@14 3@19 4@34 5@48 6@53";

#[test]
fn an_undisturbed_plan_runs_as_planned_under_every_policy() {
    for policy in [Policy::Replan, Policy::Reorder, Policy::Repair] {
        let mut rig = Rig::example(under(policy));
        rig.ends(Ending::GoalAchieved, 68.0);
        assert_eq!(rig.starts(), AS_PLANNED);
        assert!(rig.commands().all(|(_, command)| command.id as usize == command.step.index()));
    }
}

#[test]
fn a_machine_found_on_is_not_switched_on() {
    let mut rig = Rig::example(Settings::default());
    rig.until(3.0).believe(&FOUND_ON);
    rig.has_said("skipped (switch_on r0 m0): (machine_on m0) is 0.90; Q 0.90 against 0.10 with it");
    rig.ends(Ending::GoalAchieved, 63.0);
    assert_eq!(rig.starts(), "0@0 1@0 3@14 4@29 5@43 6@48");
    assert_eq!(rig.dispatcher.status().steps[2].state, StepState::Skipped);
}

#[test]
fn a_skip_is_tentative_until_a_later_node_has_happened() {
    let mut rig = Rig::example(Settings::default());
    rig.until(3.0).believe(&FOUND_ON);
    rig.until(13.0).believe(&OFF);
    rig.has_said("(switch_on r0 m0) is needed after all");
    rig.ends(Ending::GoalAchieved, 68.0);
    assert_eq!(rig.starts(), AS_PLANNED);
}

#[test]
fn a_step_whose_condition_holds_early_goes_first() {
    let case = small(
        &[
            ("slow", 10, "", "(at end (p)) (at end (r))"),
            ("early", 1, "(at start (p))", "(at end (q))"),
            ("last", 1, "(at start (q)) (at start (r))", "(at end (g))"),
        ],
        "",
        "0: (slow) [10]\n10.001: (early) [1]\n11.002: (last) [1]",
    );
    let mut rig = Rig::loaded(&case, Settings::default());
    rig.believe(&[("(p)", 1.0)]);
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 11.0);
    assert_eq!(rig.starts(), "0@0 1@0 2@10");
}

#[test]
fn a_step_waits_for_a_running_achiever_that_the_sensors_saw_early() {
    let mut rig = Rig::example(Settings::default());
    rig.until(12.0).believe(&[("(robot_at r0 m0)", 1.0)]);
    rig.ends(Ending::GoalAchieved, 68.0);
    assert_eq!(rig.starts(), AS_PLANNED);
}

#[test]
fn a_goal_that_holds_needs_no_step() {
    let mut rig = Rig::loaded(&Case::running_example(), Settings::default());
    rig.believe(&[("(delivered wp1)", 1.0)]);
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 0.0);
    assert_eq!(rig.starts(), "");
    rig.has_said("skipped (load_at_machine r1 r0 m0): the goal holds without it");
}

#[test]
fn a_skip_is_not_explained_by_what_an_earlier_step_needs() {
    let case = small(
        &[
            ("leave", 1, "(at start (p))", "(at start (not (p))) (at end (g))"),
            ("return", 1, "", "(at end (p))"),
        ],
        "(p)",
        "0: (leave) [1]\n1.001: (return) [1]",
    );
    Rig::started(&case, Settings::default()).has_said("(return): neither the goal nor");
}

#[test]
fn a_goal_below_the_level_is_not_claimed() {
    let mut rig = Rig::loaded(&Case::running_example(), Settings::default());
    rig.believe(&[("(delivered wp1)", 0.4), ("(machine_off m0)", 0.0)]);
    rig.send(Input::Start);
    assert!(rig.ends(Ending::ReplanNeeded, 0.0).contains("the goal is 0.40, below"));
}

#[test]
fn an_order_below_the_least_probability_is_not_dispatched() {
    let settings = Settings { min_probability: 0.95, ..Settings::default() };
    let mut rig = Rig::loaded(&Case::running_example(), settings);
    rig.believe(&FOUND_ON);
    rig.send(Input::Start);
    assert!(rig.ends(Ending::ReplanNeeded, 0.0).contains("Q 0.90, below"));
    assert_eq!(rig.starts(), "");
}

#[test]
fn a_step_that_must_never_be_skipped_runs() {
    let never_skip = vec!["SWITCH_ON".to_owned()];
    let mut rig = Rig::example(Settings { never_skip, ..Settings::default() });
    rig.believe(&FOUND_ON);
    rig.ends(Ending::GoalAchieved, 68.0);
    assert_eq!(rig.starts(), AS_PLANNED);
}

#[test]
fn a_stale_estimate_is_ignored() {
    let mut rig = Rig::example(Settings::default());
    rig.until(20.0).send(estimates(&OFF, Some(13.0)));
    assert_eq!(rig.probability("(machine_on m0)"), 1.0);
    rig.has_said("stamped 6.000 s before the last change");
    let said = rig.notes().len();
    rig.send(estimates(&OFF, Some(18.5)));
    assert_eq!((rig.probability("(machine_on m0)"), rig.notes().len()), (1.0, said));
    rig.send(estimates(&OFF, Some(19.5)));
    assert_eq!(rig.probability("(machine_on m0)"), 0.0);
}

#[test]
fn bad_estimates_are_rejected_one_by_one() {
    let mut rig = Rig::example(Settings::default());
    rig.believe(&[
        ("(empty r0)", f64::NAN),
        ("(empty r1)", 1.5),
        ("(machine_on m7)", 0.5),
        ("(machine_on m0)", 0.25),
    ]);
    assert_eq!(rig.notes().iter().filter(|note| note.starts_with("rejected")).count(), 3);
    let facts = ["(empty r0)", "(empty r1)", "(machine_on m0)"];
    assert_eq!(facts.map(|fact| rig.probability(fact)), [1.0, 1.0, 0.25]);
}

#[test]
fn the_choice_does_not_flap_between_equal_orders() {
    let mut rig = Rig::example(Settings::default());
    rig.believe(&FOUND_ON);
    for round in 0..20 {
        let doubt = f64::from(round % 3) / 10.0;
        rig.believe(&[FOUND_ON[0], FOUND_ON[1]].map(|(fact, _)| (fact, 0.5 - doubt)));
        assert_eq!(rig.dispatcher.status().steps[2].state, StepState::Skipped);
    }
}

#[test]
fn a_spent_budget_is_its_own_ending() {
    let mut rig = Rig::example(Settings { budget: 10, ..Settings::default() });
    assert!(rig.ends(Ending::BudgetSpent, 0.0).contains("budget spent"));
}

#[test]
fn a_skip_names_the_later_condition_that_the_step_would_put_in_doubt() {
    let actions = [
        ("a", 1, "(at start (r))", "(at end (p))"),
        ("b", 1, "(at start (p))", "(at end (q))"),
        ("c", 1, "(at start (q))", "(at end (g))"),
    ];
    let case = small(&actions, "(r)", "0: (a) [1]\n2: (b) [1]\n4: (c) [1]");
    let mut rig = Rig::loaded(&case, Settings::default());
    rig.believe(&[("(r)", 0.1), ("(q)", 0.4)]);
    rig.send(Input::Start);
    rig.has_said("skipped (b): (r) is 0.10; Q 0.40 against 0.10 with it");
}
