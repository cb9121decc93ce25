//! What the dispatcher is told. Traces store these, so their serialised form is a file format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::memory::Memory;
use crate::pddl::{Atom, PlannedStep};
use crate::time::Time;

/// Names one dispatch. No id is used twice, even across plans, because ROSPlan's action
/// interfaces do not echo the plan's id.
pub(crate) type ActionId = i32;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Input {
    /// Replaces the objects, the goal and the timed literals, whose times count from `origin`.
    /// The belief stays, and the text's other initial facts are not read. A run goes on under
    /// the new goal.
    Problem {
        text: String,
        origin: Time,
    },
    /// As `Problem`, but with its initial state, and with its timed literals counted from now or,
    /// between runs, from the next start. During a run, only what the text has otherwise than the
    /// last problem changes the belief.
    NewProblem {
        text: String,
    },
    /// Replaces the goal with this PDDL condition. A run goes on under it.
    Goal {
        text: String,
    },
    /// The plan for the next `Start`. A run in progress keeps its own, unless plans take over.
    Plan {
        steps: Vec<PlannedStep>,
    },
    /// Other plans for the same problem, beside the plan that came last by `Plan` or `Replanned`.
    Alternatives {
        plans: Vec<Vec<PlannedStep>>,
    },
    /// Runs the latest plan. The problem's timed literals count from the first start.
    Start,
    /// Replaces the run's plan with this one, whether or not it has an order. A running action goes
    /// on if the plan begins with it, and the others are cancelled.
    TakeOver {
        steps: Vec<PlannedStep>,
    },
    /// Decides on everything heard so far. Nothing else dispatches.
    Tick,
    Feedback {
        id: ActionId,
        feedback: Feedback,
        /// What the performer says of a failure.
        #[serde(default, skip_serializing_if = "String::is_empty")]
        cause: String,
        /// The literals that the performer found false: `(machine_on m0)`, `(not (busy m0))`.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        false_facts: Vec<String>,
    },
    /// The attempt has waited for a performer until now, so its duration and time-outs count anew.
    Postponed {
        id: ActionId,
    },
    /// The driver no longer expects the attempt's result, which counts as a time-out.
    GiveUp {
        id: ActionId,
        cause: String,
    },
    Estimates(Estimates),
    /// Readings for the state estimator; `stamp` as in [`Estimates`].
    Detections {
        stamp: Option<Time>,
        detections: Vec<Detection>,
    },
    /// Starts no more steps until `Resume` or `Cancel`, in this run or a later one. Running ones go
    /// on.
    Pause,
    Resume,
    /// Starts no more steps, for a reason of the driver's own. `None` lifts it.
    Hold {
        reason: Option<String>,
        /// The belief may be behind the world, so the run does not end or replan on it either.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        stale: bool,
    },
    /// The actions that nobody can perform now, each with why, in place of the last such list.
    /// Their steps wait, and others go on.
    Unavailable {
        actions: BTreeMap<Atom, String>,
    },
    /// Cancels the running steps and ends the run.
    Cancel,
    /// As `Cancel`, but a pause lasts, and the run ends as `Ending::Aborted` for this reason.
    Abort {
        reason: String,
    },
    /// The answer to `Output::Replan`: a plan, or why there is none.
    Replanned {
        plan: Result<Vec<PlannedStep>, String>,
    },
    /// Takes up what an earlier dispatcher knew, before any plan has come. A run that was in
    /// progress goes on at the next `Start`, unless another plan comes first.
    Restore {
        memory: Box<Memory>,
    },
    /// The belief follows a source that has every fact, and that performers write their effects to.
    /// So it shows what has become of the attempts from before a restart.
    StateKnown,
}

impl Input {
    /// Feedback that gives no cause.
    pub(crate) fn feedback(id: ActionId, feedback: Feedback) -> Self {
        Self::Feedback { id, feedback, cause: String::new(), false_facts: Vec::new() }
    }
}

/// What a performer says of an action.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Feedback {
    Acknowledged,
    Succeeded,
    Failed,
}

/// New probabilities and values. Entries that are unknown or out of range are rejected one by
/// one, each with a warning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimates {
    /// When they were true. An entry older than the last change to its fact is stale and
    /// ignored. `None` is now.
    pub(crate) stamp: Option<Time>,
    pub(crate) facts: Vec<(Atom, f64)>,
    pub(crate) fluents: Vec<(Atom, f64)>,
    /// They state what is so, as a belief file or a knowledge base does. Nothing is inferred from
    /// them, and no failure overrules them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) literal: bool,
}

/// One yes-or-no reading of a fact.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Detection {
    pub(crate) fact: Atom,
    pub(crate) detected: bool,
}
