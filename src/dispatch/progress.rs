//! What has become of each step of one plan.

use typed_index_collections::TiVec;

use super::status::StepState;
use crate::reason::{FailureCause, Skip};
use crate::task::StepId;

#[derive(Clone, Debug, Default)]
pub(super) enum Stage {
    #[default]
    Waiting,
    Running,
    Done,
    Skipped(Skip),
    Failed(FailureCause),
    Cancelled,
}

#[derive(Debug)]
pub(super) struct Progress {
    stages: TiVec<StepId, Stage>,
    attempts: TiVec<StepId, u32>,
}

impl Progress {
    pub(super) fn new(steps: usize) -> Self {
        Self { stages: vec![Stage::Waiting; steps].into(), attempts: vec![0; steps].into() }
    }

    pub(super) fn state(&self, step: StepId) -> StepState {
        match self.stages[step] {
            Stage::Waiting => StepState::Waiting,
            Stage::Running => StepState::Running,
            Stage::Done => StepState::Done,
            Stage::Skipped(_) => StepState::Skipped,
            Stage::Failed(_) => StepState::Failed,
            Stage::Cancelled => StepState::Cancelled,
        }
    }

    /// Why it was skipped or failed; empty otherwise.
    pub(super) fn reason(&self, step: StepId) -> String {
        match &self.stages[step] {
            Stage::Skipped(skip) => skip.to_string(),
            Stage::Failed(cause) => cause.to_string(),
            _ => String::new(),
        }
    }

    pub(super) fn in_state(&self, state: StepState) -> impl Iterator<Item = StepId> {
        self.stages.keys().filter(move |&step| self.state(step) == state)
    }

    /// How often it has been dispatched.
    pub(super) fn attempts(&self, step: StepId) -> u32 {
        self.attempts[step]
    }

    pub(super) fn begin_attempt(&mut self, step: StepId) {
        self.attempts[step] += 1;
        self.set(step, Stage::Running);
    }

    pub(super) fn set(&mut self, step: StepId, stage: Stage) {
        self.stages[step] = stage;
    }
}
