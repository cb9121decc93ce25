//! Seeded episodes with random faults, under every policy.
//!
//! `LIMBER_SOAK=100000 cargo test --release --lib soak -- --nocapture` runs that many, and
//! `LIMBER_SOAK=17..18` tells the story of one.

mod auditor;
mod faults;
mod rule_planner;

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{load, scenario};
use crate::dispatch::{Ending, Policy};
use crate::pddl::{Plan, Source};
use crate::sim::{Episode, Fate, Summary};
use auditor::Auditor;
use faults::Trial;

const QUICK: u64 = 600;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("LIMBER_SOAK") else { return 0..QUICK };
    let (first, end) = text.split_once("..").unwrap_or(("0", &text));
    first.parse().unwrap()..end.parse().unwrap()
}

fn policy(seed: u64) -> Policy {
    [Policy::Replan, Policy::Reorder, Policy::Repair][seed as usize % 3]
}

/// Panics where an invariant breaks.
fn episode(seed: u64, aloud: bool) -> Summary {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let trial = Trial::draw(policy(seed), &mut random);
    if aloud {
        println!("{}\n{}\n{}\n{:?}", trial.problem, trial.plan, trial.scenario, trial.settings);
    }
    let (domain, problem) = load(trial.domain, &trial.problem);
    let steps = Plan::parse(&Source::new("plan", &trial.plan)).unwrap().steps;
    let scenario = scenario(&trial.scenario);
    let settings = Episode::settings(&scenario, trial.settings);
    let mut auditor = Auditor::new(&domain, &problem, settings.clone(), random.random(), aloud);
    let mut replanner = |text: &str| match random.random_range(0..20) {
        0 => Err("the planner crashed".to_owned()),
        1 => Ok(Vec::new()),
        // A stale plan, which may or may not fit.
        2 => Ok(steps.clone()),
        _ if domain.name != "delivery" => Ok(steps.clone()),
        _ => rule_planner::plan(&load(trial.domain, text).1).ok_or("unsolvable".to_owned()),
    };
    let episode = Episode::new(&domain, &problem, &scenario, settings.clone(), seed).unwrap();
    let summary = episode.run(steps.clone(), &mut replanner, &mut auditor).unwrap();

    assert_ne!(summary.ending, Ending::Aborted, "the run did not end: {}", summary.reason);
    assert!(summary.replans <= settings.max_replans, "too many replans");
    assert!(summary.executed.iter().all(|a| a.outcome != Fate::Running), "an action still runs");
    if trial.seen_truly {
        let claimed = summary.ending == Ending::GoalAchieved;
        assert!(!claimed || summary.goal_achieved, "success was claimed without the goal");
        for cause in summary.executed.iter().filter_map(|attempt| attempt.cause.as_ref()) {
            assert!(!cause.starts_with("at its start"), "a step was started in vain: {cause}");
        }
    }
    summary
}

#[test]
fn the_invariants_hold_under_random_faults() {
    let aloud = seeds().count() == 1;
    let run = |seed| {
        let summary = panic::catch_unwind(|| episode(seed, aloud)).map_err(|_| seed)?;
        let (actions, failed) = (summary.executed.len(), summary.failures());
        Ok((policy(seed), summary.ending, [1, actions, failed, summary.replans as usize]))
    };
    let results: Vec<Result<_, u64>> = seeds().into_par_iter().map(run).collect();
    let mut totals = BTreeMap::new();
    for (policy, ending, counts) in results.iter().flatten() {
        for key in [format!("{policy:?}, {ending:?}"), "all".to_owned()] {
            let total: &mut [usize; 4] = totals.entry(key).or_default();
            total.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
    }
    for (key, [episodes, actions, failed, replans]) in &totals {
        println!(
            "{key}: {episodes} episodes, {actions} actions, {failed} failed, {replans} replans"
        );
    }
    let broken: Vec<_> = results.iter().filter_map(|result| result.as_ref().err()).collect();
    assert!(broken.is_empty(), "{} seeds break an invariant: {broken:?}", broken.len());
    // Invariants also hold for a dispatcher that does nothing.
    for policy in (0..3).map(policy).filter(|_| results.len() >= QUICK as usize) {
        assert!(totals[&format!("{policy:?}, GoalAchieved")][0] * 12 > results.len(), "{policy:?}");
    }
}
