//! Whether `Q` is the chance of success: best orders, tried in states drawn from the belief.
//!
//! `cargo test --release --lib calibration -- --nocapture` prints the figures.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::load;
use crate::belief::{Belief, Model, Psi};
use crate::extract::{DEFAULT_BUDGET, ExecutionState, Extractor, Options};
use crate::pddl::{Plan, Source};
use crate::plan::AdaptablePlan;
use crate::planner::reaches_goal;
use crate::sim::delivery::{DOMAIN, Instance, problem_set};
use crate::task::{State, Task};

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
