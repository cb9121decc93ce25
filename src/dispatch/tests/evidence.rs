//! What results and estimates teach, and what follows a lost bet.

use super::*;

const ON: &str = "(machine_on m0)";
const LOAD: usize = 3;

#[track_caller]
fn assert_close(value: f64, expected: f64) {
    assert!((value - expected).abs() < 1e-9, "{value} is not {expected}");
}

/// It has skipped `switch_on` on an estimate of 0.9, and has just started to load.
fn betting(settings: Settings) -> Rig {
    let mut rig = Rig::example(settings);
    rig.believe(&FOUND_ON);
    rig.until(14.0);
    rig
}

#[test]
fn a_lost_bet_restores_the_skipped_step() {
    let mut rig = betting(under(Policy::Repair));
    rig.until(29.0 - 1e-3).fail(LOAD);
    rig.has_said(
        "(machine_on m0) fell from 0.90 to 0.31, because (load_at_machine r1 r0 m0) failed",
    );
    rig.has_said("(machine_off m0) rose from 0.10 to 0.69");
    rig.ends(Ending::GoalAchieved, 82.999);
    assert!(rig.starts().starts_with("0@0 1@0 3@14 2@28.999 3@33.999"), "{}", rig.starts());
}

#[test]
fn a_failure_is_weighed_against_the_actions_own_failure_probability() {
    for (key, own, expected) in
        [("load_at_machine", 0.5, 0.45 / 0.55), ("(load_at_machine r1 r0 m0)", 0.0, 0.0)]
    {
        let actions = serde_json::json!({key: {"failure_probability": own}});
        let mut rig = betting(Settings {
            actions: serde_json::from_value(actions).unwrap(),
            ..Settings::default()
        });
        rig.fail(LOAD);
        assert_close(rig.probability(ON), expected);
    }
}

#[test]
fn blame_is_shared_as_bayes_rule_says() {
    let case = small(
        &[("a", 5, "(at start (or (p) (q))) (at end (r))", "(at end (g))")],
        "(p) (r)",
        "0: (a) [5]",
    );
    let mut rig = Rig::loaded(&case, Settings::default());
    let priors = [("(p)", 0.6), ("(q)", 0.5), ("(r)", 0.9)];
    rig.believe(&priors);
    rig.send(Input::Start);
    rig.until(1.0).fail(0);
    let weight = |world: usize| {
        let holds = |fact: usize| world >> fact & 1 == 1;
        let prior: f64 =
            (0..3).map(|f| if holds(f) { priors[f].1 } else { 1.0 - priors[f].1 }).product();
        prior * if (holds(0) || holds(1)) && holds(2) { 0.05 } else { 1.0 }
    };
    for (fact, (name, _)) in priors.into_iter().enumerate() {
        let with: f64 = (0..8).filter(|world| world >> fact & 1 == 1).map(weight).sum();
        assert_close(rig.probability(name), with / (0..8).map(weight).sum::<f64>());
    }
}

#[test]
fn a_success_shows_that_the_conditions_held() {
    let actions = [
        ("a", 5, "(at start (p))", "(at end (r))"),
        ("b", 5, "(at start (r)) (at start (p)) (at start (q))", "(at end (g))"),
    ];
    let case = small(&actions, "(p) (q)", "0: (a) [5]\n5.001: (b) [5]");
    let mut rig = Rig::loaded(&case, Settings { threshold: 0.5, ..Settings::default() });
    rig.believe(&[("(p)", 0.6), ("(q)", 0.7)]);
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 10.0);
    rig.has_said("(p) rose from 0.60 to 1.00, because (a) succeeded");
}

#[test]
fn a_newer_estimate_wins() {
    let mut rig = betting(Settings::default());
    rig.until(20.0).believe(&[(ON, 0.99)]);
    rig.fail(LOAD);
    assert_eq!(rig.probability(ON), 0.99);

    let mut rig = betting(Settings::default());
    rig.until(20.0).fail(LOAD);
    rig.send(estimates(&[(ON, 0.8)], Some(19.0)));
    assert_close(rig.probability(ON), 0.045 / 0.145);
    rig.believe(&[(ON, 0.9)]);
    assert_eq!(rig.probability(ON), 0.9, "a value that was said once may be said again");
}

#[test]
fn an_estimator_that_repeats_the_wrong_value_causes_no_loop() {
    for jitter in [0.0, 0.01, 0.08] {
        let mut rig = betting(Settings { max_attempts: 3, ..under(Policy::Repair) });
        for second in 15..200 {
            let on = 0.9 - jitter * f64::from(second % 2);
            rig.until(f64::from(second)).believe(&[(ON, on), ("(machine_off m0)", 1.0 - on)]);
            let is_on = rig.notes().contains(&"(switch_on r0 m0) succeeded");
            let is_ending = |(end, c): &(Time, Command)| {
                c.step.index() == LOAD && *end <= rig.now + seconds(1.0)
            };
            if !is_on && rig.performing.iter().any(is_ending) {
                rig.fail(LOAD);
            }
        }
        let loads = rig.commands().filter(|(_, command)| command.step.index() == LOAD).count();
        assert!(rig.is_over() && loads <= 3, "{}", rig.starts());
        if jitter < 0.03 {
            assert_eq!(
                (rig.dispatcher.status().phase, loads),
                (Phase::Finished(Ending::GoalAchieved), 2)
            );
        }
    }
}

#[test]
fn a_performer_may_name_the_false_fact() {
    let mut rig = betting(Settings::default());
    rig.believe(&[("(empty r0)", 0.8)]);
    let false_facts = vec!["(Machine_On m0)".to_owned(), "(machine_on m9)".to_owned()];
    rig.send(Input::Feedback {
        id: 3,
        feedback: Feedback::Failed,
        cause: String::new(),
        false_facts,
    });
    assert_eq!(
        [ON, "(machine_off m0)", "(empty r0)"].map(|fact| rig.probability(fact)),
        [0.0, 1.0, 0.8]
    );
    rig.has_said("ignored a false_fact in the feedback for action 3: unknown object `m9`");
}

#[test]
fn evidence_on_one_fact_counts_for_those_that_it_excludes() {
    let places =
        |rig: &Rig| ["wp1", "wp0", "m0"].map(|p| rig.probability(&format!("(robot_at r0 {p})")));
    let mut rig = Rig::loaded(&Case::running_example(), Settings::default());
    rig.believe(&[("(robot_at r0 wp0)", 0.25)]);
    assert_eq!(places(&rig), [0.75, 0.25, 0.0]);
    rig.believe(&[("(robot_at r0 wp1)", 0.5)]);
    assert_eq!(places(&rig), [0.5, 0.5, 0.0]);
    rig.believe(&[("(robot_at r0 m0)", 0.75), ("(robot_at r0 wp0)", 0.5)]);
    assert_eq!(places(&rig), [0.0, 0.5, 0.75], "what a message names stands");
    assert_eq!(rig.probability("(robot_at r1 wp0)"), 1.0);
}

#[test]
fn a_literal_belief_a_setting_and_the_problem_each_turn_that_off() {
    let off = "(machine_off m0)";
    let mut rig = Rig::loaded(&Case::running_example(), Settings::default());
    let facts = vec![(ON.parse().unwrap(), 0.9)];
    rig.send(Input::Estimates(Estimates { facts, literal: true, ..Estimates::default() }));
    assert_eq!(rig.probability(off), 1.0);
    let without = Settings { exclusive_facts: false, ..Settings::default() };
    for (init, settings) in
        [("", without), (ON, Settings::default()), ("(at 9 (machine_on m0))", Settings::default())]
    {
        let mut rig = Rig::loaded(&example_with(init), settings);
        rig.believe(&[(ON, 0.9)]);
        assert_eq!(rig.probability(off), 1.0, "{init}");
    }
}

#[test]
fn a_planner_gets_each_robot_in_one_place() {
    for (belief, place) in [([0.3, 0.4, 0.3], "wp0"), ([0.0, 0.6, 0.7], "m0")] {
        let mut rig = Rig::loaded(
            &Case::running_example(),
            Settings { max_replans: 1, ..Settings::default() },
        );
        let facts = ["(robot_at r0 wp1)", "(robot_at r0 wp0)", "(robot_at r0 m0)"];
        rig.believe(&Vec::from_iter(
            facts.into_iter().zip(belief).chain([("(accepting wp1)", 0.0)]),
        ));
        rig.send(Input::Start);
        let places =
            Vec::from_iter(rig.asked().lines().filter(|line| line.contains("robot_at r0")));
        assert_eq!(places, [format!("  (robot_at r0 {place})")]);
    }
}

#[test]
fn a_robot_that_is_seen_elsewhere_is_not_put_back_where_it_set_out() {
    let mut rig = Rig::example(Settings::default());
    rig.until(3.0).believe(&[("(robot_at r0 wp0)", 1.0)]);
    rig.fail(0);
    assert_eq!(rig.probability("(robot_at r0 wp1)"), 0.0);
}

#[test]
fn an_action_that_keeps_failing_is_barred_across_plans() {
    let case = small(&[("a", 5, "", "(at end (g))")], "", "0: (a) [5]");
    let mut rig = Rig::started(&case, Settings { max_replans: 9, ..Settings::default() });
    for failures in 1..=3 {
        rig.fail(0);
        assert_eq!(rig.request().barred.len(), usize::from(failures == 3));
        rig.answer("0: (a) [5]");
    }
    rig.has_said("(a) is barred from this run and its plans, after 3 failures");
    assert!(rig.ends(Ending::ReplanNeeded, 0.0).contains("(a) is barred"));
    assert_eq!(rig.commands().count(), 3);
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 5.0);
}

fn door(max_replans: u32) -> Rig {
    let actions =
        [("through", 5, "(at start (p))", "(at end (g))"), ("round", 9, "", "(at end (g))")];
    let case = small(&actions, "(p)", "0: (through) [5]");
    let mut rig = Rig::loaded(&case, Settings { max_replans, ..Settings::default() });
    rig.believe(&[("(p)", 1e-6)]);
    rig.send(Input::Start);
    rig
}

#[test]
fn the_planner_is_asked_before_a_long_shot() {
    let mut rig = door(3);
    assert_eq!(rig.starts(), "");
    rig.answer("0: (round) [9]");
    rig.ends(Ending::GoalAchieved, 9.0);
    assert!(rig.notes().iter().all(|note| !note.contains("threshold")));
}

#[test]
fn with_no_better_plan_a_long_shot_starts_with_a_warning() {
    let (mut same, mut none) = (door(3), door(3));
    same.answer("0: (through) [5]");
    none.send(Input::Replanned { plan: Err("unsolvable".to_owned()) });
    for mut rig in [same, none, door(0)] {
        rig.has_said("(through) is a long shot: (p) is 1.0e-6; it starts all the same");
        rig.has_said("`threshold`");
        rig.ends(Ending::GoalAchieved, 5.0);
    }
}
