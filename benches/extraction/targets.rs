//! One function for each group of rows in the table.

use std::time::Duration;

use crate::belief::Model;
use crate::extract::{Best, DEFAULT_BUDGET, ExecutionState, Extractor};
use crate::measure::{median, once, peak_memory, typical};
use crate::time::Time;
use crate::workload::{Workload, doubt};

const MODELS: [Model; 2] = [Model::Independent, Model::Conditioned];
/// Far above the default, so that the time is that of a proof.
const AMPLE: u64 = 100 * DEFAULT_BUDGET;

/// The times of many searches.
#[derive(Default)]
struct Row {
    times: Vec<(Duration, String)>,
    unproven: usize,
    over_default: usize,
}

impl Row {
    fn search(&mut self, name: &str, extractor: &Extractor, situation: &ExecutionState) -> Best {
        let (best, time) = once(|| extractor.best(situation, &[], AMPLE));
        let is_quick = time < Duration::from_millis(200);
        let time = if is_quick { typical(|| extractor.best(situation, &[], AMPLE)) } else { time };
        self.times.push((time, name.to_owned()));
        self.unproven += usize::from(!best.proven);
        self.over_default += usize::from(!extractor.best(situation, &[], DEFAULT_BUDGET).proven);
        best
    }

    fn print(self, title: &str, target: &str) {
        let Self { times, unproven, over_default } = self;
        let (worst, name) = times.iter().max().unwrap();
        let middle = median(&mut Vec::from_iter(times.iter().map(|(time, _)| *time)));
        println!("{title}\n  median {middle:.1?}, worst {worst:.1?} ({name}); target: {target}");
        println!(
            "  of {}: {unproven} unproven, {over_default} over the default budget",
            times.len()
        );
    }
}

pub(crate) fn certain() {
    let ((set, workloads), mut row, mut builds) = (Workload::small(), Row::default(), Vec::new());
    for workload in &workloads {
        let (extractor, situation) = workload.build(Model::default());
        assert_eq!(
            row.search(&workload.name, &extractor, &situation).order.unwrap().probability,
            1.0
        );
        builds.push(typical(|| workload.build(Model::default())));
    }
    row.print(&format!("Best order on {set}, certain state"), "median 100 µs, worst 1 ms");
    println!("  grounding and phase 1, once for each plan: median {:.1?}", median(&mut builds));
}

pub(crate) fn impossible() {
    let ((set, workloads), mut withdrawn, mut late) =
        (Workload::small(), Row::default(), Row::default());
    for workload in &workloads {
        let (extractor, start) = workload.build(Model::default());
        for (index, fact) in extractor.task.facts.iter().enumerate() {
            if fact.name.ends_with("destination") {
                let mut situation = start.clone();
                situation.belief.facts[index] = 0.0;
                let is_needed = extractor.best(&situation, &[], AMPLE).order.is_none();
                is_needed.then(|| withdrawn.search(&workload.name, &extractor, &situation));
            }
        }
        // The hardest proof: a start that is too late by one microsecond.
        let Some(deadline) = extractor.task.timed.iter().map(|timed| timed.time).min() else {
            continue;
        };
        let at = |micros| ExecutionState { now: Time::from_micros(micros), ..start.clone() };
        let (mut early, mut too_late) = (0, deadline.micros());
        while too_late - early > 1 {
            let middle = early.midpoint(too_late);
            let is_in_time = extractor.best(&at(middle), &[], AMPLE).order.is_some();
            *if is_in_time { &mut early } else { &mut too_late } = middle;
        }
        assert_eq!(late.search(&workload.name, &extractor, &at(too_late)).order, None);
    }
    withdrawn.print(&format!("No order on {set}: a destination withdrawn"), "worst 1 ms");
    late.print(&format!("No order on {set}: a deadline just out of reach"), "worst 1 ms");
}

pub(crate) fn doubtful() {
    let (set, workloads) = Workload::small();
    for model in MODELS {
        let mut row = Row::default();
        for workload in &workloads {
            let (extractor, mut situation) = workload.build(model);
            doubt(&extractor, &mut situation, usize::MAX, 0);
            row.search(&workload.name, &extractor, &situation);
        }
        row.print(
            &format!("Best order on {set}, all facts at 0.9 or 0.1, {model:?}"),
            "worst 50 ms",
        );
    }
}

pub(crate) fn fleet() {
    for model in MODELS {
        let mut row = Row::default();
        for (robots, seed) in (3..=10).flat_map(|robots| (0..5).map(move |seed| (robots, seed))) {
            let workload = Workload::generate(robots, 128, false, seed);
            let (extractor, mut situation) = workload.build(model);
            doubt(&extractor, &mut situation, 10, seed);
            row.search(&workload.name, &extractor, &situation);
        }
        row.print(
            &format!("128 nodes, 3 to 10 robots, 10 uncertain facts, {model:?}"),
            "worst 5 ms",
        );
    }
}

pub(crate) fn listing() {
    const EACH: usize = 200_000;
    let (set, workloads) = Workload::small();
    let (mut total, mut elapsed, mut slowest) = (0, Duration::ZERO, f64::INFINITY);
    for workload in &workloads {
        let (extractor, situation) = workload.build(Model::default());
        let mut orders = extractor.orders(&situation);
        let (count, time) =
            once(|| (0..EACH).take_while(|_| orders.next(AMPLE).unwrap().is_some()).count());
        (total, elapsed) = (total + count, elapsed + time);
        slowest = slowest.min(count as f64 / time.as_secs_f64());
    }
    let rate = total as f64 / elapsed.as_secs_f64();
    println!("Listing up to {EACH} orders of each of {set}");
    println!("  {:.2} million a second, slowest plan {:.2}; target: 1", rate / 1e6, slowest / 1e6);
}

pub(crate) fn scaling() {
    println!("Building and the best order, certain state, 5 robots");
    let [first, .., last] = [128, 256, 512, 1_280].map(|nodes| {
        let workload = Workload::generate(5, nodes, false, 0);
        let work = || {
            let (extractor, situation) = workload.build(Model::default());
            assert!(extractor.best(&situation, &[], AMPLE).proven);
        };
        let (time, bytes) = (typical(work), peak_memory(work));
        println!("  {nodes} nodes: {time:.1?}, {:.2} MB", bytes as f64 / 1e6);
        [time.as_secs_f64(), bytes as f64]
    });
    let [time, memory] = [0, 1].map(|column| (last[column] / first[column]).log10());
    println!("  exponents: time {time:.2}, memory {memory:.2}; target: 2");
}
