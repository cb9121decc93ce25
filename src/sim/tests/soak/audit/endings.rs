//! The rules for ending a run or a plan.

use super::attempt::Attempt;
use super::knowledge::Bound;
use super::{Auditor, Fault, Hold, fact, fluent};
use crate::dispatch::{Ending, Outcome, Policy, Settings};
use crate::sim::tests::soak::world::World;
use crate::task::{StepId, Task, validate};
use crate::time::Time;

impl Auditor<'_> {
    pub(super) fn handle_replan(&mut self, world: &World) {
        self.verdict.count("replans");
        self.check_giving_up("it replans", world);
        let run = self.run.as_mut().expect("only a run replans");
        run.replans += 1;
        run.is_replanning = true;
        run.is_call_outdated = false;
        run.was_busy = self.attempts.values().any(Attempt::is_open);
        let replans = run.replans;
        self.forbid(Fault::TooManyReplans, replans > self.settings.max_replans, replans);
    }

    pub(super) fn handle_outcome(&mut self, outcome: &Outcome, world: &World) {
        let Outcome { ending, reason, given_up, .. } = outcome;
        if !given_up.is_empty() {
            self.verdict.count("runs that gave up a part of the goal");
        }
        self.verdict.endings.push(*ending);
        self.check_nothing_is_open();
        match ending {
            Ending::GoalAchieved => {
                self.spent.clear();
                let goal = &self.goal;
                let is_unlikely =
                    self.known.chance(goal, Bound::Most) < self.settings.goal_level - 1e-9;
                let is_false = self.could_know_truth() && !world.holds(goal, Time::ZERO);
                self.forbid(Fault::FalseSuccess, is_unlikely || is_false, reason);
                self.forbid(Fault::EndedOnStaleBelief, self.hold == Some(Hold::Stale), reason);
            }
            Ending::ReplanNeeded | Ending::BudgetSpent => self.check_giving_up(reason, world),
            Ending::Cancelled | Ending::Aborted => {
                let was_asked = self.run.as_ref().is_some_and(|run| run.is_called_off);
                self.forbid(Fault::GaveUp, !was_asked, reason);
            }
        }
        self.run = None;
    }

    fn check_nothing_is_open(&mut self) {
        if let Some(open) = self.attempts.values().find(|attempt| attempt.is_open()) {
            self.verdict.record(Fault::LeftRunning, self.now, &open.command.action);
        }
    }

    /// Before time moves on.
    pub(super) fn check_run_is_not_over(&mut self) {
        let Some(run) = &self.run else { return };
        let plan = self.plans.len() - 1;
        let done = self.attempts.values().filter(|attempt| attempt.has_succeeded());
        let done: Vec<_> = done.filter_map(|attempt| attempt.step_in(plan as u32)).collect();
        let is_done = |step| done.contains(&StepId::new(step));
        let is_over = !run.is_replanning
            && self.hold != Some(Hold::Stale)
            && !self.attempts.values().any(Attempt::is_unsettled)
            && (0..self.plans[plan].len()).all(is_done)
            && self.known.chance(&self.goal, Bound::Least) == 1.0;
        self.forbid(Fault::EndLate, is_over, "every step has succeeded");
    }

    fn check_giving_up(&mut self, reason: &str, world: &World) {
        self.forbid(Fault::EndedOnStaleBelief, self.hold == Some(Hold::Stale), reason);
        let is_untried =
            self.run.as_mut().and_then(|run| run.fresh_at.take()) == Some(self.known.revision());
        let Settings { budget, effects, actions, never_skip, .. } = self.settings;
        let has_excuse =
            *budget < Settings::default().budget || !effects.is_empty() || !actions.is_empty();
        if has_excuse || self.attempts.values().any(Attempt::is_unsettled) {
            return;
        }
        if is_untried
            && self.spent.is_empty()
            && !self.may_have_barred_step()
            && self.is_plan_known_valid(world)
        {
            self.record(Fault::GaveUp, format!("the plan is valid, but {reason}"));
        }
        let follows_plan = self.settings.policy == Policy::Replan || !never_skip.is_empty();
        if !follows_plan && self.known.chance(&self.goal, Bound::Least) == 1.0 {
            self.record(Fault::GaveUp, format!("the goal holds, but {reason}"));
        }
    }

    fn may_have_barred_step(&self) -> bool {
        self.plans.last().unwrap().iter().any(|step| {
            let is_failure = |a: &&Attempt| a.command.action == step.action && !a.has_succeeded();
            self.attempts.values().filter(is_failure).count() as u32 >= self.settings.max_attempts
        })
    }

    /// False also where deadlines or open values leave it unclear.
    fn is_plan_known_valid(&self, world: &World) -> bool {
        let plan = self.plans.last().unwrap();
        let mut task = Task::ground(&self.mission.domain, &self.mission.problem, plan).unwrap();
        let facts: Vec<f64> =
            task.facts.iter().map(|f| self.known.get(fact(f, world).unwrap())).collect();
        let fluents = task.fluents.iter().map(|f| self.known.get(fluent(f, world).unwrap()));
        task.initial.fluents = fluents.collect();
        task.initial.facts = facts.iter().map(|&probability| probability == 1.0).collect();
        let is_certain = facts.iter().all(|probability| [0.0, 1.0].contains(probability));
        is_certain && task.timed.is_empty() && validate(&task).is_ok()
    }
}
