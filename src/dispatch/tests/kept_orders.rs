//! A dispatcher that keeps its order, against a twin that searches from scratch after every event.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::belief::{BeliefFile, Model};
use crate::extract::tests::{random, seeds};
use crate::task::{Task, validate};

/// The text between `from` and the next `to`.
fn between<'a>(text: &'a str, from: &str, to: &str) -> &'a str {
    text.split_once(from).unwrap().1.split_once(to).unwrap().0
}

fn valid_task(rng: &mut ChaCha8Rng) -> Case {
    let is_valid = |case: &Case| {
        let (domain, problem, plan) = case.parse();
        validate(&Task::ground(&domain, &problem, &plan.steps).unwrap()).is_ok()
    };
    std::iter::repeat_with(|| random::case(rng.random(), 6, true)).find(is_valid).unwrap()
}

/// Random tasks side by side, which share nothing.
fn unrelated_tasks(rng: &mut ChaCha8Rng) -> Case {
    let [mut predicates, mut functions, mut actions, mut init, mut goal, mut plan] =
        [const { String::new() }; 6];
    for suffix in ["x", "y", "z"].into_iter().take(rng.random_range(1..=3)) {
        let own = |text: &str| {
            let words = text.split_inclusive([' ', ')']).map(|word| {
                let (name, end) = word.split_at(word.trim_end_matches([' ', ')']).len());
                let bare = name.trim_start_matches('(');
                let is_numbered =
                    bare.starts_with(['p', 'a', 'd']) && bare[1..].parse::<u8>().is_ok();
                let is_own = is_numbered || ["f", "charge"].contains(&bare);
                format!("{name}{}{end}", if is_own { suffix } else { "" })
            });
            words.collect::<String>()
        };
        let case = valid_task(rng);
        let (domain, problem) = (own(&case.domain), own(&case.problem));
        predicates += between(&domain, "(:predicates", ") (:functions");
        functions += between(&domain, "(:functions", ")\n");
        actions += domain.split_once('\n').unwrap().1.strip_suffix(')').unwrap();
        init += between(&problem, "(:init", ") (:goal");
        goal += problem.split_once("(:goal (and").unwrap().1.strip_suffix(")))").unwrap();
        plan += &own(&case.plan);
    }
    Case {
        domain: format!(
            "(define (domain d) (:predicates {predicates}) (:functions {functions}) {actions})"
        ),
        problem: format!("(define (problem p) (:domain d) (:init {init}) (:goal (and {goal})))"),
        plan,
        belief: String::new(),
    }
}

/// Robots that drive between a few places and look at each, so that they often take turns.
fn patrols(rng: &mut ChaCha8Rng) -> Case {
    let [mut init, mut goal, mut plan] = [const { String::new() }; 3];
    for robot in 0..rng.random_range(2..=4) {
        let (mut place, mut time) = (rng.random_range(0..6), rng.random_range(0..20));
        init += &format!("(at r{robot} p{place})");
        for _ in 0..rng.random_range(1..=3) {
            let (from, drive) = (place, rng.random_range(1..=9));
            place = (from + rng.random_range(1..6)) % 6;
            plan += &format!("{time}: (drive r{robot} p{from} p{place}) [{drive}]\n");
            plan += &format!("{}: (look r{robot} p{place}) [2]\n", time + drive + 1);
            goal += &format!("(seen r{robot} p{place})");
            time += drive + rng.random_range(4..9);
        }
    }
    if rng.random_bool(0.3) {
        init += &format!("(at {} (not (light)))", rng.random_range(40..90));
    }
    Case {
        domain: "(define (domain d) (:predicates (at ?r ?p) (seen ?r ?p) (light))
            (:durative-action drive :parameters (?r ?from ?to) :duration (<= ?duration 9)
              :condition (at start (at ?r ?from))
              :effect (and (at start (not (at ?r ?from))) (at end (at ?r ?to))))
            (:durative-action look :parameters (?r ?p) :duration (= ?duration 2)
              :condition (and (over all (at ?r ?p)) (at start (light)))
              :effect (at end (seen ?r ?p))))"
            .to_owned(),
        problem: format!(
            "(define (problem p) (:domain d) (:objects r0 r1 r2 r3 p0 p1 p2 p3 p4 p5)
               (:init (light) {init}) (:goal (and {goal})))"
        ),
        plan,
        belief: String::new(),
    }
}

fn settings(case: &Case, rng: &mut ChaCha8Rng) -> Settings {
    let (domain, problem, plan) = case.parse();
    let risky = &plan.steps.choose(rng).unwrap().action.name;
    let risk = ["", "", "", "failure_probability: 0.1", "duration_noise: 0.2"].choose(rng).unwrap();
    let text = format!("actions: {{{risky}: {{{risk}}}}}");
    Settings {
        actions: BeliefFile::parse(&Source::new("belief", &text), &domain, &problem)
            .unwrap()
            .actions,
        model: *[Model::Conditioned, Model::Independent].choose(rng).unwrap(),
        overlap: *[Overlap::Planned, Overlap::Planned, Overlap::Any].choose(rng).unwrap(),
        latency: seconds(*[0.0, 0.5].choose(rng).unwrap()),
        cancel_singly: true,
        ..under(*POLICIES.choose(rng).unwrap())
    }
}

/// How two runs of one case compare.
#[derive(Debug, Default)]
struct Tally {
    decisions: usize,
    /// Those that took no search.
    kept: usize,
    runs: usize,
    /// Those in which equally good orders made the twins start different steps.
    parted: usize,
}

/// Gives both rigs the same events, for as long as they start the same steps.
fn compare(case: &Case, rng: &mut ChaCha8Rng, tally: &mut Tally) -> Result<(), String> {
    let settings = settings(case, rng);
    let (domain, problem, plan) = case.parse();
    let task = Task::ground(&domain, &problem, &plan.steps).unwrap();
    let facts: Vec<_> = task.facts.iter().map(ToString::to_string).collect();
    let facts: Vec<_> = facts.iter().filter(|fact| !fact.contains('#')).collect();
    let [mut rig, mut twin] = [(); 2].map(|()| Rig::loaded(case, settings.clone()));
    twin.searches_anew = true;
    let (mut input, trouble) = (Input::Start, *[0.0, 0.1, 0.3].choose(rng).unwrap());
    tally.runs += 1;
    for _ in 0..MOST_EVENTS {
        let searches = rig.dispatcher.searches();
        rig.send(input.clone());
        twin.send(input);
        tally.decisions += 1;
        tally.kept += usize::from(rig.dispatcher.searches() == searches);
        let running = |rig: &Rig| {
            let mut steps = Vec::from_iter(rig.performing.iter().map(|(_, sent)| sent.id));
            steps.sort_unstable();
            steps
        };
        let fault = |what: String| {
            let notes = [&rig, &twin].map(Rig::notes);
            Err(format!("{what}, {settings:?}: {notes:#?}\n{case}"))
        };
        let [own, anew] = [&rig, &twin].map(|rig| rig.dispatcher.status());
        if running(&rig) != running(&twin) {
            tally.parted += 1;
            return Ok(());
        } else if (own.probability - anew.probability).abs() > 1e-9 || own.phase != anew.phase {
            return fault(format!("Q {} against {}", own.probability, anew.probability));
        } else if rig.is_over() {
            return Ok(());
        }
        // Steps end early and late, and so in any order.
        let ends = rig.performing.iter().map(|&(due, _)| due);
        let due = ends.min().map(|due| (due + seconds(rng.random_range(-1.0..1.0))).max(rig.now));
        let wakeups = [&rig, &twin].map(|rig| rig.dispatcher.poll_wakeup());
        let Some(next) = wakeups.into_iter().flatten().chain(due).min() else {
            return fault("it waits for nothing".to_owned());
        };
        let ended = rig.performing.iter().filter(|(time, _)| *time <= next + seconds(1.0));
        let ended = Vec::from_iter(ended).choose(rng).map(|(_, sent)| sent.id);
        input = match ended.filter(|_| due == Some(next)) {
            _ if rng.random_bool(trouble) && !facts.is_empty() => {
                let probability = *[0.0, 0.2, 0.7, 0.9, 0.9, 1.0].choose(rng).unwrap();
                estimates(&[(facts.choose(rng).unwrap(), probability)], None)
            }
            Some(id) => {
                let fails = rng.random_bool(trouble / 3.0);
                Input::feedback(id, if fails { Feedback::Failed } else { Feedback::Succeeded })
            }
            None => Input::Tick,
        };
        for rig in [&mut rig, &mut twin] {
            rig.now = rig.now.max(next);
            rig.performing
                .retain(|(_, sent)| !matches!(input, Input::Feedback { id, .. } if id == sent.id));
        }
    }
    Err(format!("the run does not end: {:#?}\n{case}", rig.notes()))
}

fn compare_all(generate: fn(&mut ChaCha8Rng) -> Case) -> Tally {
    let (mut tally, mut faults) = (Tally::default(), Vec::new());
    for seed in seeds().step_by(2) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let outcome = compare(&generate(&mut rng), &mut rng, &mut tally);
        faults.extend(outcome.err().map(|fault| format!("seed {seed}: {fault}")));
    }
    report(faults);
    tally
}

#[test]
fn a_kept_order_has_the_q_of_a_search_from_scratch() {
    let tally = compare_all(unrelated_tasks);
    assert!(tally.kept > tally.decisions / 10 && tally.parted < tally.runs / 50, "{tally:?}");
}

#[test]
fn robots_that_take_turns_start_the_same_steps_as_after_a_search() {
    let tally = compare_all(patrols);
    assert!(tally.kept > tally.decisions / 3 && tally.parted == 0, "{tally:?}");
}
