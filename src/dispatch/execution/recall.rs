//! The progress of the plan in effect, to and from a memory.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::Execution;
use crate::dispatch::executive::Executive;
use crate::dispatch::memory::{SavedAttempt, SavedStage, SavedStep};
use crate::dispatch::progress::Stage;
use crate::dispatch::status::StepState;
use crate::reason::{FailureCause, Skip};
use crate::task::StepId;

impl Execution {
    pub(in crate::dispatch) fn saved_step(&self, step: StepId) -> SavedStep {
        let stage = match self.progress.state(step) {
            StepState::Waiting => SavedStage::Waiting,
            StepState::Running => SavedStage::Running,
            StepState::Done => SavedStage::Done,
            StepState::Skipped => SavedStage::Skipped,
            StepState::Failed => SavedStage::Failed,
            StepState::Cancelled => SavedStage::Cancelled,
        };
        SavedStep { stage, attempts: self.progress.attempts(step) }
    }

    /// Its plan carries the attempts that were open. A patch is not remembered: a policy finds it
    /// again where it is still needed.
    pub(in crate::dispatch) fn recall(
        &mut self,
        steps: &[SavedStep],
        attempts: &[SavedAttempt],
        executive: &Executive,
    ) {
        let plan = Arc::clone(self.candidate.plan());
        for attempt in attempts {
            if let Some(step) = attempt.step_in(plan.steps()) {
                self.progress.recall_attempt(step, attempt.id);
            }
        }
        let passed = self.passed(steps);
        for (step, &SavedStep { stage, attempts }) in plan.step_ids().zip(steps) {
            self.progress.resume(step, attempts);
            let (stage, is_open) = match stage {
                _ if self.progress.state(step) == StepState::Running => continue,
                SavedStage::Waiting => continue,
                SavedStage::Done => (Stage::Done, false),
                SavedStage::Failed => (Stage::Failed(FailureCause::BeforeRestart), false),
                SavedStage::Running | SavedStage::Cancelled => (Stage::Cancelled, false),
                SavedStage::Skipped => {
                    let is_final = attempts > 0 || passed.contains(plan.nodes(step)[0].index());
                    (Stage::Skipped(Skip::BeforeRestart), !is_final)
                }
            };
            let is_missing = match stage {
                Stage::Skipped(_) => executive.ledger().bans().of(plan.action(step)).is_some(),
                Stage::Done => false,
                _ => true,
            };
            let has_failed = matches!(stage, Stage::Failed(_));
            self.candidate.recall(step, is_open, has_failed, is_missing);
            self.progress.set(step, stage);
        }
    }

    /// The nodes that are ordered before one that has happened.
    fn passed(&self, steps: &[SavedStep]) -> FixedBitSet {
        let (plan, adaptable) = (self.plan(), &self.plan().extractor().plan);
        let mut passed = FixedBitSet::with_capacity(adaptable.len());
        for (step, saved) in plan.step_ids().zip(steps) {
            let [first, last] = plan.nodes(step);
            match saved.stage {
                SavedStage::Waiting | SavedStage::Skipped => {}
                SavedStage::Done => passed.union_with(adaptable.before(last)),
                _ => passed.union_with(adaptable.before(first)),
            }
        }
        passed
    }
}
