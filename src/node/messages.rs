//! limber's own messages as plain data, the same for ROS 1 and ROS 2. Fields follow `msg/`.

use std::sync::Arc;

use crate::dispatch::GraphView;
use crate::time::Time;

/// `diagnostic_msgs/KeyValue[]`
pub(crate) type KeyValues = Vec<(String, String)>;

/// As received, unchecked. A zero stamp is now.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct StateEstimate {
    pub(crate) stamp: Time,
    pub(crate) facts: Vec<(String, f64)>,
    pub(crate) fluents: Vec<(String, f64)>,
}

/// As received, unchecked. A zero stamp is now.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Observation {
    pub(crate) stamp: Time,
    pub(crate) detections: Vec<(String, bool)>,
}

/// Something for people to watch. All but `Diagnostic` are latched.
pub(crate) enum Report {
    /// On `~/status`.
    Status(Time, StatusReport),
    /// On `/diagnostics`.
    Diagnostic(Time, Diagnostic),
    /// DOT, on the plan graph topic.
    PlanGraph(String),
    /// On `~/adaptable_plan`.
    AdaptablePlan(Arc<GraphView>),
    /// On `~/valid_plans`.
    ValidPlans(Time, Vec<ValidPlan>),
}

/// `limber_msgs/Status`
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct StatusReport {
    pub(crate) state: &'static str,
    pub(crate) reason: String,
    pub(crate) probability: f64,
    pub(crate) proven: bool,
    pub(crate) order: Vec<String>,
    pub(crate) running: Vec<StepReport>,
    pub(crate) skipped: Vec<StepReport>,
    pub(crate) failed: Vec<StepReport>,
    pub(crate) steps_done: u32,
    pub(crate) steps_total: u32,
    pub(crate) replans: u32,
    pub(crate) plan_waiting: bool,
}

/// `limber_msgs/Step`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StepReport {
    pub(crate) step: u32,
    pub(crate) action: String,
    pub(crate) reason: String,
}

/// A `diagnostic_msgs/DiagnosticStatus`, which the transport names after the node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Diagnostic {
    pub(crate) level: u8,
    pub(crate) message: String,
    pub(crate) values: KeyValues,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ValidPlan {
    pub(crate) probability: f64,
    pub(crate) nodes: Vec<OrderNode>,
    pub(crate) skipped: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OrderNode {
    pub(crate) step: u32,
    pub(crate) kind: String,
    pub(crate) action: String,
    pub(crate) time: f64,
}

/// The decimal that was meant: 14.001, not 14.0010004. `None` for what is no time.
pub(crate) fn from_float(seconds: f32) -> Option<Time> {
    Time::from_seconds(seconds.to_string().parse().ok()?).filter(|time| *time >= Time::ZERO)
}

/// A ROS stamp as a time.
pub(crate) fn from_stamp(seconds: i64, nanoseconds: i64) -> Time {
    Time::from_micros(seconds * 1_000_000 + nanoseconds / 1_000)
}

/// A time as a ROS stamp's seconds and nanoseconds.
pub(crate) fn to_stamp(time: Time) -> (i32, u32) {
    let micros = time.micros().max(0);
    (i32::try_from(micros / 1_000_000).unwrap_or(i32::MAX), (micros % 1_000_000) as u32 * 1_000)
}
