//! What the dispatcher says as a run goes on.

use std::fmt;

use thiserror::Error;

use super::figure::figure;
use super::outcome::{Ban, Failure, GivenUp, NoPlan, Obstruction};
use super::refusal::{BadReading, Refusal};
use crate::extract::{Blocker, Shortfall};
use crate::pddl::Atom;
use crate::time::Time;

/// A decision or an event.
#[derive(Clone, Debug, Error)]
pub(crate) enum Reason {
    #[error("a plan of {} is ready", count(*steps, "step"))]
    PlanReady { steps: usize },
    #[error("a plan of {} is kept for the next run", count(*steps, "step"))]
    PlanKept { steps: usize },
    #[error("a plan of {} has no order from here, so it is kept for the next run", count(*steps, "step"))]
    PlanCannotTakeOver { steps: usize },
    #[error("a plan of {} takes over: Q {}", count(*steps, "step"), figure(*probability))]
    TookOver { steps: usize, probability: f64 },
    /// `instead_of` is the `Q` of the plan that it leaves, or why that has no order.
    #[error(
        "switched to another plan, of {}: Q {}{}",
        count(*steps, "step"),
        figure(*probability),
        against(instead_of)
    )]
    Switched { steps: usize, probability: f64, instead_of: Result<f64, Box<Obstruction>> },
    #[error("the new plan is no better, so the old one goes on")]
    PlanNoBetter,
    #[error("the new plan does not fit the state as it is now")]
    PlanOvertaken,
    #[error("no new plan: {0}")]
    NoNewPlan(NoPlan),
    #[error("the goal is now {}", list_or(&shortened(.0), "empty"))]
    GoalSet(Vec<String>),
    #[error("{0}")]
    GivenUp(Box<GivenUp>),
    #[error("{0} can be reached after all, and is taken up again")]
    TakenUp(String),
    #[error("{0}")]
    Learnt(Lesson),
    #[error("{0} {1}")]
    Banned(Atom, Ban),
    #[error("paused: running steps go on, and no more start")]
    Paused,
    #[error("resumed")]
    Resumed,
    /// There is no `probability` while the plan has no order.
    #[error("dispatched {action}{}{}", which_attempt(*attempt), prospect(*probability))]
    Dispatched { action: Atom, attempt: u32, probability: Option<f64> },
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
    Blocked(Box<Obstruction>),
    #[error("replanning: {0}")]
    Replanning(Box<Purpose>),
    #[error("{0}")]
    Recalled(Recollection),
    #[error("{0} succeeded, as the state shows")]
    SeenDone(Atom),
    #[error("{0} has succeeded already")]
    SucceededBefore(Atom),
    #[error("the interrupted run goes on")]
    RunGoesOn,
    #[error("{0} never began, as the state shows, so its step waits again")]
    NeverBegan(Atom),
}

/// What a dispatcher has back after a restart.
#[derive(Clone, Debug)]
pub(crate) struct Recollection {
    /// For a run that was in progress, how many steps are done, and how many there are.
    pub(crate) interrupted: Option<[usize; 2]>,
    /// The actions whose results were awaited.
    pub(crate) open: Vec<Atom>,
    pub(crate) is_paused: bool,
    pub(crate) is_incomplete: bool,
}

impl fmt::Display for Recollection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("restored from the journal")?;
        if let Some([done, all]) = self.interrupted {
            write!(f, ": a run was interrupted with {done} of {} done", count(all, "step"))?;
        }
        if !self.open.is_empty() {
            let open: Vec<_> = self.open.iter().map(Atom::to_string).collect();
            write!(f, "; of unknown outcome: {}", shortened(&open).join(", "))?;
        }
        if self.is_paused {
            f.write_str("; paused")?;
        }
        if self.is_incomplete {
            f.write_str("; the journal may lack the last commands: check the robots, and publish the state before a run")?;
        }
        Ok(())
    }
}

/// Why the planner is asked.
#[derive(Clone, Debug, Error)]
pub(crate) enum Purpose {
    /// An earlier note has said why.
    #[error("the plan cannot go on")]
    Blocked,
    #[error("{0}")]
    LongShot(LongShot),
    /// Conjuncts that were given up.
    #[error("the plan does not reach {}", list_or(&shortened(.0), "the goal"))]
    MoreGoals(Vec<String>),
}

impl Purpose {
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
    }
}

/// A step whose conditions are less likely than not.
#[derive(Clone, Debug, Error)]
#[error("{action} is a long shot: {weakest}")]
pub(crate) struct LongShot {
    pub(crate) action: Atom,
    pub(crate) probability: f64,
    pub(crate) weakest: Shortfall,
}

/// What a result showed of a fact.
#[derive(Clone, Debug, Error)]
#[error(
    "{fact} {} from {} to {}, because {action} {}",
    if new < old { "fell" } else { "rose" },
    figure(*old),
    figure(*new),
    if *has_failed { "failed" } else { "succeeded" }
)]
pub(crate) struct Lesson {
    pub(crate) fact: Atom,
    pub(crate) old: f64,
    pub(crate) new: f64,
    pub(crate) action: Atom,
    pub(crate) has_failed: bool,
}

impl Lesson {
    /// Whether the change is large enough to tell of.
    pub(crate) fn is_visible(&self) -> bool {
        (self.new - self.old).abs() >= 0.01
    }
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
    #[error("ignored a false_fact in the feedback for action {0}: {1}")]
    BadFalseFact(i32, BadReading),
    #[error(
        "{}; it starts all the same, as its conditions, at {}, are above `threshold`",
        .0,
        figure(.0.probability)
    )]
    LongShot(LongShot),
    #[error("the interrupted run cannot go on: {0}")]
    RunLost(Refusal),
}

/// Why a step is skipped.
#[derive(Clone, Debug, Error)]
pub(crate) enum Skip {
    #[error("it {0}")]
    Banned(Ban),
    #[error("it was dispatched when this plan was last followed")]
    Dispatched,
    #[error("before the restart")]
    BeforeRestart,
    /// With the best `Q` of the orders without it, and with it where that is known.
    #[error("{cause}; {}", comparison(*without_it, *with_it))]
    LeftOut { cause: SkipCause, without_it: f64, with_it: Option<f64> },
}

#[derive(Clone, Debug, Error)]
pub(crate) enum SkipCause {
    /// What it is for is likely already, or what it needs is not.
    #[error("{0}")]
    Believed(Shortfall),
    /// No valid order has it.
    #[error("{0}")]
    Impossible(Box<Blocker>),
    #[error("it is not needed, and may fail or take too long")]
    Risky,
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
    /// With why there is none, in the driver's words.
    #[error("a performer: {0}")]
    Performer(String),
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

fn prospect(probability: Option<f64>) -> String {
    probability
        .map_or(", which need not wait for a new plan".to_owned(), |q| format!(": Q {}", figure(q)))
}

fn against(other: &Result<f64, Box<Obstruction>>) -> String {
    match other {
        Ok(probability) => format!(" against {}", figure(*probability)),
        Err(obstruction) => format!("; the last one cannot go on: {obstruction}"),
    }
}

/// A goal can have thousands of conjuncts.
fn shortened(conjuncts: &[String]) -> Vec<String> {
    const MOST: usize = 8;
    let rest = (conjuncts.len() > MOST).then(|| format!("and {} more", conjuncts.len() - MOST));
    conjuncts.iter().take(MOST).cloned().chain(rest).collect()
}

/// The status of a run: its last reason, all that it has given up, and the steps that wait.
pub(crate) fn run_status(reason: &str, given_up: &[GivenUp], waiting: &[Reason]) -> String {
    let others =
        given_up.iter().map(GivenUp::to_string).chain(waiting.iter().map(Reason::to_string));
    let others = others.filter(|text| text != reason);
    Vec::from_iter([reason.to_owned()].into_iter().chain(others)).join("; ")
}
