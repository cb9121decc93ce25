//! Pausing, holding, cancelling, and plans and problems that arrive during a run.

use super::*;

#[test]
fn a_pause_or_a_hold_starts_nothing_and_stops_nothing() {
    let hold =
        |reason: Option<&str>| Input::Hold { reason: reason.map(str::to_owned), stale: false };
    let ways = [
        (Input::Pause, Phase::Paused, Input::Resume),
        (hold(Some("the state is too old")), Phase::Held, hold(None)),
    ];
    for (stop, phase, go) in ways {
        let mut rig = Rig::example(Settings::default());
        rig.until(1.0).send(stop);
        assert_eq!(rig.until(30.0).dispatcher.status().phase, phase);
        rig.send(go);
        rig.ends(Ending::GoalAchieved, 84.0);
        assert!(rig.starts().starts_with("0@0 1@0 2@30") && rig.cancels().is_empty());
    }
}

#[test]
fn a_cancel_stops_what_runs_and_ends_the_run() {
    let mut rig = Rig::example(Settings::default());
    rig.until(10.0).send(Input::Cancel);
    rig.ends(Ending::Cancelled, 10.0);
    assert_eq!((rig.starts().as_str(), rig.cancels().as_str()), ("0@0 1@0", "0@10"));
    assert_eq!(rig.probability("(robot_at r0 wp1)") + rig.probability("(robot_at r0 m0)"), 0.0);
    rig.send(Input::feedback(0, Feedback::Succeeded));
    assert_eq!(rig.probability("(robot_at r0 m0)"), 1.0, "a success counts after the run too");
}

#[test]
fn a_second_start_and_a_bad_plan_change_nothing() {
    let mut rig = Rig::example(Settings::default());
    assert!(rig.dispatcher.handle(rig.now, Input::Start).is_err());
    let bad = Case { plan: "0: (fly r0) [1]".to_owned(), ..Case::running_example() };
    let refused = rig.dispatcher.handle(rig.now, Input::Plan { steps: bad.parse().2.steps });
    assert!(matches!(refused, Err(Refusal::BadStep { step: 0, .. })));
    assert!(!rig.dispatcher.status().plan_waiting);
    rig.ends(Ending::GoalAchieved, 68.0);
}

#[test]
fn a_plan_that_arrives_during_a_run_is_kept_for_the_next() {
    let mut rig = Rig::example(Settings::default());
    let next = Case { plan: "0: (goto r0 m0 wp0) [9]".to_owned(), ..Case::running_example() };
    rig.until(5.0).send(Input::Plan { steps: next.parse().2.steps });
    assert!(rig.dispatcher.status().plan_waiting);
    rig.ends(Ending::GoalAchieved, 68.0);
    let text = next.problem.replace("(:goal (delivered wp1))", "(:goal (robot_at r0 wp0))");
    rig.send(Input::Problem { text, origin: rig.now });
    rig.send(Input::Start);
    rig.ends(Ending::GoalAchieved, 77.0);
    let (_, last) = rig.commands().last().unwrap();
    assert_eq!((last.action.to_string().as_str(), last.plan, last.id), ("(goto r0 m0 wp0)", 1, 7));
}

#[test]
fn a_run_goes_on_under_a_new_goal_or_deadline() {
    let mut rig = Rig::example(Settings::default());
    let text = Case::running_example().problem.replace("(delivered wp1)", "(loaded r1)");
    rig.until(5.0).send(Input::Problem { text, origin: Time::ZERO });
    rig.ends(Ending::GoalAchieved, 34.0);

    let mut rig = Rig::example(Settings::default());
    let text = example_with("(at 40 (not (accepting wp1)))").problem;
    rig.until(5.0).send(Input::Problem { text, origin: seconds(5.0) });
    assert!(rig.ends(Ending::ReplanNeeded, 14.0).contains("deadline"));
}

#[test]
fn the_best_orders_start_with_the_chosen_one() {
    let mut rig = Rig::example(Settings::default());
    rig.until(3.0).believe(&FOUND_ON);
    let orders = rig.dispatcher.best_orders(4).run();
    let labels = orders[0].nodes.iter().map(|node| format!("{} {}", node.kind, node.action));
    assert_eq!(Vec::from_iter(labels), rig.dispatcher.status().order);
    assert!(orders.len() == 4 && orders.is_sorted_by(|a, b| a.probability >= b.probability));
}

#[test]
fn a_setting_at_fault_is_named() {
    let (domain, problem, _) = Case::running_example().parse();
    let (domain, problem) = (Arc::new(domain), Arc::new(problem));
    let faults = [
        (Settings { threshold: 1.0, ..Settings::default() }, "threshold"),
        (Settings { goal_level: f64::NAN, ..Settings::default() }, "goal_level"),
        (Settings { never_skip: vec!["swich_on".into()], ..Settings::default() }, "`switch_on`"),
        (
            Settings { never_repeat: vec!["(goto r0)".into()], ..Settings::default() },
            "never_repeat",
        ),
    ];
    for (settings, words) in faults {
        let fault = Dispatcher::new(domain.clone(), problem.clone(), settings).unwrap_err();
        assert!(fault.to_string().contains(words), "{fault}");
    }
}
