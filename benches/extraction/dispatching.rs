//! The time of each decision in a run of a large plan.

use std::time::Duration;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::dispatch::{ActionId, Dispatcher, Ending, Estimates, Feedback, Input, Output, Settings};
use crate::measure::{median, once, peak_memory};
use crate::pddl::Atom;
use crate::task::Task;
use crate::time::Time;
use crate::workload::Workload;

/// A dispatcher, with performers that succeed on time.
struct Run {
    dispatcher: Dispatcher,
    now: Time,
    ends: Vec<(Time, ActionId)>,
    ending: Option<Ending>,
}

impl Run {
    /// With the time of the build and the first decision.
    fn start(workload: &Workload) -> (Self, Duration) {
        let (domain, problem) = (workload.domain.clone(), workload.problem.clone());
        let dispatcher = Dispatcher::new(domain, problem, Settings::default()).unwrap();
        let mut run = Self { dispatcher, now: Time::ZERO, ends: Vec::new(), ending: None };
        let time = run.decide(vec![Input::Plan { steps: workload.steps.clone() }, Input::Start]);
        (run, time)
    }

    fn decide(&mut self, inputs: Vec<Input>) -> Duration {
        let inputs = inputs.into_iter().chain([Input::Tick]);
        let ((), time) =
            once(|| inputs.for_each(|input| self.dispatcher.handle(self.now, input).unwrap()));
        while let Some(output) = self.dispatcher.poll_output() {
            match output {
                Output::Dispatch(sent) => self.ends.push((self.now + sent.duration, sent.id)),
                Output::Finished(outcome) => self.ending = Some(outcome.ending),
                _ => {}
            }
        }
        time
    }

    /// Goes to the next event, unless the run is over.
    fn advance(&mut self) -> Option<Duration> {
        let times = self.ends.iter().map(|&(time, _)| time).chain(self.dispatcher.poll_wakeup());
        let now = times.min().filter(|_| self.ending.is_none())?;
        let ended = self.ends.extract_if(.., |(time, _)| *time == now);
        let successes = ended.map(|(_, id)| Input::feedback(id, Feedback::Succeeded)).collect();
        self.now = now;
        Some(self.decide(successes))
    }
}

fn large_plan() -> Workload {
    let workload = Workload::corpus("ipc2014-rtam").pop();
    workload.unwrap_or_else(|| Workload::generate(10, 1_141, false, 0))
}

/// The time of each decision.
fn dispatch(workload: &Workload) -> Vec<Duration> {
    let (mut run, first) = Run::start(workload);
    let times = [first].into_iter().chain(std::iter::from_fn(|| run.advance())).collect();
    assert_eq!(run.ending, Some(Ending::GoalAchieved));
    times
}

pub(crate) fn undisturbed() {
    let (workload, mut times) = (large_plan(), Vec::new());
    let bytes = peak_memory(|| times = dispatch(&workload));
    let (first, middle) = (times.remove(0), median(&mut times));
    println!("Dispatching {}, {} steps", workload.name, workload.steps.len());
    println!("  build and first dispatch {first:.1?}; target: 100 ms");
    let worst = times.last().unwrap();
    println!("  later decisions: median {middle:.1?}, worst {worst:.1?}; target: 10 ms");
    println!("  peak heap {:.1} MB; target: 64 MB", bytes as f64 / 1e6);
}

/// Each sample is a run of its own, with one surprise after a number of events that rises evenly.
pub(crate) fn surprises() {
    const SAMPLES: usize = 60;
    let workload = large_plan();
    let events = dispatch(&workload).len() - 1;
    let task = Task::ground(&workload.domain, &workload.problem, &workload.steps).unwrap();
    let facts = Vec::from_iter(&task.facts);
    let fail = |run: &mut Run, random: &mut ChaCha8Rng| {
        let &(_, id) = run.ends.choose(random).unwrap();
        Input::feedback(id, Feedback::Failed)
    };
    let estimate = |from: f64, to: f64| {
        let facts = &facts;
        move |run: &mut Run, random: &mut ChaCha8Rng| {
            let fitting = facts.iter().filter(|fact| run.dispatcher.probability(fact) == from);
            let fact: Atom = (**Vec::from_iter(fitting).choose(random).unwrap()).clone();
            Input::Estimates(Estimates { facts: vec![(fact, to)], ..Estimates::default() })
        }
    };
    type Surprise<'a> = &'a dyn Fn(&mut Run, &mut ChaCha8Rng) -> Input;
    let kinds: [(&str, Surprise); 5] = [
        ("a running step fails", &fail),
        ("a true fact falls to 0.9", &estimate(1.0, 0.9)),
        ("a true fact falls to 0", &estimate(1.0, 0.0)),
        ("a false fact rises to 0.1", &estimate(0.0, 0.1)),
        ("a false fact rises to 0.9", &estimate(0.0, 0.9)),
    ];
    println!("The decision after a surprise in {}; target: worst 5 ms", workload.name);
    for (title, surprise) in kinds {
        let (mut random, mut unproven) = (ChaCha8Rng::seed_from_u64(0), 0);
        let sample = |number: usize| {
            let (mut run, _) = Run::start(&workload);
            (0..number * events / SAMPLES).for_each(|_| _ = run.advance());
            let input = surprise(&mut run, &mut random);
            let time = run.decide(vec![input]);
            unproven += usize::from(!run.dispatcher.status().proven);
            time
        };
        let mut times: Vec<_> = (0..SAMPLES).map(sample).collect();
        let (middle, worst) = (median(&mut times), times[SAMPLES - 1]);
        let over = times.iter().filter(|&&time| time > Duration::from_millis(5)).count();
        println!("  {title}: median {middle:.1?}, worst {worst:.1?}");
        println!("    of {SAMPLES}: {over} over the target, {unproven} unproven");
    }
}
