//! Why there is no plan, and the words for it.

use std::io;
use std::process::ExitStatus;
use std::time::Duration;

use super::process::MAX_OUTPUT;

/// Why a planner gave no plan.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum PlannerError {
    #[error("the planner is missing: {0}")]
    Missing(String),
    #[error("the planner crashed ({status}){}", quote(said))]
    Crashed { status: ExitStatus, said: String },
    #[error("the planner timed out after {:.1} s", .0.as_secs_f64())]
    TimedOut(Duration),
    #[error("the planner found the problem unsolvable")]
    Unsolvable,
    #[error("the planner ended with neither a plan nor a verdict{}", quote(said))]
    Silent { said: String },
    #[error("the planner's plan cannot be used: {0}")]
    BadPlan(String),
    #[error("the planner printed more than {} MiB", MAX_OUTPUT >> 20)]
    Flooded,
    #[error("planning was cancelled")]
    Cancelled,
    #[error("cannot run the planner: {0}")]
    Io(String),
    /// With each one's name.
    #[error("every planner failed: {}", each(.0))]
    AllFailed(Vec<(String, PlannerError)>),
}

impl From<io::Error> for PlannerError {
    fn from(error: io::Error) -> Self {
        Self::Io(error.to_string())
    }
}

fn quote(said: &str) -> String {
    if said.is_empty() { String::new() } else { format!("; it said: {said}") }
}

fn each(faults: &[(String, PlannerError)]) -> String {
    let faults: Vec<_> = faults.iter().map(|(name, fault)| format!("[{name}] {fault}")).collect();
    faults.join("; ")
}
