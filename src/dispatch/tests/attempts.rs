//! The life of an attempt once something has gone wrong with it, with the node's settings.

use super::*;

fn node(policy: Policy) -> Settings {
    Settings { latency: seconds(0.1), ..under(policy) }
}

/// `(p)` is the place that it leaves, and `(q)` says that the way is clear.
fn drive() -> Case {
    let (condition, effect) =
        ("(at start (p)) (over all (q))", "(at start (not (p))) (at end (g))");
    small(&[("drive", 10, condition, effect)], "(p) (q)", "0: (drive) [10]")
}

fn with_fluent(mut case: Case, value: u32) -> Case {
    case.domain = case.domain.replace("(g)) (:dur", "(g)) (:functions (f)) (:dur");
    case.problem = case.problem.replace("(:init", &format!("(:init (= (f) {value})"));
    case
}

impl Rig {
    fn measure(&mut self, value: f64) {
        let fluents = vec![("(f)".parse().unwrap(), value)];
        self.send(Input::Estimates(Estimates { fluents, ..Estimates::default() }));
    }

    fn fluent(&self) -> f64 {
        self.dispatcher.value(&"(f)".parse().unwrap()).unwrap()
    }
}

#[test]
fn a_steps_own_end_effect_is_no_loss_however_early() {
    for condition in ["(over all (p))", "(over all (or (p) (r)))", "(at end (p))"] {
        let effect = "(at end (not (p))) (at end (g))";
        let case = small(&[("pick", 10, condition, effect)], "(p)", "0: (pick) [10]");
        for policy in POLICIES {
            let mut rig = Rig::started(&case, node(policy));
            rig.until(2.0).believe(&[("(p)", 0.0)]);
            assert_eq!(rig.dispatcher.status().phase, Phase::Dispatching);
            rig.ends(Ending::GoalAchieved, 10.0);
            assert_eq!(rig.cancels(), "");
        }
    }
}

#[test]
fn a_steps_own_drain_is_no_loss_and_counts_once() {
    let effect = "(at end (decrease (f) 30)) (at end (g))";
    let case = with_fluent(
        small(&[("fly", 10, "(over all (>= (f) 20))", effect)], "", "0: (fly) [10]"),
        40,
    );
    let mut rig = Rig::started(&case, node(Policy::Reorder));
    rig.until(8.0).measure(16.0);
    rig.until(9.9).measure(10.0);
    rig.ends(Ending::GoalAchieved, 10.0);
    assert_eq!(rig.fluent(), 10.0);

    let mut rig = Rig::started(&case, node(Policy::Reorder));
    rig.until(3.0).measure(5.0);
    assert_eq!(rig.cancels(), "0@3", "that is more than the step takes");
}

#[test]
fn the_success_of_an_abandoned_step_counts() {
    let mut case = small(
        &[("dose", 10, "(over all (p))", "(at end (g))"), ("sweep", 20, "", "(at end (r))")],
        "(p)",
        "0: (dose) [10]\n0: (sweep) [20]",
    );
    case.problem = case.problem.replace("(:goal (g))", "(:goal (and (g) (r)))");
    for policy in POLICIES {
        let mut rig = Rig::started(&case, node(policy));
        rig.until(3.0).believe(&[("(p)", 0.0)]);
        rig.until(3.2).believe(&[("(p)", 1.0)]);
        rig.ends(Ending::GoalAchieved, 20.0);
        assert_eq!((rig.starts().as_str(), rig.cancels().as_str()), ("0@0 1@0", ""));
    }
}

#[test]
fn nothing_starts_while_a_cancel_waits_or_has_yet_to_act() {
    let case = small(
        &[
            ("cross", 100, "(over all (p))", "(at end (r))"),
            ("first", 20, "", "(at end (q))"),
            ("second", 40, "(at start (q))", "(at end (g))"),
        ],
        "(p)",
        "0: (cross) [100]\n0: (first) [20]\n20.001: (second) [40]",
    );
    let never_skip = vec!["cross".to_owned()];
    let mut rig = Rig::started(&case, Settings { never_skip, ..node(Policy::Reorder) });
    rig.until(1.0).believe(&[("(p)", 0.0)]);
    rig.ends(Ending::GoalAchieved, 62.0);
    assert_eq!((rig.starts().as_str(), rig.cancels().as_str()), ("0@0 1@0 2@22", "0@20"));
}

#[test]
fn a_cancelled_robot_is_at_its_origin_only_where_the_settings_say_so() {
    for (undo_cancelled, at_origin) in [(false, 0.0), (true, 1.0)] {
        let mut rig = Rig::started(&drive(), Settings { undo_cancelled, ..node(Policy::Reorder) });
        rig.until(8.0).believe(&[("(q)", 0.0)]);
        rig.ends(Ending::ReplanNeeded, 10.0);
        assert_eq!((rig.probability("(p)"), rig.cancels().as_str()), (at_origin, "0@8"));
    }
}

#[test]
fn a_success_that_crosses_its_cancel_counts_and_nothing_is_retried() {
    let settings = Settings {
        overrun_timeout: Some(seconds(1.0)),
        overrun_fraction: 0.0,
        undo_cancelled: true,
        cancel_singly: true,
        ..node(Policy::Repair)
    };
    let mut rig = Rig::started(&drive(), settings.clone());
    rig.obeys_cancels = false;
    rig.ends_at(0, 11.5);
    rig.ends(Ending::GoalAchieved, 11.5);
    assert_eq!((rig.starts().as_str(), rig.cancels().as_str()), ("0@0", "0@11"));
    assert_eq!(rig.probability("(p)"), 0.0);

    let mut rig = Rig::started(&drive(), settings);
    rig.ends_at(0, 11.5);
    rig.ends(Ending::GoalAchieved, 23.0);
    assert_eq!(rig.starts(), "0@0 0@13");
}

#[test]
fn an_action_that_may_have_ignored_its_cancel_is_not_sent_again_meanwhile() {
    let case = small(&[("dose", 10, "(over all (p))", "(at end (g))")], "(p)", "0: (dose) [10]");
    for (obeys_cancels, starts, end) in [(false, "0@0", 10.0), (true, "0@0 0@17", 27.0)] {
        let mut rig = Rig::started(&case, node(Policy::Repair));
        rig.obeys_cancels = obeys_cancels;
        rig.until(3.0).believe(&[("(p)", 0.0)]);
        rig.until(3.2).believe(&[("(p)", 1.0)]);
        rig.ends(Ending::GoalAchieved, end);
        assert_eq!(rig.starts(), starts);
        rig.has_said("(dose) waits for the cancelled (dose), which may still be running");
    }
}

#[test]
fn an_answer_that_crosses_the_cancel_shows_that_the_robot_had_left() {
    let mut rig = Rig::loaded(&drive(), node(Policy::Reorder));
    rig.acknowledges = false;
    rig.send(Input::Start);
    rig.send(Input::Cancel);
    assert_eq!(rig.probability("(p)"), 1.0);
    rig.until(0.1).send(Input::feedback(0, Feedback::Acknowledged));
    assert_eq!(rig.probability("(p)"), 0.0);
}

#[test]
fn a_lock_is_given_back_and_the_next_run_goes_on() {
    let condition = "(at start (p)) (at start (q)) (at start (>= (f) 1))";
    let effect = "(at start (not (p))) (at start (not (q))) (at start (decrease (f) 1))
        (at end (q)) (at end (increase (f) 1)) (at end (g))";
    let case = with_fluent(small(&[("go", 40, condition, effect)], "(p) (q)", "0: (go) [40]"), 1);
    let mut rig = Rig::started(&case, node(Policy::Reorder));
    rig.until(1.0).believe(&[("(q)", 0.0)]);
    rig.until(2.0).send(Input::Cancel);
    assert_eq!((rig.probability("(p)"), rig.probability("(q)"), rig.fluent()), (0.0, 1.0, 1.0));
    rig.until(3.0).believe(&[("(p)", 1.0)]);
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 44.0);
    assert_eq!(rig.fluent(), 1.0);

    let mut rig = Rig::started(&case, Settings { undo_failed: false, ..node(Policy::Reorder) });
    rig.until(2.0).fail(0);
    assert_eq!((rig.probability("(p)"), rig.probability("(q)"), rig.fluent()), (0.0, 1.0, 1.0));

    let mut rig = Rig::started(&case, node(Policy::Reorder));
    rig.until(2.0).send(Input::Cancel);
    rig.until(40.0).send(Input::feedback(0, Feedback::Succeeded));
    assert_eq!((rig.probability("(g)"), rig.probability("(q)"), rig.fluent()), (1.0, 1.0, 1.0));
}

#[test]
fn a_hold_only_stops_new_starts() {
    let hold = |stale| Input::Hold { reason: Some("no performer".to_owned()), stale };
    let mut rig = Rig::started(&drive(), node(Policy::Reorder));
    rig.until(9.0).send(hold(false));
    rig.ends(Ending::GoalAchieved, 10.0);

    for stale in [false, true] {
        let mut rig = Rig::started(&drive(), node(Policy::Reorder));
        rig.until(1.0).send(hold(stale));
        rig.until(2.0).believe(&[("(q)", 0.0)]);
        assert_eq!(rig.cancels(), "0@2");
        assert_eq!(rig.until(30.0).is_over(), !stale, "a stale belief ends no run");
    }
}

#[test]
fn a_pause_lasts_until_a_resume_or_a_cancel() {
    let abort = Input::Abort { reason: String::new() };
    for (interruption, is_paused) in [(Input::Tick, true), (abort, true), (Input::Cancel, false)] {
        let mut rig = Rig::started(&drive(), node(Policy::Reorder));
        rig.until(1.0).send(Input::Pause);
        rig.send(interruption);
        rig.until(20.0).believe(&[("(p)", 1.0), ("(g)", 0.0)]);
        rig.send(Input::Start);
        assert_eq!(rig.starts(), if is_paused { "0@0" } else { "0@0 0@20" });
    }
}

#[test]
fn never_repeat_lasts_until_the_goal_is_achieved_or_changed() {
    let case = small(&[("dose", 5, "", "(at end (g)) (at end (r))")], "", "0: (dose) [5]");
    let never_repeat = vec!["dose".to_owned()];
    let mut rig = Rig::started(&case, Settings { never_repeat, ..node(Policy::Reorder) });
    rig.until(1.0).fail(0);
    rig.send(Input::Problem { text: case.problem.clone(), origin: rig.now });
    rig.send(Input::Start);
    let reason = rig.ends(Ending::ReplanNeeded, 1.0);
    assert!(reason.contains("(dose) is in never_repeat") && reason.contains("changed"), "{reason}");
    rig.send(Input::Problem { text: case.problem.replace("(g)", "(r)"), origin: rig.now });
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 6.0);
    rig.believe(&[("(r)", 0.0)]);
    rig.send(Input::Start);
    assert_eq!(rig.starts(), "0@0 0@1 0@6");
}

#[test]
fn a_failed_steps_share_of_a_fluent_goes_back_unless_it_was_assigned_since() {
    for (change, left) in
        [("(assign (f) 100)", 100.0), ("(scale-up (f) 2)", 40.0), ("(increase (f) 5)", 55.0)]
    {
        let swap = format!("(at end {change}) (at end (r))");
        let drive = "(at start (decrease (f) 30)) (at end (g))";
        let actions = [("drive", 10, "", drive), ("swap", 2, "", &swap)];
        let case = with_fluent(small(&actions, "", "0: (drive) [10]\n1: (swap) [2]"), 50);
        let never_skip = vec!["swap".to_owned()];
        let mut rig = Rig::started(&case, Settings { never_skip, ..node(Policy::Reorder) });
        rig.until(5.0).fail(0);
        assert_eq!(rig.fluent(), left, "{change}");
    }
}

#[test]
fn a_very_late_success_does_not_undo_what_later_steps_did() {
    let mut rig = Rig::example(Settings {
        undo_cancelled: true,
        cancel_singly: true,
        ..node(Policy::Reorder)
    });
    rig.until(1.0).send(Input::Cancel);
    rig.send(Input::Start);
    rig.until(40.0).send(Input::feedback(1, Feedback::Succeeded));
    assert_eq!(rig.probability("(robot_at r1 m0)"), 0.0, "it has driven on");
    rig.ends(Ending::GoalAchieved, 71.0);
}

#[test]
fn one_reading_stands_for_the_early_effect_of_one_step_only() {
    let dose = "(at end (increase (f) 1)) (at end (g))";
    let actions = [("dose", 10, "", dose), ("drip", 12, "", dose)];
    let case = with_fluent(small(&actions, "", "0: (dose) [10]\n0: (drip) [12]"), 0);
    let never_skip = vec!["dose".to_owned(), "drip".to_owned()];
    let mut rig = Rig::started(&case, Settings { never_skip, ..node(Policy::Reorder) });
    rig.until(9.0).measure(1.0);
    rig.ends(Ending::GoalAchieved, 12.0);
    assert_eq!(rig.fluent(), 2.0);
}

#[test]
fn repair_does_not_start_a_step_again_while_it_runs() {
    let dose = [("dose", 10, "", "(at end (increase (f) 1))")];
    let mut case = with_fluent(small(&dose, "", "0: (dose) [10]"), 2);
    case.problem = case.problem.replace("(:goal (g))", "(:goal (>= (f) 3))");
    let mut rig = Rig::started(&case, node(Policy::Repair));
    rig.until(1.0).measure(0.0);
    rig.ends(Ending::GoalAchieved, 30.0);
    assert_eq!(rig.starts(), "0@0 0@10 0@20");
}

#[test]
fn a_result_that_crosses_a_cancel_lets_nothing_start_that_the_cancel_would_stop() {
    let case = small(
        &[
            ("cross", 10, "(over all (p))", "(at end (q))"),
            ("film", 5, "(at start (q))", "(at end (g))"),
        ],
        "(p)",
        "0: (cross) [10]\n10.001: (film) [5]",
    );
    for (cancel_singly, starts, end) in [(false, "0@0 1@11", 16.0), (true, "0@0 1@10", 15.0)] {
        let mut rig = Rig::started(&case, Settings { cancel_singly, ..node(Policy::Reorder) });
        rig.obeys_cancels = false;
        rig.until(9.0).believe(&[("(p)", 0.0)]);
        rig.ends(Ending::GoalAchieved, end);
        assert_eq!((rig.starts().as_str(), rig.cancels().as_str()), (starts, "0@9"));
    }
}

#[test]
fn increases_of_a_fluent_without_a_value_count_from_0() {
    for when in ["start", "end"] {
        let increase = format!("(at {when} (increase (n) 1))");
        let actions = [
            ("a", 2, "", increase.as_str()),
            ("b", 3, "", &increase),
            ("c", 1, "(at start (= (n) 2))", "(at end (g))"),
        ];
        let mut case = small(&actions, "", "0: (a) [2]\n0: (b) [3]\n4: (c) [1]");
        case.domain = case.domain.replace("(r) (g))", "(r) (g)) (:functions (n))");
        let mut rig = Rig::started(&case, Settings::default());
        rig.until(10.0);
        assert_eq!(rig.dispatcher.status().phase, Phase::Finished(Ending::GoalAchieved), "{when}");
        assert_eq!(rig.dispatcher.value(&"(n)".parse().unwrap()), Some(2.0));
    }
}
