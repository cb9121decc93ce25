//! Whether `Q` is the chance of success: best orders, tried in states drawn from the belief, and
//! whole runs in a world with failures and noise.
//!
//! `cargo test --release --lib calibration -- --include-ignored --nocapture` prints the figures.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{load, scenario};
use crate::belief::{Belief, BeliefFile, Model, Psi};
use crate::dispatch::{Dispatcher, Output, Settings};
use crate::extract::{DEFAULT_BUDGET, ExecutionState, Extractor, Options};
use crate::pddl::{Plan, Source};
use crate::plan::AdaptablePlan;
use crate::planner::reaches_goal;
use crate::sim::delivery::{DOMAIN, Instance, Spec, generate, problem_set};
use crate::sim::{Episode, Observer, Opening};
use crate::task::{State, Task};
use crate::time::Time;

const PROBLEMS: usize = 60;
const SAMPLES: u32 = 2_000;

/// For each problem: the best order's `Q`, and the share of states in which that order succeeds.
fn measure(model: Model) -> Vec<(f64, f64)> {
    let trial = |(seed, (_, instance)): (u64, (String, Instance))| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (domain, problem) = load(DOMAIN, &instance.problem);
        let steps = Plan::parse(&Source::new("plan", instance.plan)).unwrap().steps;
        let task = Task::ground(&domain, &problem, &steps).unwrap();
        let mut belief = Belief::from(&task.initial);
        for (fact, probability) in task.facts.iter().zip(&mut belief.facts) {
            if fact.name.starts_with("machine_") {
                *probability = random.random_range(0.1..0.95);
            } else if random.random_bool(0.3) {
                *probability = (*probability - random.random_range(0.0..0.2)).abs();
            }
        }
        let plan = AdaptablePlan::new(&task);
        let extractor =
            Extractor::new(task, plan, &Psi::default(), Options { model, threshold: 0.0 });
        let situation = ExecutionState::at_start(&extractor, belief.clone());
        let order = extractor.best(&situation, &[], DEFAULT_BUDGET).order.unwrap();
        let successes = (0..SAMPLES).filter(|_| {
            let facts = belief.facts.iter().map(|&p| random.random_bool(p)).collect();
            let state = State { facts, fluents: belief.fluents.clone() };
            reaches_goal(&extractor.task, state, order.sequence().map(|id| extractor.plan.node(id)))
        });
        (order.probability, successes.count() as f64 / f64::from(SAMPLES))
    };
    let pairs: Vec<_> = (0..).zip(problem_set(PROBLEMS)).map(trial).collect();
    let mean = |of: fn(&(f64, f64)) -> f64| pairs.iter().map(of).sum::<f64>() / PROBLEMS as f64;
    let worst = pairs.iter().map(|(q, rate)| (q - rate).abs()).fold(0.0, f64::max);
    let (q, rate) = (mean(|pair| pair.0), mean(|pair| pair.1));
    println!("{model:?}: mean Q {q:.3}, mean success {rate:.3}, largest gap {worst:.3}");
    pairs
}

/// In standard errors of the sampling.
fn excess((q, rate): (f64, f64)) -> f64 {
    (rate - q) / (q * (1.0 - q) / f64::from(SAMPLES)).sqrt()
}

#[test]
fn the_conditioned_q_is_how_often_the_order_succeeds() {
    for pair in measure(Model::Conditioned) {
        assert!(excess(pair).abs() < 4.0, "{pair:?}");
    }
}

#[test]
fn the_independent_q_is_too_low() {
    let excesses: Vec<_> = measure(Model::Independent).into_iter().map(excess).collect();
    assert!(excesses.iter().all(|&excess| excess > -4.0), "{excesses:?}");
    assert!(excesses.iter().any(|&excess| excess > 4.0), "{excesses:?}");
}

/// A task, and the `actions:` that both the world and the dispatcher are given.
struct Risky {
    domain: String,
    problem: String,
    plan: String,
    actions: String,
}

/// Keeps the first `Q` that the dispatcher states.
struct FirstQ(Option<f64>);

impl Observer for FirstQ {
    fn output(&mut self, _now: Time, output: &Output, _dispatcher: &Dispatcher) {
        if let Output::Chose { probability, .. } = output {
            self.0.get_or_insert(*probability);
        }
    }
}

impl Risky {
    /// Deadlines lie up to 12% after the plan's last start.
    fn delivery(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let nodes = 23 + seed as usize * 10 % 25;
        let Instance { problem, plan, .. } =
            generate(Spec { robots: 3, machines: 3, nodes, deadlines: false, seed });
        let steps = Plan::parse(&Source::new("plan", &plan)).unwrap().steps;
        let last = steps.iter().map(|step| step.time).max().unwrap();
        let withdrawals = (steps.iter().filter(|step| step.action.name == "unload")).map(|step| {
            let deadline = last.scaled(random.random_range(1.0..1.12));
            format!(" (at {deadline} (not (wanted {})))", step.action.args[1])
        });
        let problem =
            problem.replace("(:init", &format!("(:init{}", String::from_iter(withdrawals)));
        let risks = ["drive", "switch_on", "load", "unload"].map(|name| {
            let (failure, noise) = (random.random_range(0.0..0.03), random.random_range(0.05..0.3));
            format!("{name}: {{failure_probability: {failure}, duration_noise: {noise}}}")
        });
        Self {
            domain: DOMAIN.to_owned(),
            problem,
            plan,
            actions: format!("{{{}}}", risks.join(", ")),
        }
    }

    /// After a preparation, a match must burn while one or two fuses are mended.
    fn cellar(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let fuses = 1 + seed % 2;
        let burns = (4.0 * fuses as f64 * random.random_range(1.05..1.4) * 10.0_f64).round() / 10.0;
        let domain = format!(
            "(define (domain cellar) (:predicates (free) (lit) (mended ?f))
               (:durative-action prepare :parameters () :duration (= ?duration 10)
                 :condition (and) :effect (at end (free)))
               (:durative-action light :parameters () :duration (= ?duration {burns})
                 :condition (and) :effect (and (at start (lit)) (at end (not (lit)))))
               (:durative-action mend :parameters (?f) :duration (= ?duration 4)
                 :condition (and (at start (free)) (over all (lit)))
                 :effect (and (at start (not (free))) (at end (free)) (at end (mended ?f)))))"
        );
        let goal: String = (0..fuses).map(|fuse| format!("(mended f{fuse})")).collect();
        let mends = (0..fuses).map(|f| format!("{}: (mend f{f}) [4]\n", 10.002 + 4.001 * f as f64));
        let risks = ["prepare", "light", "mend"]
            .map(|name| format!("{name}: {{duration_noise: {}}}", random.random_range(0.05..0.25)));
        Self {
            domain,
            problem: format!(
                "(define (problem p) (:domain cellar) (:objects f0 f1) (:init) (:goal (and {goal})))"
            ),
            plan: format!(
                "0: (prepare) [10]\n10.001: (light) [{burns}]\n{}",
                String::from_iter(mends)
            ),
            actions: format!("{{{}}}", risks.join(", ")),
        }
    }

    /// The first `Q`, and the share of runs that reach the goal without a new plan.
    fn measure(&self, runs: u64) -> (f64, f64) {
        let (domain, problem) = load(&self.domain, &self.problem);
        let steps = Plan::parse(&Source::new("plan", &self.plan)).unwrap().steps;
        let world = scenario(&format!("actions: {}", self.actions));
        let actions = serde_yaml::from_str(&self.actions).unwrap();
        let belief = BeliefFile::default();
        let settings =
            Episode::settings(&world, &belief, Settings { actions, ..Settings::default() });
        let mut first = FirstQ(None);
        let successes = (0..runs).filter(|&seed| {
            let episode =
                Episode::new(&domain, &problem, &world, &belief, settings.clone(), seed).unwrap();
            let mut planner = |_: &_| unreachable!("no replan is allowed");
            let opening = Opening { plan: steps.clone(), alternatives: Vec::new() };
            episode.run(opening, &mut planner, &mut first).unwrap().goal_achieved
        });
        let rate = successes.count() as f64 / runs as f64;
        (first.0.unwrap(), rate)
    }
}

/// Every gap is within `tolerance`.
fn check_risky(name: &str, task: fn(u64) -> Risky, problems: u64, runs: u64, tolerance: f64) {
    let pairs: Vec<_> =
        (0..problems).into_par_iter().map(|seed| task(seed).measure(runs)).collect();
    let mean = |of: fn(&(f64, f64)) -> f64| pairs.iter().map(of).sum::<f64>() / problems as f64;
    let worst = pairs.iter().map(|(q, rate)| (q - rate).abs()).fold(0.0, f64::max);
    let (q, rate) = (mean(|pair| pair.0), mean(|pair| pair.1));
    println!("{name}: mean Q {q:.3}, mean success {rate:.3}, largest gap {worst:.3}, {pairs:.2?}");
    assert!(worst <= tolerance && (q - rate).abs() <= 0.05 && rate < 0.9);
}

/// The tolerance is three standard errors of so few runs.
#[test]
fn q_with_risks_is_how_often_a_run_reaches_the_goal() {
    check_risky("deadlines", Risky::delivery, 3, 150, 0.12);
    check_risky("overlap", Risky::cellar, 4, 400, 0.075);
}

#[test]
#[ignore = "takes minutes; gives the figures of docs/evaluation.md"]
fn q_with_risks_is_within_five_points_on_every_problem() {
    check_risky("overlap", Risky::cellar, 12, 2_000, 0.05);
    check_risky("deadlines", Risky::delivery, 12, 1_000, 0.05);
}
