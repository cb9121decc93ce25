//! The world, driven by hand.

use super::{load, scenario, seconds};
use crate::dispatch::Input;
use crate::sim::{Executed, Fate, Report, World};
use crate::time::Time;

const DOMAIN: &str = "
(define (domain bench)
  (:types lamp)
  (:predicates (free) (open) (left) (right) (done) (lit ?l - lamp))
  (:functions (fuel))
  (:durative-action work :parameters () :duration (= ?duration 10)
    :condition (and (at start (free)) (at start (>= (fuel) 4)) (over all (open)))
    :effect (and (at start (not (free))) (at start (decrease (fuel) 4))
                 (at end (free)) (at end (done))))
  (:durative-action lift_left :parameters () :duration (= ?duration 2)
    :condition (over all (right)) :effect (and (at start (left)) (at end (not (left)))))
  (:durative-action lift_right :parameters () :duration (= ?duration 2)
    :condition (over all (left)) :effect (and (at start (right)) (at end (not (right)))))
  (:durative-action inspect :parameters () :duration (= ?duration 10)
    :condition (at end (done)) :effect (and))
  (:action refuel :parameters () :effect (increase (fuel) 1))
  (:action swap :parameters () :effect (assign (fuel) 100))
  (:action double :parameters () :effect (scale-up (fuel) 2))
  (:durative-action leak :parameters () :duration (= ?duration 3)
    :condition (and) :effect (at start (decrease (fuel) 1)))
  (:action light :parameters (?l - lamp) :effect (lit ?l)))";
const PROBLEM: &str = "
(define (problem p) (:domain bench) (:objects a b c - lamp)
  (:init (free) (open) (= (fuel) 4) (at 30 (not (open)))) (:goal (done)))";

fn world(text: &str, seed: u64) -> World {
    let (domain, problem) = load(DOMAIN, PROBLEM);
    World::new(domain, problem, &scenario(text), seed).unwrap()
}

/// Starts each action at its time, and lets the world run to its end.
fn perform(mut world: World, starts: &[(f64, &str)]) -> Vec<Executed> {
    for (id, &(time, action)) in (0..).zip(starts) {
        world.start(seconds(time), id, &action.parse().unwrap(), Time::ZERO);
    }
    world.advance(seconds(1000.0));
    world.into_executed()
}

fn causes(text: &str, starts: &[(f64, &str)]) -> Vec<String> {
    let executed = perform(world(text, 0), starts);
    executed.into_iter().map(|attempt| attempt.cause.unwrap_or("ok".to_owned())).collect()
}

fn inputs(world: &mut World) -> Vec<Input> {
    let reports = std::iter::from_fn(|| world.poll_report());
    reports
        .filter_map(|report| if let Report::Input(input) = report { Some(input) } else { None })
        .collect()
}

#[test]
fn conditions_are_judged_against_the_truth() {
    let busy = causes("", &[(0.0, "work"), (5.0, "work"), (10.0, "work")]);
    assert_eq!(busy[..2], ["ok", "at its start, (free) is false"]);
    assert!(busy[2].contains("(fuel)"), "{busy:?}");
    assert_eq!(causes("", &[(0.0, "inspect")]), ["at its end, (done) is false"]);
    assert!(causes("", &[(0.0, "wrok")])[0].contains("wrok"));
}

#[test]
fn an_action_started_in_vain_takes_its_time_and_changes_nothing() {
    let starts = [(0.0, "work"), (5.0, "work"), (10.0, "refuel"), (11.0, "refuel")];
    let starts = [&starts[..], &[(12.0, "refuel"), (13.0, "refuel"), (14.0, "work")]].concat();
    let executed = perform(world("", 0), &starts);
    assert_eq!((executed[1].outcome, executed[1].end), (Fate::Failed, seconds(15.0)));
    assert_eq!(executed[6].outcome, Fate::Succeeded);
}

#[test]
fn an_invariant_lasts_until_the_end_and_no_longer() {
    assert_eq!(causes("", &[(20.0, "work")]), ["ok"]);
    let late = &perform(world("", 0), &[(21.0, "work")])[0];
    assert_eq!((late.outcome, late.end), (Fate::Failed, seconds(30.0)));
}

#[test]
fn nodes_of_one_instant_can_support_each_other() {
    assert_eq!(causes("", &[(1.0, "lift_left"), (1.0, "lift_right")]), ["ok", "ok"]);
    assert_eq!(causes("", &[(1.0, "lift_left")]), ["while it runs, (right) is false"]);
    assert_eq!(causes("", &[(0.0, "inspect"), (0.0, "work")]), ["ok", "ok"]);
}

#[test]
fn a_failure_undoes_its_start_but_not_what_came_after() {
    let once = "actions: {work: {fail_first: 1}}";
    assert_eq!(causes(once, &[(0.0, "work"), (10.0, "work")])[1], "ok");

    let mut world = world(&format!("{once}\nevents: [{{at: 2, set: {{free: false}}}}]"), 0);
    world.start(Time::ZERO, 0, &"work".parse().unwrap(), Time::ZERO);
    world.start(seconds(1.0), 1, &"refuel".parse().unwrap(), Time::ZERO);
    world.advance(seconds(10.0));
    let Some(Input::Estimates(seen)) = inputs(&mut world).pop() else { panic!("nothing seen") };
    assert_eq!((seen.facts[0].1, seen.fluents[0].1), (0.0, 5.0));
}

#[test]
fn a_decrease_is_not_taken_back_once_its_fluent_is_assigned_scaled_or_set() {
    let fuel_after_failed_work = |events: &str, actions: &[&str]| {
        let failures = "actions: {work: {fail_first: 1}, leak: {fail_first: 1}}";
        let mut world = world(&format!("{failures}\nevents: [{events}]"), 0);
        for (id, action) in (0..).zip(["work"].iter().chain(actions)) {
            world.start(seconds(id.into()), id, &action.parse().unwrap(), Time::ZERO);
        }
        world.advance(seconds(10.0));
        let Some(Input::Estimates(seen)) = inputs(&mut world).pop() else { panic!("nothing seen") };
        seen.fluents[0].1
    };
    assert_eq!(fuel_after_failed_work("", &["swap"]), 100.0);
    assert_eq!(fuel_after_failed_work("", &["swap", "refuel"]), 101.0);
    assert_eq!(fuel_after_failed_work("", &["refuel", "double"]), 2.0);
    assert_eq!(fuel_after_failed_work("{at: 2, set: {fuel: 7}}", &[]), 7.0);
    // Taking back another decrease assigns nothing.
    assert_eq!(fuel_after_failed_work("", &["leak"]), 4.0);
}

#[test]
fn the_last_estimate_is_true_when_an_action_is_cancelled_and_started_again() {
    let (mut world, work) = (world("", 0), "work".parse().unwrap());
    world.start(Time::ZERO, 0, &work, Time::ZERO);
    world.cancel(seconds(1.0), 0);
    world.start(seconds(1.0), 1, &work, Time::ZERO);
    let Some(Input::Estimates(seen)) = inputs(&mut world).pop() else { panic!("nothing seen") };
    assert_eq!((seen.facts[0].1, seen.fluents[0].1), (0.0, 0.0));
}

#[test]
fn an_action_meets_the_same_luck_whatever_went_before() {
    let text = "{duration_noise: 0.3, failure_probability: 0.5}";
    let mut fates = Vec::new();
    for seed in 0..20 {
        let alone = perform(world(text, seed), &[(0.0, "work")]).remove(0);
        let after = perform(world(text, seed), &[(0.0, "light a"), (3.0, "work")]).remove(1);
        assert_eq!((alone.outcome, alone.end), (after.outcome, after.end - after.start));
        fates.push(alone.outcome);
    }
    assert!(fates.contains(&Fate::Failed) && fates.contains(&Fate::Succeeded));
}

#[test]
fn noise_and_failures_have_the_stated_rates() {
    let text =
        "{duration_noise: 0.1, failure_probability: 0.2, events: [{at: 0, set: {done: yes}}]}";
    let executed = perform(world(text, 0), &[(0.0, "inspect"); 2000]);
    let failed = executed.iter().filter(|attempt| attempt.outcome == Fate::Failed).count();
    let squares: f64 = executed.iter().map(|attempt| (attempt.end.seconds() - 10.0).powi(2)).sum();
    assert!((340..460).contains(&failed), "{failed}");
    assert!((0.9..1.1).contains(&(squares / 2000.0)), "{squares}");
}

#[test]
fn events_expand_over_the_first_objects_after_each_planning() {
    let text = "events: [{after: planning, for_each: lamp, first: 2, set: {'(lit ?lamp)': true}}]";
    let mut world = world(text, 0);
    for _ in 0..2 {
        world.planned(Time::ZERO);
        let seen = inputs(&mut world).into_iter().map(|input| match input {
            Input::Estimates(estimates) => estimates.facts[0].0.to_string(),
            other => panic!("{other:?}"),
        });
        assert_eq!(seen.collect::<Vec<_>>(), ["(lit a)", "(lit b)"]);
    }
}

#[test]
fn random_events_have_the_stated_rate_and_obey_their_guard() {
    for (guard, expected) in [(true, 430..570), (false, 0..1)] {
        let text = format!("events: [{{rate: 0.5, if: {{free: {guard}}}, set: {{done: true}}}}]");
        let mut world = world(&text, 0);
        world.advance(seconds(1000.0));
        assert!(expected.contains(&inputs(&mut world).len()));
        assert_eq!(world.goal_holds(), guard);
    }
}

#[test]
fn a_sensed_fact_is_seen_only_through_detections_that_err_as_stated() {
    let text = "sensors: {lit: {false_positive: 0.1, false_negative: 0.3}}\n\
                events: [{at: 0, set: {lit a: true}}]";
    let mut world = world(text, 0);
    world.advance(seconds(1000.0));
    let mut yes = [0; 3];
    for input in inputs(&mut world) {
        let Input::Detections { detections, .. } = input else { panic!("{input:?}") };
        detections.iter().zip(&mut yes).for_each(|(seen, yes)| *yes += u32::from(seen.detected));
    }
    assert!((650..750).contains(&yes[0]) && (65..135).contains(&yes[1]), "{yes:?}");
}

#[test]
fn an_unsure_effect_can_fail_though_its_action_succeeds() {
    let mut world = world("effects: {work: {(done): 0}}", 0);
    world.start(Time::ZERO, 0, &"work".parse().unwrap(), Time::ZERO);
    world.advance(seconds(10.0));
    assert!(!world.goal_holds());
    assert_eq!(world.into_executed()[0].outcome, Fate::Succeeded);
}
