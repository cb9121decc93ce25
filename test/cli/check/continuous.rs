//! Continuous effects at a constant rate, and the rest, which is refused.

use std::process::Command;

use crate::support::{Scratch, has_tool};
use crate::texts::Texts;

const DOMAIN: &str = "(define (domain drone) (:requirements :durative-actions :fluents :continuous-effects)
  (:predicates (up) (seen) (noted)) (:functions (volts) (drain) (left))
  (:durative-action fly :parameters () :duration (= ?duration 20)
    :condition (and (over all (> (volts) 10)))
    :effect (and (at end (up)) (decrease (volts) (* #t (drain)))))
  (:durative-action charge :parameters () :duration (= ?duration 10)
    :condition (and (at end (>= (volts) 5))) :effect (and (increase (volts) (* 0.5 #t))))
  (:durative-action look :parameters () :duration (= ?duration 5) :condition (and) :effect (at end (seen)))
  (:action note :parameters () :precondition (and) :effect (and (noted) (assign (left) (volts))))
  (:action hurry :parameters () :precondition (and) :effect (increase (drain) 1)))";

fn drone(volts: f64, plan: &str) -> Texts {
    let problem = format!(
        "(define (problem p) (:domain drone)
          (:init (= (volts) {volts}) (= (drain) 0.1) (= (left) 0)) (:goal (up)))"
    );
    Texts::new(DOMAIN, &problem, plan)
}

const FLY: &str = "0: (fly) [20]\n";

/// Each with whether it is valid.
fn plans() -> Vec<(Texts, bool)> {
    let both = "0: (charge) [10]\n10.01: (fly) [20]\n";
    let leaves = |value: &str| {
        let goal = format!("(:goal (= (left) {value}))");
        drone(13.0, FLY)
            .edit("(at end (up))", "(at end (assign (left) (volts)))")
            .edit("(:goal (up))", &goal)
    };
    vec![
        (drone(13.0, FLY), true),
        (drone(11.0, FLY), false),
        (drone(13.0, "0: (fly) [20]\n1: (look) [5]\n20.01: (note)\n"), true),
        (drone(13.0, "0: (fly) [20]\n20.01: (fly) [20]\n"), false),
        (drone(8.0, both), true),
        (drone(6.0, both), false),
        (drone(-1.0, "0: (charge) [10]\n").edit("(:goal (up))", "(:goal (and))"), false),
        (drone(1.0, "0: (charge) [10]\n").edit("(:goal (up))", "(:goal (= (volts) 6))"), true),
        (
            drone(13.0, FLY).edit("(at end (up))", "(at end (up)) (at start (decrease (volts) 2))"),
            false,
        ),
        (leaves("11"), true),
        (leaves("13"), false),
    ]
}

#[test]
fn the_whole_interval_is_judged() {
    for (texts, is_valid) in plans() {
        texts.gives(i32::from(!is_valid), &[]);
        if is_valid {
            assert_eq!(texts.run("simulate", &["--max-replans", "0"]).code, 0, "{}", texts.0[2]);
        }
    }
    drone(11.0, FLY).gives(1, &["at time 10.000", "continuous effect", "(volts) 10)"]);
    // The step's ends are no part of it.
    drone(12.0, FLY).gives(0, &[]);
    drone(10.0, FLY).edit("(drain) 0.1", "(drain) 0").gives(1, &[]);
}

#[test]
fn kairos_gives_the_same_verdicts() {
    if !has_tool("kairos") {
        return;
    }
    for (texts, is_valid) in plans() {
        let scratch = Scratch::new();
        let output = Command::new("kairos").arg("validate").args(texts.save(&scratch)).output();
        let output = output.unwrap();
        assert_eq!(output.status.success(), is_valid, "{}{output:?}", texts.0[1..].concat());
    }
}

#[test]
fn a_rate_may_be_written_in_any_way() {
    for rate in ["(* (drain) #t)", "(/ #t 10)", "(* 0.05 #t 2)", "(* (* #t (drain)) 1)"] {
        drone(12.1, FLY).edit("(* #t (drain))", rate).gives(0, &[]);
        drone(11.9, FLY).edit("(* #t (drain))", rate).gives(1, &[]);
    }
}

#[test]
fn the_rest_is_refused_by_name() {
    for other in ["5: (note)", "0: (note)", "19: (charge) [10]", "5: (hurry)"] {
        let texts = drone(13.0, &format!("{FLY}{other}\n"));
        texts.gives(3, &["continuous effects", "overlapping step", "step 0 (fly)", "step 1 ("]);
    }
    let flow = "(decrease (volts) (* #t (drain)))";
    for (old, new, name) in [
        ("(* #t (drain))", "(* #t (volts))", "whose rate changes"),
        ("(* #t (drain))", "(* #t #t)", "other than a rate times `#t`"),
        ("(> (volts) 10)", "(> (* (volts) (volts)) 10)", "not linear"),
        ("(> (volts) 10)", "(or (> (volts) 12) (< (volts) 11.5))", "not linear"),
        (flow, &format!("(when (at start (seen)) {flow})"), "conditional continuous effects"),
        (flow, &format!("(at end {flow})"), "inside `at start`, `at end`"),
        ("(:init", "(:init (at 50 (= (volts) 12))", "with a timed literal"),
    ] {
        drone(13.0, FLY).edit(old, new).gives(3, &[name, "(fly)", "domain.pddl:"]);
    }
}

#[test]
fn a_flight_that_the_battery_cannot_last_gets_a_charge_first() {
    let texts = drone(13.0, FLY);
    assert_eq!(texts.best_probability("fluents: {(volts): 11}"), 0.0);
    if has_tool("kairos") {
        let planner = ["--planner", "kairos DOMAIN PROBLEM --no-anytime"];
        let scenario = "events: [{at: 5, set: {(volts): 10.5}}]";
        let run = texts.run_with("simulate", "--scenario", scenario, &planner);
        assert!(
            run.code == 0 && run.out.contains("reached the limit") && run.out.contains("(charge)"),
            "{run:?}"
        );
    }
}

#[test]
fn a_slow_flight_runs_the_battery_down() {
    let scenario = "actions: {fly: {duration_factor: 2}}";
    let run =
        drone(12.5, FLY).run_with("simulate", "--scenario", scenario, &["--max-replans", "0"]);
    assert!(run.code == 1 && run.out.contains("25.000"), "{run:?}");
}
