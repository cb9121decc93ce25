//! What follows when there is nothing left to dispatch: the outcome, or a new plan.

use super::decide::Verdict;
use super::dispatcher::Stage;
use super::{Dispatcher, Ending, NoteKind, Outcome, Output, StepState};
use crate::pddl::{Atom, PlannedStep};
use crate::reason::figure;

/// Why there is no order to follow.
#[derive(Clone, Debug)]
pub(super) struct Block {
    ending: Ending,
    reason: String,
}

impl Block {
    pub(super) fn replan(reason: String) -> Self {
        Self { ending: Ending::ReplanNeeded, reason }
    }

    pub(super) fn budget_spent() -> Self {
        let reason = "search budget spent before any order was found; one may exist".to_owned();
        Self { ending: Ending::BudgetSpent, reason }
    }

    pub(super) fn is_proven(&self) -> bool {
        self.ending != Ending::BudgetSpent
    }
}

impl Dispatcher {
    pub(super) fn conclude(&mut self, verdict: Verdict) {
        let was_blocked = matches!(self.run.stage, Stage::Blocked(_));
        match verdict {
            Verdict::GoOn => self.run.stage = Stage::Following,
            Verdict::Achieved(goal) => {
                let mut reason = format!("the goal holds, with probability {}", figure(goal));
                for action in self.run.dropped.iter().chain(self.owed()) {
                    reason += &format!("; {action} is in never_skip, and was not done");
                }
                self.finish(Ending::GoalAchieved, reason);
            }
            Verdict::Blocked(block) => {
                let Some(execution) = &self.execution else { return };
                let reason = match &execution.failure {
                    Some(failure) => format!("{failure}; {}", block.reason),
                    None => block.reason.clone(),
                };
                if !was_blocked && self.run.planner_fault.is_none() {
                    self.context.outbox.note(NoteKind::Blocked, None, reason.clone());
                }
                let ending = block.ending;
                self.run.stage = Stage::Blocked(block);
                // Running steps finish first: a cancelled robot is nowhere that the domain can name.
                if execution.running.is_empty() && !self.context.paused {
                    self.replan(ending, reason);
                }
            }
        }
    }

    /// The plan's actions in `never_skip` that have not succeeded.
    fn owed(&self) -> impl Iterator<Item = &Atom> {
        let steps = self.execution.iter().flat_map(|e| e.steps.iter().zip(&e.records));
        let undone = steps.filter(|(_, record)| record.state != StepState::Done);
        undone.map(|(step, _)| &step.action).filter(|a| self.context.rules.never_skip.has(a))
    }

    /// A planner knows only the goal, and limber cannot tell where in `new` a missing step belongs.
    pub(super) fn note_dropped(&mut self, new: &[PlannedStep]) {
        let is_missing = |action: &Atom| new.iter().all(|step| step.action != *action);
        let missing: Vec<_> = self.owed().filter(|action| is_missing(action)).cloned().collect();
        self.run.dropped.retain(is_missing);
        for action in missing {
            if !self.run.dropped.contains(&action) {
                let advice = "only its effect in the goal binds the planner";
                let text = format!("{action} is in never_skip, but not in the new plan: {advice}");
                self.context.outbox.warn(text);
                self.run.dropped.push(action);
            }
        }
    }

    fn replan(&mut self, ending: Ending, reason: String) {
        let (most, now) = (self.context.settings.max_replans, self.context.now);
        if most == 0 {
            return self.finish(ending, reason);
        }
        let problem = self.context.scene.write_problem(now);
        let obstacle = match self.run.planner_fault.take() {
            Some(fault) => format!("replanning failed: {fault}"),
            None if self.run.replans >= most => format!("the limit of {most} replans is reached"),
            None if self.run.asked.as_ref() == Some(&problem) => {
                "the new plan is no better".to_owned()
            }
            None => {
                self.run.replans += 1;
                (self.run.stage, self.run.asked) =
                    (Stage::Replanning { since: now }, Some(problem.clone()));
                self.context.outbox.note(NoteKind::Info, None, format!("replanning: {reason}"));
                return self.context.outbox.send(Output::Replan { problem });
            }
        };
        self.finish(ending, format!("{reason}; {obstacle}"));
    }

    /// Ends the run, if there is one.
    pub(super) fn finish(&mut self, ending: Ending, reason: String) {
        if !self.run.is_active() {
            return;
        }
        if let Some(execution) = &mut self.execution {
            execution.cancel_all(&mut self.context);
            execution.choice.take_if(|_| ending != Ending::GoalAchieved);
        }
        (self.run.stage, self.context.paused) = (Stage::Finished(ending), false);
        self.context.outbox.reason.clone_from(&reason);
        self.context.outbox.send(Output::Finished(Outcome {
            ending,
            reason,
            replans: self.run.replans,
        }));
    }
}
