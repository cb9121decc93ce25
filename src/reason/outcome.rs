//! Why a step fails, a plan cannot go on, or a run ends.

use std::fmt;

use thiserror::Error;

use super::figure::figure;
use super::refusal::Refusal;
use crate::extract::{Blocker, Shortfall};
use crate::pddl::Atom;
use crate::time::Time;

#[derive(Clone, Debug, Error)]
#[error("{action} failed: {cause}")]
pub(crate) struct Failure {
    pub(crate) action: Atom,
    pub(crate) cause: FailureCause,
}

#[derive(Clone, Debug, Error)]
pub(crate) enum FailureCause {
    /// With the performer's own words, which may be empty.
    #[error("its performer reported a failure{}", each(" (", Some(.0).filter(|w| !w.is_empty()), ")"))]
    Reported(String),
    #[error("timed out, no performer answered in {0} s")]
    Unanswered(Time),
    #[error("timed out, no result in {0} s")]
    Overran(Time),
    #[error("its `over all` condition is lost: {0}")]
    ConditionLost(Shortfall),
    #[error("its continuous effect has reached the limit of its `over all` condition: {0}")]
    LimitReached(String),
    #[error("its `at end` condition does not hold: {0}")]
    EndConditionFalse(Shortfall),
    #[error("timed out after {0} s, and a restart may have missed its result")]
    OutcomeUnknown(Time),
    #[error("no result has come since the restart, and the state shows that it was not done")]
    SeenUndone,
    #[error("before the restart")]
    BeforeRestart,
    /// In the driver's words.
    #[error("{0}")]
    GivenUp(String),
}

impl FailureCause {
    pub(crate) fn of(&self, action: Atom) -> Failure {
        Failure { action, cause: self.clone() }
    }
}

/// Why a plan has no order to follow.
#[derive(Clone, Debug, Error)]
pub(crate) enum Obstruction {
    #[error("no valid order: {}{}", .0, each("; no repair: ", .1, ""))]
    NoOrder(Blocker, Option<Box<NoRepair>>),
    #[error("search budget spent before any order was found; one may exist")]
    BudgetSpent,
    #[error(
        "the goal is {}, below the level of {}, and no order does better",
        figure(*probability),
        figure(*level)
    )]
    GoalTooUnlikely { probability: f64, level: f64 },
    #[error(
        "the best order has Q {}, below the least worth dispatching, {}",
        figure(*probability),
        figure(*least)
    )]
    OrderTooUnlikely { probability: f64, least: f64 },
    /// The plan cannot go on as it stands.
    #[error("{0}")]
    AsPlanned(Blocker),
    #[error("{0} cannot start: {1}")]
    CannotStart(Atom, Shortfall),
    #[error("the plan cannot go on without it")]
    StepMissing,
    #[error("with no goal every step is to be done, and {0} cannot be")]
    StepUndone(Atom),
    #[error("no step can start")]
    NothingCanStart,
}

#[derive(Clone, Debug, Error)]
pub(crate) enum NoRepair {
    #[error("{0} is in never_repeat")]
    NeverRepeat(Atom),
    #[error("{0} may have been done already")]
    OutcomeUnknown(Atom),
    #[error("{0} has reached max_attempts, {1}")]
    MaxAttempts(Atom, u32),
    #[error("{0}")]
    Blocked(Blocker),
    #[error("the search budget was spent, and one may exist")]
    BudgetSpent,
    #[error("none was found among the plan's own steps")]
    NoneFound,
}

/// Why an action may not be dispatched again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
pub(crate) enum Ban {
    #[error(
        "is in never_repeat: it has run before and must never be repeated, until the goal is achieved or changed"
    )]
    NeverRepeat,
    #[error("is barred from this run and its plans, after {failures} failure{}", if *failures == 1 { "" } else { "s" })]
    Barred { failures: u32 },
    #[error("is of unknown outcome, so this run does not send it again: publish the state first")]
    OutcomeUnknown,
}

/// An obstruction, and what led to it.
#[derive(Clone, Debug)]
pub(crate) struct Impasse {
    pub(crate) failure: Option<Failure>,
    pub(crate) bans: Vec<(Atom, Ban)>,
    pub(crate) obstruction: Obstruction,
}

impl Impasse {
    /// In two sentences: what went wrong, and why that ends the run. The notes have the rest.
    fn verdict(&self, no_replan: Option<&NoReplan>) -> String {
        let cause = self.cause();
        let consequence = match (&self.obstruction, no_replan) {
            (_, Some(no_replan)) => Some(no_replan.to_string()),
            _ if cause.is_none() => None,
            (Obstruction::NoOrder(blocker, no_repair), _) => Some(match no_repair.as_deref() {
                None | Some(NoRepair::NoneFound) => format!("no valid order: {blocker}"),
                Some(NoRepair::BudgetSpent) => self.obstruction.to_string(),
                Some(cause) => format!("no repair: {cause}"),
            }),
            (obstruction, _) => Some(obstruction.to_string()),
        };
        cause.unwrap_or_else(|| self.obstruction.to_string()) + &each("; ", consequence, "")
    }

    /// The failure and the bans, as one sentence.
    fn cause(&self) -> Option<String> {
        let named = |is: fn(&Ban) -> bool| {
            let actions = self.bans.iter().filter(|(_, ban)| is(ban));
            actions.map(|(action, _)| action.to_string()).collect::<Vec<_>>()
        };
        let (barred, spent) =
            (named(|ban| matches!(ban, Ban::Barred { .. })), named(|ban| *ban == Ban::NeverRepeat));
        let mut parts = Vec::from_iter(self.failure.as_ref().map(Failure::to_string));
        match (&self.bans[..], &self.failure) {
            ([(action, ban)], Some(failure)) if failure.action == *action => {
                parts.push(format!("it {ban}"));
            }
            ([(action, ban)], _) => parts.push(format!("{action} {ban}")),
            _ => {
                let lists =
                    [("barred after failures", barred), ("used up, in never_repeat", spent)];
                let lists = lists.into_iter().filter(|(_, actions)| !actions.is_empty());
                parts
                    .extend(lists.map(|(how, all)| format!("these are {how}: {}", all.join(", "))));
            }
        }
        (!parts.is_empty()).then(|| parts.join(", and "))
    }
}

/// A conjunct of the goal that a run goes on without.
#[derive(Clone, Debug, Error)]
#[error("gave up {conjunct}: {why}")]
pub(crate) struct GivenUp {
    pub(crate) conjunct: String,
    pub(crate) why: Obstruction,
}

/// Why the planner's answer is no plan to follow.
#[derive(Clone, Debug, Error)]
pub(crate) enum NoPlan {
    /// In the words of whoever ran the planner.
    #[error("{0}")]
    Planner(String),
    #[error("{0}")]
    Refused(Refusal),
}

/// Why the planner is not asked again.
#[derive(Clone, Debug, Error)]
pub(crate) enum NoReplan {
    #[error("replanning failed: {0}")]
    Failed(NoPlan),
    #[error("the limit of {0} replans is reached")]
    Limit(u32),
    #[error("the new plan is no better")]
    NoBetter,
}

/// Why a run ended.
#[derive(Clone, Debug, Error)]
pub(crate) enum Conclusion {
    /// `undone` are actions in `never_skip`.
    #[error(
        "the goal holds, with probability {}{}",
        figure(*probability),
        each("; ", undone, " is in never_skip, and was not done")
    )]
    Achieved { probability: f64, undone: Vec<Atom> },
    /// Of a plan that is its own goal.
    #[error("every step is done")]
    AllDone,
    #[error("{}", .0.verdict(.1.as_ref()))]
    Blocked(Box<Impasse>, Option<NoReplan>),
    #[error("the rest of the goal holds{}", each("; ", .0, ""))]
    Partial(Vec<GivenUp>),
    #[error("cancelled on request")]
    Cancelled,
    /// In the driver's words.
    #[error("{0}")]
    Aborted(String),
    #[error("the clock jumped back by {0} s")]
    ClockJumpedBack(Time),
}

/// Each item between `before` and `after`, and so nothing where there is none.
fn each(before: &str, items: impl IntoIterator<Item = impl fmt::Display>, after: &str) -> String {
    items.into_iter().map(|item| format!("{before}{item}{after}")).collect()
}
