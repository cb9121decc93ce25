//! Actions that nobody can perform for now, and those that are cancelled one by one.

use super::*;

const MISSING: &str = "its server is missing";

fn two_chains() -> Case {
    let actions = [
        ("a", 5, "", "(at end (p))"),
        ("b", 7, "(over all (r))", "(at end (q))"),
        ("c", 1, "(at start (p)) (at start (q))", "(at end (g))"),
    ];
    small(&actions, "(r)", "0: (a) [5]\n0: (b) [7]\n7.01: (c) [1]")
}

fn unavailable(actions: &[&str]) -> Input {
    let entry = |action: &&str| (action.parse().unwrap(), MISSING.to_owned());
    Input::Unavailable { actions: actions.iter().map(entry).collect() }
}

#[test]
fn an_unavailable_action_holds_only_its_own_step_and_is_named() {
    for policy in POLICIES {
        let mut rig = Rig::loaded(&two_chains(), under(policy));
        rig.send(unavailable(&["(a)", "(c)"]));
        rig.send(Input::Start);
        assert_eq!(rig.starts(), "1@0");
        let reason = rig.dispatcher.status().reason;
        assert!(reason.ends_with(&format!("(a) waits for a performer: {MISSING}")), "{reason}");
        assert!(!reason.contains("(c)"), "it is not its turn yet: {reason}");

        rig.until(20.0).send(unavailable(&[]));
        rig.ends(Ending::GoalAchieved, 26.0);
        assert_eq!(rig.starts(), "1@0 0@20 2@25");
    }
}

#[test]
fn an_action_that_stops_alone_is_cancelled_while_others_go_on() {
    for (stop_alone, cancels) in [(vec!["b".to_owned()], "1@1"), (Vec::new(), "1@5")] {
        let mut rig = Rig::started(&two_chains(), Settings { stop_alone, ..Settings::default() });
        rig.until(1.0).believe(&[("(r)", 0.0)]);
        assert_eq!(rig.until(6.0).cancels(), cancels);
    }
}

#[test]
fn an_action_that_stops_alone_does_not_put_off_another_cancel() {
    let settings = Settings { stop_alone: vec!["a".to_owned()], ..Settings::default() };
    let mut rig = Rig::started(&two_chains(), settings);
    rig.until(1.0).believe(&[("(r)", 0.0)]);
    assert_eq!(rig.cancels(), "1@1");
}

#[test]
fn an_action_that_stops_alone_is_not_sent_again_before_it_reports_its_end() {
    let case = small(&[("dose", 10, "(over all (p))", "(at end (g))")], "(p)", "0: (dose) [10]");
    let stop_alone = vec!["dose".to_owned()];
    let settings = Settings { stop_alone, cancel_singly: true, ..under(Policy::Repair) };
    let mut rig = Rig::started(&case, settings);
    rig.until(3.0).believe(&[("(p)", 0.0)]);
    rig.until(3.2).believe(&[("(p)", 1.0)]);
    rig.until(60.0).send(Input::feedback(0, Feedback::Failed));
    assert_eq!(rig.starts(), "0@0 0@60");
}
