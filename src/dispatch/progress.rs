//! What has become of each step of one plan.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::candidate::Candidate;
use super::executive::Executive;
use super::explain::Skips;
use super::ground_plan::GroundPlan;
use super::input::ActionId;
use super::status::StepState;
use crate::extract::{ExecutionState, Order};
use crate::pddl::Atom;
use crate::reason::{FailureCause, Reason, Skip};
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
    /// The step that each attempt is.
    steps: FxHashMap<ActionId, StepId>,
}

impl Progress {
    pub(super) fn new(plan: &GroundPlan) -> Self {
        let count = plan.steps().len();
        let mut progress = Self {
            stages: vec![Stage::Waiting; count].into(),
            attempts: vec![0; count].into(),
            steps: FxHashMap::default(),
        };
        plan.carried().iter().for_each(|&(id, step)| progress.begin_attempt(step, id));
        progress
    }

    pub(super) fn step_of(&self, attempt: ActionId) -> Option<StepId> {
        self.steps.get(&attempt).copied()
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

    /// It was dispatched this often when its plan was last in effect.
    pub(super) fn resume(&mut self, step: StepId, attempts: u32) {
        self.attempts[step] = self.attempts[step].max(attempts);
    }

    /// The attempt was sent for the step before a restart.
    pub(super) fn recall_attempt(&mut self, step: StepId, id: ActionId) {
        self.steps.insert(id, step);
    }

    pub(super) fn begin_attempt(&mut self, step: StepId, id: ActionId) {
        self.steps.insert(id, step);
        self.attempts[step] += 1;
        self.set(step, Stage::Running);
    }

    pub(super) fn set(&mut self, step: StepId, stage: Stage) {
        self.stages[step] = stage;
    }

    /// The plan's actions in `never_skip` that have not succeeded in this run.
    pub(super) fn undone(&self, plan: &GroundPlan, executive: &Executive) -> Vec<Atom> {
        let undone = plan.step_ids().filter(|&step| self.state(step) != StepState::Done);
        let is_owed = |&step: &StepId| {
            let action = plan.action(step);
            let is_done_before = self.state(step) == StepState::Skipped
                && executive.ledger().done_since(0).any(|done| done == action);
            executive.rules().is_never_skipped(action) && !is_done_before
        };
        undone.filter(is_owed).map(|step| plan.action(step).clone()).collect()
    }

    /// What `order` leaves out is skipped, and what it has is not.
    pub(super) fn mark_skips(
        &mut self,
        candidate: &Candidate,
        state: &ExecutionState,
        order: &Order,
        executive: &mut Executive,
    ) {
        let chosen: FxHashSet<_> = order.sequence().filter_map(|n| candidate.source(n)).collect();
        let mut skips = None;
        for step in candidate.plan().step_ids() {
            match (self.state(step), chosen.contains(&step)) {
                (StepState::Waiting, false) => {
                    let skips = skips.get_or_insert_with(|| Skips::new(candidate, state, order));
                    let skip = skips.explain(step, executive);
                    self.skip(step, skip, candidate.plan(), executive);
                }
                (StepState::Skipped, true) => {
                    let action = candidate.plan().action(step).clone();
                    executive.note(
                        Some(step),
                        Reason::Restored { action, probability: order.probability },
                    );
                    self.set(step, Stage::Waiting);
                }
                _ => {}
            }
        }
    }

    pub(super) fn skip(
        &mut self,
        step: StepId,
        skip: Skip,
        plan: &GroundPlan,
        executive: &mut Executive,
    ) {
        executive.note(Some(step), Reason::Skipped(plan.action(step).clone(), skip.clone()));
        self.set(step, Stage::Skipped(skip));
    }
}
