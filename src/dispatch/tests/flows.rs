//! Continuous effects: the belief follows the clock, and the `over all` condition is watched.

use super::*;

/// `fly` takes 20 s and 0.5 V in each. `report` reads the voltage, and `look` does not.
fn drone(volts: u32, plan: &str) -> Case {
    Case {
        domain: "(define (domain d) (:predicates (up) (told) (seen)) (:functions (volts))
          (:durative-action fly :duration (= ?duration 20) :condition (over all (>= (volts) 10))
            :effect (and (at end (up)) (decrease (volts) (* #t 0.5))))
          (:durative-action report :duration (= ?duration 4) :condition (at start (> (volts) 0))
            :effect (at end (told)))
          (:durative-action look :duration (= ?duration 4) :effect (at end (seen))))"
            .to_owned(),
        problem: format!("(define (problem p) (:init (= (volts) {volts})) (:goal (and (up))))"),
        plan: plan.to_owned(),
        belief: String::new(),
    }
}

fn flying(volts: u32, settings: Settings) -> Rig {
    Rig::started(&drone(volts, "0: (fly) [20]"), settings)
}

impl Rig {
    fn volts_at(&mut self, time: f64) -> f64 {
        self.until(time).send(Input::Tick);
        (self.dispatcher.value(&"(volts)".parse().unwrap()).unwrap() * 1e6).round() / 1e6
    }

    fn read_volts(&mut self, volts: f64, stamp: Option<f64>) {
        let (stamp, fluents) = (stamp.map(seconds), vec![("(volts)".parse().unwrap(), volts)]);
        self.send(Input::Estimates(Estimates { stamp, fluents, ..Estimates::default() }));
    }
}

#[test]
fn the_belief_follows_the_time_that_the_step_really_takes() {
    for policy in POLICIES {
        for (end, left) in [(12.0, 24.0), (20.0, 20.0), (26.0, 17.0)] {
            let mut rig = flying(30, under(policy));
            rig.ends_at(0, end);
            assert_eq!(rig.volts_at(10.0), 25.0);
            rig.ends(Ending::GoalAchieved, end);
            assert_eq!(rig.volts_at(50.0), left);
        }
    }
}

#[test]
fn it_goes_on_from_an_estimate() {
    let mut rig = flying(30, Settings::default());
    rig.volts_at(10.0);
    rig.read_volts(16.0, Some(9.99));
    assert_eq!(rig.volts_at(14.0), 14.0);
    rig.ends(Ending::GoalAchieved, 20.0);
    assert_eq!(rig.volts_at(30.0), 11.0);
}

#[test]
fn a_step_is_cancelled_when_it_reaches_its_limit() {
    for policy in POLICIES {
        let mut late = flying(22, under(policy));
        late.ends_at(0, 40.0);
        late.until(26.0);
        // Its success may be on the way.
        let after_latency = seconds(24.0) + Time::TICK + Settings::default().latency;
        assert_eq!(late.cancels(), format!("0@{}", after_latency.seconds()));

        let mut drained = flying(30, under(policy));
        drained.until(4.0).read_volts(13.0, None);
        drained.until(15.0);
        assert_eq!((drained.starts(), drained.cancels()), ("0@0".into(), "0@10.000001".into()));
    }
}

#[test]
fn a_step_that_would_reach_its_limit_does_not_start() {
    for policy in POLICIES {
        assert_eq!(flying(19, under(policy)).starts(), "");
        assert_eq!(flying(20, under(policy)).starts(), "0@0");
    }
}

#[test]
fn what_has_flowed_is_not_undone() {
    let mut failed =
        flying(30, Settings { undo_failed: true, max_replans: 0, ..under(Policy::Reorder) });
    failed.until(8.0).fail(0);
    assert_eq!(failed.volts_at(30.0), 26.0);

    let mut cancelled = flying(30, Settings::default());
    cancelled.until(8.0).send(Input::Cancel);
    assert_eq!(cancelled.volts_at(15.0), 26.0);
    cancelled.until(20.0).say(0, Feedback::Succeeded);
    assert_eq!(cancelled.volts_at(30.0), 20.0);
}

#[test]
fn a_step_that_nobody_answered_has_used_nothing() {
    let mut rig = Rig::loaded(&drone(30, "0: (fly) [20]"), Settings::default());
    rig.acknowledges = false;
    rig.send(Input::Start);
    rig.until(8.0).send(Input::Cancel);
    assert_eq!(rig.volts_at(30.0), 30.0);
}

#[test]
fn no_step_that_uses_the_fluent_runs_meanwhile() {
    for policy in POLICIES {
        for (plan, starts) in [
            ("0: (fly) [20]\n21: (report) [4]\n26: (look) [4]", "0@0 2@0 1@20"),
            ("0: (report) [4]\n5: (fly) [20]\n26: (look) [4]", "0@0 2@0 1@4"),
        ] {
            let case = drone(30, plan);
            let problem = case.problem.replace("(up)", "(up) (told) (seen)");
            let settings = Settings { overlap: crate::extract::Overlap::Any, ..under(policy) };
            let mut rig = Rig::started(&Case { problem, ..case }, settings);
            rig.ends(Ending::GoalAchieved, 24.0);
            assert_eq!(rig.starts(), starts);
        }
    }
}

#[test]
fn a_new_plan_starts_from_what_the_running_step_will_leave_and_waits_for_it() {
    let mut rig = flying(30, Settings { max_replans: 3, ..Settings::default() });
    rig.until(8.0).send(Input::Goal { text: "(and (up) (told))".to_owned() });
    assert!(rig.asked().contains("(= (volts) 20)"), "{}", rig.asked());
    rig.answer("0: (report) [4]");
    rig.ends(Ending::GoalAchieved, 24.0);
    assert_eq!(rig.actions(), "(fly)@0 (report)@20");
}

#[test]
fn after_a_restart_it_has_flowed_until_its_expected_end_at_most() {
    for (back_at, left) in [(12.0, 24.0), (500.0, 20.0)] {
        let mut rig = flying(30, Settings::default());
        rig.volts_at(8.0);
        rig.performing.clear();
        rig.now = seconds(back_at);
        assert_eq!(rig.restart().volts_at(back_at), left);
    }
}
