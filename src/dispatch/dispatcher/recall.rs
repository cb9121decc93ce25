//! The dispatcher to and from a memory.

use super::{Dispatcher, LatestPlan};
use crate::dispatch::input::ActionId;
use crate::dispatch::ledger::Attempt;
use crate::dispatch::memory::{Memory, SavedAttempt, SavedPlan, SavedStage, Summary};
use crate::dispatch::output::Command;
use crate::dispatch::run::Run;
use crate::pddl::PlannedStep;
use crate::reason::{Reason, Recollection, Refusal, Warning};
use crate::time::Time;

impl Dispatcher {
    pub(crate) fn memory(&self) -> Memory {
        let (world, ledger) = (self.executive.world(), self.executive.ledger());
        Memory {
            // Before the first input there is no time.
            time: Some(world.now()).filter(|&now| now > -Time::NEVER).unwrap_or_default(),
            clock_step: Time::ZERO,
            problem: Some(world.problem().source.text.to_string()),
            belief: world.saved_belief(),
            summary: self.summary(),
            plan: self.saved_plan(),
            run: self.started_run().map(Run::saved),
            attempts: ledger.attempts().map(|attempt| self.saved_attempt(attempt)).collect(),
            actions: ledger.saved_actions(),
        }
    }

    /// Whether a run from before a restart waits for `Input::Start`.
    pub(crate) fn is_interrupted(&self) -> bool {
        self.run.as_ref().is_some_and(Run::is_interrupted)
    }

    /// In PDDL.
    pub(crate) fn goal(&self) -> String {
        format!("(and {})", self.executive.world().goal().join(" "))
    }

    pub(crate) fn is_latest_plan(&self, steps: &[PlannedStep]) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.steps == steps)
    }

    /// The attempt's command, if it was sent before a restart and has had no result.
    pub(crate) fn recalled(&self, id: ActionId) -> Option<&Command> {
        let ledger = self.executive.ledger();
        ledger.get(id).filter(|attempt| ledger.is_recalled(attempt)).map(Attempt::command)
    }

    pub(super) fn started_run(&self) -> Option<&Run> {
        self.run.as_ref().filter(|run| run.has_started())
    }

    pub(super) fn summary(&self) -> Summary {
        self.started_run().into_iter().fold(self.executive.summary(), |all, run| run.add_to(all))
    }

    pub(super) fn saved_plan(&self) -> Option<SavedPlan> {
        self.plan.as_ref().map(|plan| SavedPlan {
            steps: plan.steps.clone(),
            alternatives: plan.alternatives.clone(),
            started: !plan.is_new,
        })
    }

    pub(super) fn saved_attempt(&self, attempt: &Attempt) -> SavedAttempt {
        let progress = self.started_run().map(|run| run.execution().progress());
        let step = progress.and_then(|progress| progress.step_of(attempt.command().id));
        attempt.saved(step, self.executive.world().store())
    }

    pub(super) fn handle_restore(&mut self, memory: Memory) -> Result<(), Refusal> {
        let executive = &mut self.executive;
        if self.plan.is_some() || !executive.ledger().is_empty() {
            return Err(Refusal::TooLateToRestore);
        }
        // A clock that is behind the memory has been reset, as on a computer that has just booted.
        let elapsed = executive.now() - memory.time;
        let offset = memory.clock_step.min(elapsed);
        let memory = memory.shifted(offset);
        executive.recall(&memory)?;
        match memory.run.as_ref().map(|run| Run::recall(run, &memory, executive)) {
            Some(Ok(run)) => self.run = Some(run),
            unusable => {
                executive.recall_attempts(&memory, None);
                if let Some(Err(refusal)) = unusable.filter(|_| memory.is_interrupted()) {
                    executive.warn(Warning::RunLost(refusal));
                }
            }
        }
        if let Some(SavedPlan { steps, alternatives, started }) = memory.plan.clone() {
            if self.run.is_none() {
                self.run = Run::new(steps.clone(), executive).ok();
            }
            let is_new = !started;
            self.plan = Some(LatestPlan { steps, alternatives, is_new, precedes_replan: false });
        }
        let progress = memory.run.iter().flat_map(|run| &run.progress);
        let done = progress.clone().filter(|step| step.stage == SavedStage::Done).count();
        let is_interrupted = self.run.as_ref().is_some_and(Run::is_interrupted);
        let open = executive.ledger().healthy().map(|attempt| attempt.command().action.clone());
        let recollection = Recollection {
            interrupted: is_interrupted.then_some([done, progress.count()]),
            open: open.collect(),
            is_paused: memory.summary.paused,
            is_incomplete: memory.summary.incomplete,
        };
        executive.note(None, Reason::Recalled(recollection));
        Ok(())
    }
}
