//! The ledger after a restart, which may have missed the result of any attempt that was open.
//!
//! Such an attempt counts as running until its result comes, the state shows its effects, or it
//! times out. Its action may be sent again only if the state shows by then that it was not done.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::state::{Event, Start, State};
use super::{Account, Attempt, Change, Ledger, ids_of};
use crate::belief::{Revision, Store, Variable};
use crate::dispatch::ground_plan::GroundPlan;
use crate::dispatch::input::{ActionId, Feedback};
use crate::dispatch::memory::{Memory, SavedAction, SavedAttempt};
use crate::dispatch::timers::{Timer, Timers};
use crate::dispatch::world_model::WorldModel;
use crate::pddl::Atom;
use crate::reason::FailureCause;
use crate::task::StepId;

#[derive(Debug, Default)]
pub(super) struct Restart {
    /// How many attempts were recalled.
    attempts: u64,
    revision: Revision,
    /// For each recalled attempt, the revision at which it was first found due. An observation from
    /// before that may be of an action that was still under way.
    due: BTreeMap<ActionId, Revision>,
    /// See `Input::StateKnown`.
    is_state_known: bool,
}

impl Restart {
    /// Whether the variable's value has been observed after `since`.
    fn knows(&self, since: Revision, store: &Store) -> impl Fn(Variable) -> bool {
        move |variable| self.is_state_known || store.is_observed_since(variable, since)
    }
}

impl Ledger {
    pub(in crate::dispatch) fn attempts(&self) -> impl Iterator<Item = &Attempt> {
        self.attempts.iter()
    }

    pub(in crate::dispatch) fn next_id(&self) -> ActionId {
        self.ids.next()
    }

    /// Whether it came from an incomplete memory, and no plan has begun since.
    pub(in crate::dispatch) fn lacks_commands(&self) -> bool {
        self.ids.is_behind()
    }

    /// Whether any attempt was recalled.
    pub(in crate::dispatch) fn has_restarted(&self) -> bool {
        self.restart.attempts > 0
    }

    pub(in crate::dispatch) fn saved_action(&self, action: &Atom) -> SavedAction {
        let successes = match self.rules.is_never_skipped(action) {
            true => self.done_since(0).filter(|&done| done == action).count() as u32,
            false => 0,
        };
        SavedAction { successes, ..self.bans.saved(action) }
    }

    pub(in crate::dispatch) fn saved_actions(&self) -> BTreeMap<Atom, SavedAction> {
        let banned = self.bans.actions().map(|action| (action.clone(), self.bans.saved(action)));
        let mut actions: BTreeMap<_, _> = banned.collect();
        self.done_since(0).for_each(|done| actions.entry(done.clone()).or_default().successes += 1);
        actions
    }

    /// Each of the `attempts` comes with a plan and a step that have its action.
    pub(in crate::dispatch) fn recall(
        &mut self,
        memory: &Memory,
        attempts: Vec<(&SavedAttempt, (Arc<GroundPlan>, StepId))>,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) {
        /// No plan that can be dispatched has as many steps.
        const MOST_SUCCESSES: u32 = 1 << 16;
        let (now, settings) = (world.now(), self.rules.settings());
        self.ids.recall(memory.summary.next_id, memory.summary.incomplete);
        for (action, saved) in &memory.actions {
            self.bans.recall(action, saved);
            self.done.extend((0..saved.successes.min(MOST_SUCCESSES)).map(|_| (0, action.clone())));
        }
        for (saved, step) in attempts {
            let store = world.store_mut();
            let attempt = Attempt::recall(saved, step, self.dispatches, memory.time, store);
            timers.set(Timer::Attempt(saved.id), attempt.timeout(settings, now));
            self.attempts.insert(attempt);
            self.dispatches += 1;
        }
        let (attempts, revision) = (self.dispatches, world.store().revision());
        self.restart = Restart { attempts, revision, ..Restart::default() };
    }

    /// Whether it was sent before the restart.
    pub(in crate::dispatch) fn is_recalled(&self, attempt: &Attempt) -> bool {
        attempt.serial() < self.restart.attempts
    }

    pub(in crate::dispatch) fn handle_state_known(&mut self) {
        self.restart.is_state_known = true;
    }

    /// Settles the recalled attempts whose outcome the state shows. A sensor may see an effect
    /// early, so none is settled before its expected end.
    pub(super) fn settle_recalled(&mut self, world: &mut WorldModel, timers: &mut Timers) {
        let (now, is_recalled) = (world.now(), |state| matches!(state, State::Recalled(_)));
        let next_due = self.irregular(is_recalled).map(Attempt::due).filter(|&due| due > now).min();
        timers.set(Timer::Recalled, next_due);
        for id in ids_of(self.irregular(|state| state == State::Recalled(Start::Unconfirmed))) {
            let (restart, store) = (&self.restart, world.store());
            // This stands for an acknowledgement that came while the dispatcher was down.
            if self.attempts[id]
                .effects()
                .is_seen_begun(restart.knows(restart.revision, store), store)
            {
                self.handle(id, Event::Acknowledged, None, world, timers);
            }
        }
        for id in ids_of(self.irregular(is_recalled)) {
            let (attempt, store) = (&self.attempts[id], world.store());
            if now < attempt.due() {
                continue;
            }
            let due = *self.restart.due.entry(id).or_insert(store.revision());
            let (restart, effects) = (&self.restart, attempt.effects());
            if effects.is_seen_done(restart.knows(restart.revision, store), store) {
                self.handle_seen_done(id, world, timers);
            } else if timers.is_expired(Timer::Attempt(id), now)
                && effects.is_seen_undone(restart.knows(due, store), store)
            {
                self.handle_seen_undone(id, world, timers);
            }
        }
    }

    fn handle_seen_done(&mut self, id: ActionId, world: &mut WorldModel, timers: &mut Timers) {
        let account = Account { words: String::new(), denied: Vec::new() };
        let _known = self.handle_feedback(id, Feedback::Succeeded, account, world, timers);
        if let Some(report) = self.reports.back_mut()
            && matches!(report.change, Change::Succeeded { .. })
        {
            report.change = Change::SeenDone;
        }
    }

    /// An attempt that nobody answered never began, as where the crash came between its record and
    /// its command. Any other has failed.
    fn handle_seen_undone(&mut self, id: ActionId, world: &mut WorldModel, timers: &mut Timers) {
        let has_begun = self.attempts[id].state() == State::Recalled(Start::Confirmed);
        self.handle(id, Event::SeenUndone, Some(FailureCause::SeenUndone), world, timers);
        if let Some(report) = self.reports.back_mut()
            && !has_begun
            && self.bans.of(&report.command.action).is_none()
        {
            report.change = Change::NeverBegan;
        }
    }
}
