//! How often the default budget is enough for other people's plans, and how long it lasts.

use std::time::Duration;

use crate::belief::Model;
use crate::extract::{DEFAULT_BUDGET, ExecutionState, Extractor};
use crate::measure::{median, once};
use crate::task::StepId;
use crate::workload::{Workload, doubt};

/// Changes the situation in the way that the seed picks.
type Disturbance = fn(&Extractor, &mut ExecutionState, u64);

const SEEDS: u64 = 5;

fn lose_step(extractor: &Extractor, situation: &mut ExecutionState, seed: u64) {
    let step = StepId::new(extractor.task.steps.len() * seed as usize / SEEDS as usize);
    situation.open.remove(extractor.plan.first(step).index());
    situation.open.remove(extractor.plan.last(step).index());
}

pub(crate) fn corpus() {
    let workloads = Workload::whole_corpus();
    if workloads.is_empty() {
        return println!("The default budget on the corpus: skipped, as LIMBER_CORPUS is unset");
    }
    println!("The default budget on {} corpus plans", workloads.len());
    let disturbances: [(&str, Disturbance, u64); 3] = [
        ("one step failed", lose_step, SEEDS),
        ("10 uncertain facts", |plan, situation, seed| doubt(plan, situation, 10, seed), SEEDS),
        ("all facts uncertain", |plan, situation, _| doubt(plan, situation, usize::MAX, 0), 1),
    ];
    let mut spent: Vec<Duration> = Vec::new();
    for (title, disturb, seeds) in disturbances {
        let (mut unproven, mut without) = (0, 0);
        for workload in &workloads {
            let (extractor, start) = workload.build(Model::default());
            for seed in 0..seeds {
                let mut situation = start.clone();
                disturb(&extractor, &mut situation, seed);
                let (best, time) = once(|| extractor.best(&situation, &[], DEFAULT_BUDGET));
                if !best.proven {
                    spent.push(time);
                    *if best.order.is_some() { &mut unproven } else { &mut without } += 1;
                }
            }
        }
        let count = workloads.len() as u64 * seeds;
        println!("  {title}: of {count}, {unproven} unproven and {without} spent with no order");
    }
    if let Some(&worst) = spent.iter().max() {
        println!("  a spent budget took: median {:.1?}, worst {worst:.1?}", median(&mut spent));
    }
}
