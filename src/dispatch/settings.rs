//! What users can set. Traces store these, so new fields need defaults.

use serde::{Deserialize, Serialize};

use crate::belief::{ActionRisks, EffectProbabilities, Model, SensorModel};
use crate::extract::{DEFAULT_BUDGET, Overlap};
use crate::time::Time;

/// What the dispatcher does when the world departs from the plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Policy {
    /// Follow the plan's causal edges, and replan when that fails.
    Replan,
    /// Skip and reorder steps; replan when no valid order is left.
    #[default]
    Reorder,
    /// As reorder, but retry and reuse the plan's own steps before replanning.
    Repair,
}

impl Policy {
    /// The baseline follows a plan as it stands, and stops to replan.
    pub(super) fn is_baseline(self) -> bool {
        self == Self::Replan
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub(crate) policy: Policy,
    pub(crate) model: Model,
    /// A trace that lacks this was recorded when steps overlapped freely.
    #[serde(default = "any_overlap")]
    pub(crate) overlap: Overlap,
    /// Under `planned`, only objects of these types count as shared. Empty means all.
    pub(crate) resource_types: Vec<String>,
    /// A node needs a factor above this.
    pub(crate) threshold: f64,
    /// The goal counts as achieved from this probability.
    pub(crate) goal_level: f64,
    /// The lowest `Q` worth dispatching.
    pub(crate) min_probability: f64,
    /// The work that one search may do.
    pub(crate) budget: u64,
    pub(crate) effects: EffectProbabilities,
    pub(crate) actions: ActionRisks,
    pub(crate) sensors: SensorModel,
    /// Whether evidence on a fact also counts for the facts that it excludes. Off in a trace that
    /// lacks this.
    #[serde(default)]
    pub(crate) exclusive_facts: bool,
    /// Whether a failed step's start effects are believed undone.
    pub(crate) undo_failed: bool,
    /// Whether the start effects of a cancelled step that was acknowledged are believed undone.
    pub(crate) undo_cancelled: bool,
    /// Whether performers can stop one action while others go on. ROSPlan's cannot.
    pub(crate) cancel_singly: bool,
    /// The names of the actions that have a performer of their own, in lower case. A cancel of one
    /// stops no other action, and no other cancel stops it. Its performer reports its end even
    /// after a cancel, so until then it may be running.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) stop_alone: Vec<String>,
    /// Whether a command has yet to find its performer. Steps that follow its start then wait for
    /// the acknowledgement. One with the same action name waits for the next tick, before which the
    /// driver can say that no performer is left for it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) commands_are_offers: bool,
    /// Whether a success counts as a failure while the step's `at end` condition is believed false.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) checks_end_conditions: bool,
    /// How long a cancelled action gets to stop, or to report its result.
    pub(crate) cancel_timeout: Time,
    /// How often one run may ask for a new plan. At 0 the caller replans.
    pub(crate) max_replans: u32,
    /// Whether the planner is asked at once, and not when the running steps have ended. Off in a
    /// trace that lacks this.
    #[serde(default)]
    pub(crate) replan_while_running: bool,
    /// Whether a plan that arrives during a run replaces the run's own.
    pub(crate) plans_take_over: bool,
    /// Whether a run goes on with the parts of the goal that it can still reach.
    pub(crate) partial_goals: bool,
    /// How often `repair` may dispatch one step, and after how many failures an action is barred.
    pub(crate) max_attempts: u32,
    /// Action names, or ground actions such as `(switch_on r0 m0)`.
    pub(crate) never_skip: Vec<String>,
    /// Written as `never_skip` is.
    pub(crate) never_repeat: Vec<String>,
    /// A step with no feedback at all fails this long after its expected end.
    pub(crate) silence_timeout: Option<Time>,
    /// Any step fails this long after its expected end plus `overrun_fraction` of its duration.
    pub(crate) overrun_timeout: Option<Time>,
    pub(crate) overrun_fraction: f64,
    /// How much later than expected a running step may be assumed to end, so that message
    /// latency does not close a window that the plan fits exactly.
    pub(crate) latency: Time,
}

fn any_overlap() -> Overlap {
    Overlap::Any
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            policy: Policy::default(),
            model: Model::default(),
            overlap: Overlap::default(),
            resource_types: Vec::new(),
            threshold: 0.0,
            goal_level: 0.5,
            min_probability: 0.0,
            budget: DEFAULT_BUDGET,
            effects: EffectProbabilities::new(),
            actions: ActionRisks::new(),
            sensors: SensorModel::new(),
            exclusive_facts: true,
            undo_failed: true,
            undo_cancelled: false,
            cancel_singly: false,
            stop_alone: Vec::new(),
            commands_are_offers: false,
            checks_end_conditions: false,
            cancel_timeout: Time::from_micros(2_000_000),
            max_replans: 0,
            replan_while_running: true,
            plans_take_over: false,
            partial_goals: false,
            max_attempts: 3,
            never_skip: Vec::new(),
            never_repeat: Vec::new(),
            silence_timeout: Some(Time::from_micros(10_000_000)),
            overrun_timeout: Some(Time::from_micros(300_000_000)),
            overrun_fraction: 4.0,
            latency: Time::ZERO,
        }
    }
}
