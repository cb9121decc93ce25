//! An attempt to and from a memory.

use std::sync::Arc;

use super::Attempt;
use crate::belief::Store;
use crate::dispatch::ground_plan::GroundPlan;
use crate::dispatch::ledger::effects::Effects;
use crate::dispatch::ledger::evidence::Evidence;
use crate::dispatch::ledger::state::{End, Start, State};
use crate::dispatch::memory::{SavedAttempt, SavedState};
use crate::dispatch::output::Command;
use crate::task::StepId;
use crate::time::Time;

impl Attempt {
    /// `step` is its step in the plan in effect.
    pub(in crate::dispatch) fn saved(&self, step: Option<StepId>, store: &Store) -> SavedAttempt {
        let (state, start) = match self.state {
            State::Sent => (SavedState::Open, Start::Unconfirmed),
            State::Running => (SavedState::Open, Start::Confirmed),
            State::Recalled(start) => (SavedState::Open, start),
            State::Abandoned(start) => (SavedState::Abandoned, start),
            State::Cancelling(start) => (SavedState::Cancelling, start),
            State::Unknown => (SavedState::Unanswered, Start::Confirmed),
            State::Ended(End::Cancelled(start)) => (SavedState::Stopped, start),
            State::Ended(End::Succeeded | End::Failed) => (SavedState::Stopped, Start::Confirmed),
        };
        SavedAttempt {
            id: self.command.id,
            plan: self.command.plan,
            step: step.map(StepId::index),
            action: self.command.action.clone(),
            dispatched: self.dispatched,
            duration: self.command.duration,
            state,
            acknowledged: start == Start::Confirmed,
            effects: self.effects.saved(store),
        }
    }

    /// Its action is that of `step` in `plan`.
    pub(in crate::dispatch::ledger) fn recall(
        saved: &SavedAttempt,
        (plan, step): (Arc<GroundPlan>, StepId),
        serial: u64,
        saved_at: Time,
        store: &mut Store,
    ) -> Self {
        let SavedAttempt { id, dispatched, duration, .. } = *saved;
        let start = if saved.acknowledged { Start::Confirmed } else { Start::Unconfirmed };
        let state = match saved.state {
            SavedState::Open => State::Recalled(start),
            // The crash may have cut a cancel off, so that goes out again.
            SavedState::Abandoned | SavedState::Cancelling => State::Abandoned(start),
            SavedState::Unanswered => State::Unknown,
            SavedState::Stopped => State::Ended(End::Cancelled(start)),
        };
        let has_stopped = !matches!(saved.state, SavedState::Open | SavedState::Abandoned);
        let number = saved.plan.min(plan.number());
        Self {
            command: Command { id, plan: number, duration, ..plan.command(step) },
            evidence: Evidence::new(&plan, step, duration, store),
            effects: Effects::recall(&saved.effects, has_stopped, store),
            plan,
            serial,
            dispatched,
            flowed_until: saved_at.max(dispatched),
            state,
        }
    }

    pub(in crate::dispatch::ledger) fn effects(&self) -> &Effects {
        &self.effects
    }
}
