//! Feeds a trace's inputs to the core again, and compares the decisions.
//!
//! Wording is not compared, so that a release that only explains itself better still agrees with
//! old traces.

use std::collections::VecDeque;
use std::fmt;

use serde::Serialize;

use super::Trace;
use super::reader::Event;
use crate::dispatch::{Command, Output};
use crate::pddl::Error;
use crate::time::Time;

/// Another machine may round a product differently.
const TOLERANCE: f64 = 1e-9;

pub(crate) struct Replay {
    pub(crate) inputs: u64,
    /// How many agreed.
    pub(crate) decisions: u64,
    pub(crate) difference: Option<Difference>,
}

/// The first disagreement. A side is `None` where it decided nothing.
#[derive(Serialize)]
pub(crate) struct Difference {
    /// Of the recorded decision, or else of the input that led to the replayed one.
    pub(crate) line: u64,
    pub(crate) recorded: Option<Decision>,
    pub(crate) replayed: Option<Decision>,
}

/// Any output but a note.
#[derive(Serialize)]
pub(crate) struct Decision {
    time: Time,
    output: Output,
}

/// Stops at the first difference.
pub(crate) fn replay(trace: &mut Trace) -> Result<Replay, Error> {
    let mut dispatcher = trace.dispatcher()?;
    let (mut inputs, mut decisions) = (0, 0);
    // Replayed decisions that await their record, each with the line of its input.
    let mut awaited: VecDeque<(u64, Decision)> = VecDeque::new();
    let unrecorded =
        |(line, decision)| Difference { line, recorded: None, replayed: Some(decision) };
    let difference = loop {
        match trace.next()? {
            // A crash can come between an input and its outputs.
            None => break awaited.pop_front().filter(|_| trace.closed).map(unrecorded),
            Some((time, Event::Input(input))) => {
                if awaited.front().is_some_and(|(_, decision)| decision.time != time) {
                    break awaited.pop_front().map(unrecorded);
                }
                inputs += 1;
                // An input that was refused then is refused again.
                let _ = dispatcher.handle(time, input);
                let outputs = std::iter::from_fn(|| dispatcher.poll_output());
                let decided = outputs.filter_map(|output| Decision::new(time, output));
                awaited.extend(decided.map(|decision| (trace.line(), decision)));
            }
            Some((time, Event::Output(output))) => {
                let Some(recorded) = Decision::new(time, output) else { continue };
                let replayed = awaited.pop_front().map(|(_, decision)| decision);
                if !replayed.as_ref().is_some_and(|replayed| replayed.agrees_with(&recorded)) {
                    break Some(Difference {
                        line: trace.line(),
                        recorded: Some(recorded),
                        replayed,
                    });
                }
                decisions += 1;
            }
        }
    };
    Ok(Replay { inputs, decisions, difference })
}

impl Decision {
    fn new(time: Time, output: Output) -> Option<Self> {
        (!matches!(output, Output::Note(_))).then_some(Self { time, output })
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let is_same = match (&self.output, &other.output) {
            (Output::Began { plan, steps, .. }, Output::Began { plan: p, steps: s, .. }) => {
                (plan, steps) == (p, s)
            }
            (Output::Replan { .. }, Output::Replan { .. }) => true,
            (
                Output::Chose { probability, skipped, .. },
                Output::Chose { probability: p, skipped: s, .. },
            ) => (probability - p).abs() <= TOLERANCE * p && skipped == s,
            (Output::Finished(ours), Output::Finished(theirs)) => {
                (ours.ending, ours.replans) == (theirs.ending, theirs.replans)
            }
            (ours, theirs) => ours == theirs,
        };
        is_same && self.time == other.time
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let attempt = |Command { id, step, action, duration, .. }: &Command| {
            format!("step {} {action} as action {id}, to take {duration}", step.index())
        };
        write!(f, "at {}, ", self.time)?;
        match &self.output {
            Output::Began { plan, steps, .. } => {
                write!(f, "began plan {plan}, of {} steps", steps.len())
            }
            Output::Dispatch(command) => write!(f, "dispatched {}", attempt(command)),
            Output::Cancel(command) => write!(f, "cancelled {}", attempt(command)),
            Output::Recalled(command) => write!(f, "recalled {}", attempt(command)),
            Output::Replan { .. } => f.write_str("asked for a new plan"),
            Output::Chose { probability: 0.0, .. } => f.write_str("found no order to follow"),
            Output::Chose { probability, skipped, .. } => {
                let skipped: Vec<_> = skipped.iter().map(|step| step.index()).collect();
                write!(f, "chose an order with Q {probability}, skipping steps {skipped:?}")
            }
            Output::Note(note) => f.write_str(&note.text),
            Output::Finished(outcome) => write!(f, "finished: {}", outcome.reason),
        }
    }
}
