//! What the dispatcher asks for and reports. Traces store these.

use serde::{Deserialize, Serialize};

use super::input::ActionId;
use crate::pddl::{Atom, PlannedStep};
use crate::reason::{Conclusion, Obstruction};
use crate::task::StepId;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Output {
    /// A plan took effect, at a start or after a replan. `deadlines` are the timed literals
    /// still to come, on the dispatcher's clock.
    Began {
        plan: u32,
        steps: Vec<PlannedStep>,
        deadlines: Vec<(Time, String)>,
        /// The attempts that are already running, each with the step that it now is.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        carried: Vec<(ActionId, StepId)>,
    },
    /// Start this action.
    Dispatch(Command),
    /// Stop this action. Feedback on it still counts.
    Cancel(Command),
    /// This action was started before a restart, and may still run. Feedback on it counts.
    Recalled(Command),
    /// Plan, and answer with `Input::Replanned`. An earlier request needs no answer any more.
    Replan(PlanRequest),
    /// The chosen order, or its probability, changed. With no valid order it is 0.
    Chose { probability: f64, proven: bool, skipped: Vec<StepId> },
    /// Something for people to read.
    Note(Note),
    /// The run is over, and nothing is running.
    Finished(Outcome),
}

/// What a planner is asked.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PlanRequest {
    /// In PDDL, with the ends of running steps as timed literals.
    pub(crate) problem: String,
    /// Ground actions that the plan must not use.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) barred: Vec<Atom>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) protected: Vec<Protection>,
    /// For a planner that cannot take `problem`: the same as if the running steps had ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) after_running: Option<String>,
}

/// A running step needs this fact to keep its value until then.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Protection {
    pub(crate) fact: Atom,
    pub(crate) value: bool,
    pub(crate) until: Time,
}

/// One attempt at one step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Command {
    pub(crate) id: ActionId,
    /// Counts the plans that took effect, from 0.
    pub(crate) plan: u32,
    pub(crate) step: StepId,
    pub(crate) action: Atom,
    /// The operator's parameter names, one for each argument, without `?`.
    pub(crate) parameters: Vec<String>,
    /// Expected; 0 for an instantaneous action.
    pub(crate) duration: Time,
    /// The step's time in the plan.
    pub(crate) planned: Time,
}

/// A decision or an event, in words.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Note {
    pub(crate) kind: NoteKind,
    /// The step of the current plan that it concerns.
    pub(crate) step: Option<StepId>,
    pub(crate) text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NoteKind {
    Dispatched,
    Succeeded,
    Failed,
    Skipped,
    /// A skipped step is back in the chosen order.
    Restored,
    Repaired,
    /// There is no order to follow.
    Blocked,
    Info,
    /// Something is wrong with an input. These can come as fast as inputs do, so limit their rate
    /// in logs.
    Warning,
}

/// How a run ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub(crate) ending: Ending,
    pub(crate) reason: String,
    pub(crate) replans: u32,
    /// The goal's conjuncts that the run went on without.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) given_up: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ending {
    GoalAchieved,
    /// No valid order, and replanning is off, used up or failed.
    ReplanNeeded,
    /// The search ran out of budget before it found any order.
    BudgetSpent,
    Cancelled,
    Aborted,
}

impl Ending {
    pub(super) fn of(conclusion: &Conclusion) -> Self {
        match conclusion {
            Conclusion::Achieved { .. } | Conclusion::AllDone => Self::GoalAchieved,
            Conclusion::Blocked(impasse, _)
                if matches!(impasse.obstruction, Obstruction::BudgetSpent) =>
            {
                Self::BudgetSpent
            }
            Conclusion::Blocked(..) | Conclusion::Partial(_) => Self::ReplanNeeded,
            Conclusion::Cancelled => Self::Cancelled,
            Conclusion::Aborted(_) | Conclusion::ClockJumpedBack(_) => Self::Aborted,
        }
    }
}
