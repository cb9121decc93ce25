//! The rules for what really runs at the same time.

use super::attempt::Attempt;
use super::{Auditor, Fault};
use crate::dispatch::{ActionId, Command, Overlap};
use crate::pddl::{Atom, PlannedStep};
use crate::task::StepId;

impl Auditor<'_> {
    /// An action really begins, while those `beside` it really run.
    pub(crate) fn handle_beginning(&mut self, id: ActionId, beside: &[ActionId]) {
        let new = &self.attempts[&id];
        for old in beside.iter().map(|id| &self.attempts[id]) {
            let (one, other) = (&old.command, &new.command);
            let is_same = one.action == other.action;
            let fault = if old.was_cancelled_by(new.sent) {
                if !is_same && !one.action.args.iter().any(|arg| other.action.args.contains(arg)) {
                    continue;
                }
                if new.sent >= old.patience(self.settings) {
                    self.verdict
                        .count("starts beside an action that ignored its cancel and overran");
                    continue;
                }
                if old.seems_stopped() {
                    self.verdict
                        .count("starts beside a cancelled action that seemed to have stopped");
                    continue;
                }
                if is_same { Fault::RunningTwice } else { Fault::BesideCancelled }
            } else if is_same && old.step_in(other.plan).is_none_or(|step| step == other.step) {
                Fault::RunningTwice
            } else if self.may_overlap(old, other) {
                continue;
            } else {
                Fault::Overlap
            };
            self.verdict.record(fault, self.now, format!("{} beside {}", other.action, one.action));
        }
    }

    fn may_overlap(&self, old: &Attempt, other: &Command) -> bool {
        let (one, plan) = (&old.command, &self.plans[other.plan as usize]);
        let is_planned = |step: StepId| overlap(&plan[step.index()], &plan[other.step.index()]);
        let requires = self.mission.vocabulary.requires_concurrency;
        match self.settings.overlap {
            Overlap::Any => true,
            Overlap::Never => {
                requires(&one.action, &other.action) || requires(&other.action, &one.action)
            }
            Overlap::Planned => {
                let compete =
                    one.action == other.action || self.share_resource(&one.action, &other.action);
                !compete || old.step_in(other.plan).is_some_and(is_planned)
            }
        }
    }

    fn share_resource(&self, one: &Atom, other: &Atom) -> bool {
        let types = &self.settings.resource_types;
        let resources = || self.mission.problem.objects_of(&self.mission.domain, types);
        let mut shared = one.args.iter().filter(|object| other.args.contains(object));
        shared.any(|object| types.is_empty() || resources().any(|resource| resource == object))
    }
}

fn overlap(one: &PlannedStep, other: &PlannedStep) -> bool {
    let end = |step: &PlannedStep| step.time + step.duration.unwrap_or_default();
    one.time == other.time || (one.time < end(other) && other.time < end(one))
}
