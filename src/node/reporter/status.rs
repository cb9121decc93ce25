//! The dispatcher's status as `~/status` and `/diagnostics` give it.

use std::collections::BTreeMap;

use crate::dispatch::{Dispatcher, Ending, Phase, Status, StepState};
use crate::node::messages::{Diagnostic, StatusReport, StepReport};
use crate::pddl::Atom;
use crate::time::Time;

const OK: u8 = 0;
const WARN: u8 = 1;
const ERROR: u8 = 2;

/// What there is to report on.
pub(in crate::node) struct NodeView<'a> {
    pub(in crate::node) now: Time,
    pub(in crate::node) dispatcher: &'a Dispatcher,
    /// What the node lacks.
    pub(in crate::node) trouble: Option<String>,
    /// What is wrong, and stops nothing.
    pub(in crate::node) alarm: Option<String>,
    /// How far the running actions have come.
    pub(in crate::node) progress: BTreeMap<Atom, String>,
    /// There is a plan that the dispatcher has yet to see.
    pub(in crate::node) plan_unread: bool,
    /// The latest plan was no good, so the one that the dispatcher holds will not run.
    pub(in crate::node) plan_refused: bool,
}

pub(super) fn report(status: Status, notice: Option<&str>, view: &NodeView) -> StatusReport {
    let steps = |state| {
        let steps = (0..).zip(&status.steps).filter(|(_, step)| step.state == state);
        let report = steps.map(|(number, step)| StepReport {
            step: number,
            action: step.action.to_string(),
            reason: match view.progress.get(&step.action) {
                Some(progress) if state == StepState::Running => progress.clone(),
                _ => step.reason.clone(),
            },
        });
        report.collect::<Vec<_>>()
    };
    let in_run = !matches!(
        status.phase,
        Phase::Idle | Phase::Ready | Phase::Interrupted | Phase::Finished(_)
    );
    // In a run the dispatcher's own reason tells of any trouble, and after one of its end.
    let trouble = view.trouble.as_deref().filter(|_| !in_run);
    let reason = match (notice, trouble) {
        (Some(notice), _) => notice.to_owned(),
        (None, Some(trouble)) if !matches!(status.phase, Phase::Finished(_)) => trouble.to_owned(),
        (None, Some(trouble)) if !status.reason.contains(trouble) => {
            format!("{}; {trouble}", status.reason)
        }
        (None, _) => status.reason.clone(),
    };
    StatusReport {
        state: match status.phase {
            Phase::Ready if view.plan_refused => Phase::Idle.name(),
            phase => phase.name(),
        },
        reason: Vec::from_iter([reason].into_iter().chain(view.alarm.clone())).join("; "),
        probability: status.probability,
        proven: status.proven,
        running: steps(StepState::Running),
        skipped: steps(StepState::Skipped),
        failed: steps(StepState::Failed),
        steps_done: status.steps.iter().filter(|step| step.state == StepState::Done).count() as u32,
        steps_total: status.steps.len() as u32,
        replans: status.replans,
        plan_waiting: status.plan_waiting || (in_run && view.plan_unread),
        order: status.order,
    }
}

pub(super) fn diagnostic(
    phase: Phase,
    status: &StatusReport,
    has_trouble: bool,
    warnings: u64,
) -> Diagnostic {
    let level = match phase {
        Phase::Finished(Ending::ReplanNeeded | Ending::BudgetSpent | Ending::Aborted) => ERROR,
        Phase::Interrupted | Phase::Held | Phase::Blocked | Phase::Replanning => WARN,
        _ if has_trouble => WARN,
        _ => OK,
    };
    let values = [
        ("state", status.state.to_owned()),
        ("probability", format!("{:.3}", status.probability)),
        ("steps", status.steps_total.to_string()),
        ("done", status.steps_done.to_string()),
        ("running", status.running.len().to_string()),
        ("skipped", status.skipped.len().to_string()),
        ("failed", status.failed.len().to_string()),
        ("replans", status.replans.to_string()),
        ("warnings", warnings.to_string()),
    ];
    let values = values.map(|(key, value)| (key.to_owned(), value)).into();
    Diagnostic { level, message: format!("{}: {}", status.state, status.reason), values }
}
