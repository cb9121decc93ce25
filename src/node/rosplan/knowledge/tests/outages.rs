//! A knowledge base that is slow, missing or restarted.

use super::rig::{Base, Rig, ros_time};
use super::{ALL_STEPS, settings, started};
use crate::dispatch::{Ending, Feedback, Phase};
use crate::time::Time;

fn assert_held(rig: &Rig, why: &str) {
    let status = rig.core.status();
    assert_eq!(status.phase, Phase::Held);
    assert!(status.reason.contains("/kb") && status.reason.contains(why), "{}", status.reason);
}

fn assert_aborted(rig: &Rig, why: &str) {
    let outcome = rig.outcome.as_ref().expect("the run has ended");
    assert_eq!(outcome.ending, Ending::Aborted);
    assert!(outcome.reason.contains(why), "{}", outcome.reason);
}

#[test]
fn a_missing_one_is_named_and_asked_calmly_until_it_comes() {
    let mut rig = Rig::new(settings());
    rig.missing = true;
    rig.wait(4000);
    assert_eq!(rig.readiness(), "reading");
    rig.wait(1100);
    let why = "the knowledge base /kb does not answer: state/propositions: no node offers it";
    assert_eq!(rig.readiness(), format!("unavailable: {why}"));
    assert!(rig.calls <= 21 * 7, "{} calls", rig.calls);
    rig.missing = false;
    rig.wait(300);
    assert_eq!((rig.readiness().as_str(), rig.is_fresh()), ("ready", true));
}

#[test]
fn a_frozen_one_holds_the_run_until_it_answers() {
    let mut rig = started();
    rig.latency = 60_000;
    rig.perform();
    rig.wait(1000);
    assert_held(&rig, "is slow");
    rig.wait(4000);
    assert_held(&rig, "no answer in 5 s");
    assert_eq!(rig.dispatched(), ["go"]);
    rig.latency = 12;
    rig.wait_for(|rig| rig.commands.len() == 2);
    rig.perform();
    rig.perform();
    assert_eq!((rig.dispatched(), rig.ending()), (ALL_STEPS.into(), Some(Ending::GoalAchieved)));
}

#[test]
fn nothing_is_dispatched_on_answers_that_are_old_when_they_come() {
    let mut rig = Rig::new(settings());
    rig.latency = 2500;
    rig.start();
    rig.wait(10_000);
    assert_held(&rig, "over 2 s old");
    rig.wait(21_000);
    assert_aborted(&rig, "is slow");
    assert_eq!(rig.commands, []);
}

#[test]
fn a_run_gives_up_only_once_its_steps_have_ended() {
    let mut rig = started();
    rig.feedback(Feedback::Acknowledged);
    rig.missing = true;
    rig.wait(40_000);
    assert_held(&rig, "does not answer");
    rig.feedback(Feedback::Succeeded);
    assert_aborted(&rig, "does not answer");
}

#[test]
fn a_restart_from_the_problem_file_ends_the_run_and_repeats_nothing() {
    // Seen by its stamps alone, and by the outage alone.
    for stamped in [true, false] {
        let stamp = |rig: &Rig| if stamped { ros_time(rig.millis) } else { Time::ZERO };
        let mut rig = Rig::new(settings());
        rig.base = Base::loaded(stamp(&rig));
        rig.start();
        rig.perform();
        rig.missing = !stamped;
        rig.wait(600);
        rig.missing = false;
        rig.base = Base::loaded(stamp(&rig));
        rig.wait(600);
        assert_held(&rig, "restarted");
        rig.feedback(Feedback::Succeeded);
        assert_aborted(&rig, "restarted");
        assert_eq!((rig.dispatched(), rig.failures), (vec!["go", "switch_on"], 0));

        rig.start();
        assert_eq!(rig.dispatched().last(), Some(&"go"));
    }
}

#[test]
fn a_restart_that_is_refilled_goes_on() {
    let mut rig = started();
    rig.perform();
    let mut saved = std::mem::take(&mut rig.base);
    rig.wait(1000);
    assert_held(&rig, "is empty");
    for item in saved.propositions.iter_mut().chain(&mut saved.functions) {
        item.initial_time = ros_time(rig.millis);
    }
    rig.base = saved;
    rig.perform();
    rig.perform();
    assert_eq!((rig.dispatched(), rig.ending()), (ALL_STEPS.into(), Some(Ending::GoalAchieved)));
}

#[test]
fn a_change_during_an_outage_is_no_restart() {
    let mut rig = started();
    rig.perform();
    rig.missing = true;
    rig.perform();
    rig.missing = false;
    rig.wait(300);
    rig.missing = true;
    rig.wait(600);
    rig.write(&["(not (on m0))", "(off m0)"]);
    rig.missing = false;
    rig.wait(600);
    assert_eq!((rig.is_fresh(), rig.believes("(on m0)")), (true, 0.0));
}
