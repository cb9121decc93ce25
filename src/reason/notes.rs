//! What the dispatcher says as a run goes on.

use std::fmt;

use thiserror::Error;

use super::figure::figure;
use super::outcome::{Failure, Impasse};
use super::refusal::BadReading;
use crate::extract::Shortfall;
use crate::pddl::Atom;
use crate::time::Time;

/// A decision or an event.
#[derive(Clone, Debug, Error)]
pub(crate) enum Reason {
    #[error("a plan of {} is ready", count(*steps, "step"))]
    PlanReady { steps: usize },
    #[error("a plan of {} is kept for the next run", count(*steps, "step"))]
    PlanKept { steps: usize },
    #[error("paused: running steps go on, and no more start")]
    Paused,
    #[error("resumed")]
    Resumed,
    #[error("dispatched {action}{}: Q {}", which_attempt(*attempt), figure(*probability))]
    Dispatched { action: Atom, attempt: u32, probability: f64 },
    #[error("{0} succeeded")]
    Succeeded(Atom),
    #[error("{0} succeeded after all")]
    SucceededAfterAll(Atom),
    #[error("{0}")]
    Failed(Failure),
    #[error("skipped {0}: {1}")]
    Skipped(Atom, Skip),
    #[error("{action} is needed after all: Q {} with it", figure(*probability))]
    Restored { action: Atom, probability: f64 },
    #[error("repaired the plan to run {}: Q {}", list_or(added, "steps out of turn"), figure(*probability))]
    Repaired { added: Vec<Added>, probability: f64 },
    /// `None` stands for the goal.
    #[error("{} waits for {}", list_or(.0.as_slice(), "the goal"), .1)]
    Waiting(Option<Atom>, Awaited),
    #[error("{0}")]
    Blocked(Impasse),
    #[error("replanning: {0}")]
    Replanning(Impasse),
}

/// Something is wrong with an input.
#[derive(Clone, Debug, Error)]
pub(crate) enum Warning {
    #[error("rejected the estimate of {0}: {1}")]
    BadEstimate(Atom, BadReading),
    #[error("rejected the detection of {0}: {1}")]
    BadDetection(Atom, BadReading),
    #[error("ignored feedback for action {0}, which was not dispatched")]
    ForeignFeedback(i32),
    #[error(
        "{0} is in never_skip, but not in the new plan: only its effect in the goal binds the planner"
    )]
    NeverSkipDropped(Atom),
}

/// Why a step is skipped.
#[derive(Clone, Debug, Error)]
pub(crate) enum Skip {
    #[error("it has run before and must never be repeated, until the goal is achieved or changed")]
    NeverRepeat,
    /// With the best `Q` of the orders without it, and with it where that is known.
    #[error("{cause}; {}", comparison(*without_it, *with_it))]
    LeftOut { cause: SkipCause, without_it: f64, with_it: Option<f64> },
}

#[derive(Clone, Debug, Error)]
pub(crate) enum SkipCause {
    /// What it is for is likely already, or what it needs is not.
    #[error("{0}")]
    Believed(Shortfall),
    #[error("the goal holds without it")]
    GoalHolds,
    #[error("neither the goal nor a remaining step needs it")]
    NotNeeded,
}

/// A step that a repair puts in.
#[derive(Clone, Debug, Error)]
pub(crate) enum Added {
    #[error("{0} again")]
    Again(Atom),
    #[error("{0} out of turn")]
    OutOfTurn(Atom),
}

#[derive(Clone, Debug, Error)]
pub(crate) enum Awaited {
    #[error("{0} at {1}")]
    TimedLiteral(String, Time),
    #[error("the clock, to fit what follows")]
    Clock,
    #[error("the cancelled {0}, which may still be running")]
    Cancelled(Atom),
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn which_attempt(attempt: u32) -> String {
    if attempt > 1 { format!(", attempt {attempt}") } else { String::new() }
}

fn list_or(items: &[impl fmt::Display], otherwise: &str) -> String {
    let items: Vec<_> = items.iter().map(ToString::to_string).collect();
    if items.is_empty() { otherwise.to_owned() } else { items.join(", ") }
}

fn comparison(without_it: f64, with_it: Option<f64>) -> String {
    let without = figure(without_it);
    match with_it.map(figure) {
        Some(with) if with == without => format!("Q {without} with it or without"),
        Some(with) => format!("Q {without} against {with} with it"),
        None => format!("Q {without}"),
    }
}
