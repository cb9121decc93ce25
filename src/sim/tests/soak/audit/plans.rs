//! The rules for changing the plan or the goal.

use super::attempt::Attempt;
use super::{Auditor, Fault};
use crate::dispatch::{ActionId, Command};
use crate::pddl::PlannedStep;
use crate::sim::tests::soak::world::World;
use crate::task::StepId;

impl Auditor<'_> {
    /// Every healthy attempt must become a step of the new plan, and one with its action.
    pub(super) fn handle_plan(
        &mut self,
        steps: &[PlannedStep],
        carried: &[(ActionId, StepId)],
        world: &World,
    ) {
        self.known.extend(world);
        let plan = self.plans.len() as u32;
        for &(id, step) in carried {
            self.verdict.count("running actions carried into another plan");
            let attempt = &mut self.attempts[&id];
            let is_right =
                attempt.is_open() && steps[step.index()].action == attempt.command.action;
            attempt.places.push((plan, step));
            self.forbid(Fault::WrongCommand, !is_right, id);
        }
        let is_lost = |a: &&Attempt| a.is_open() && a.is_healthy() && a.step_in(plan).is_none();
        if let Some(lost) = self.attempts.values().find(is_lost) {
            self.verdict.record(Fault::LeftRunning, self.now, &lost.command.action);
        }
        if self.run.is_some() {
            self.verdict.count("changes of plan during a run");
        } else {
            self.freed.drain(..).for_each(|freed| _ = self.spent.remove(&freed));
        }
        self.plans.push(steps.to_vec());
        let is_settled = !self.attempts.values().any(Attempt::is_unsettled);
        self.run.get_or_insert_default().fresh_at = is_settled.then(|| self.known.revision());
    }

    /// A step is not sent while an attempt at it runs, whichever plan that came from.
    pub(super) fn check_step_is_not_running(
        &mut self,
        Command { plan, step, action, .. }: &Command,
    ) {
        let mut open = self.attempts.values().filter(|attempt| attempt.is_open());
        let is_running = open.any(|attempt| attempt.step_in(*plan) == Some(*step));
        self.forbid(Fault::RunningTwice, is_running, action);
    }

    pub(super) fn handle_goal(&mut self, text: &str, world: &World) {
        self.verdict.count("goals set");
        let task = world.task();
        let mut goal = task.goal.clone();
        goal.literals.retain(|literal| text.contains(&task.describe(literal)));
        goal.rest.retain(|formula| text.contains(&task.describe(formula)));
        if goal != self.goal {
            self.freed.extend(self.spent.iter().cloned());
            self.run.iter_mut().for_each(|run| run.is_call_outdated = true);
        }
        self.goal = goal;
    }
}
