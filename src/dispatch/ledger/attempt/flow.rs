//! An attempt's continuous effects, which the belief follows by the clock.

use std::sync::Arc;

use super::Attempt;
use crate::belief::{Belief, Projection, Store, Variable};
use crate::dispatch::ledger::state::{End, Start, State};
use crate::extract::Shortfall;
use crate::reason::FailureCause;
use crate::task::Flow;
use crate::time::Time;

impl Attempt {
    pub(in crate::dispatch::ledger) fn has_flow(&self) -> bool {
        self.plan.flow(self.command.step).is_some()
    }

    /// How much of its duration the belief has followed. A late step is expected to end now.
    pub(super) fn flowed(&self) -> Time {
        (self.flowed_until - self.dispatched).min(self.command.duration)
    }

    /// Brings the belief up to `now`, if the attempt is in progress.
    pub(in crate::dispatch::ledger) fn follow_flow(
        &mut self,
        is_recalled: bool,
        store: &mut Store,
        now: Time,
    ) {
        if !self.state.is_in_progress() || now <= self.flowed_until {
            return;
        }
        // Nothing says that an attempt from before a restart has outlasted its duration.
        let until = if is_recalled { self.due().clamp(self.flowed_until, now) } else { now };
        self.flow_to(until, store, |_, _| true);
        self.flowed_until = now;
    }

    /// As [`Self::lost_condition`], for an attempt with this continuous effect.
    pub(super) fn lost_under_flow(
        &self,
        flow: &Flow,
        belief: &Belief,
        store: &Store,
    ) -> Option<FailureCause> {
        let shortfall = self.shortfall(&flow.invariant, belief, store)?;
        let mut just_before = belief.clone();
        flow.advance(&mut just_before.fluents, -Time::EPSILON, self.command.duration.seconds());
        Some(match (self.shortfall(&flow.invariant, &just_before, store), shortfall) {
            (None, Shortfall::Formula { formula, .. }) => FailureCause::LimitReached(formula),
            (_, shortfall) => FailureCause::ConditionLost(shortfall),
        })
    }

    /// What its `at end` condition is judged on, since that has the continuous effects worked in.
    pub(super) fn belief_for_end(&self, store: &Store) -> Arc<Belief> {
        let (mut belief, duration) = (self.plan.belief(store), self.command.duration);
        if let Some(flow) = self.plan.flow(self.command.step) {
            flow.advance(&mut Arc::make_mut(&mut belief).fluents, -duration, duration.seconds());
        }
        belief
    }

    /// The belief stops following at a cancel. Corrects it where the attempt turns out never to have
    /// begun, or to have gone on. `old` is the state that it has just left.
    pub(super) fn settle_flow(&mut self, old: State, store: &mut Store, now: Time) {
        let time = match (old, self.state) {
            (_, State::Cancelling(Start::Unconfirmed)) => self.dispatched,
            (_, State::Ended(End::Succeeded)) if !old.is_in_progress() => now,
            (State::Cancelling(Start::Unconfirmed), State::Cancelling(Start::Confirmed)) => now,
            _ => return,
        };
        let since = self.effects.stopped_or_dispatched();
        self.flow_to(time, store, |store, fluent| !store.is_observed_since(fluent, since));
    }

    /// When its `over all` condition is next in danger from its own continuous effects.
    pub(in crate::dispatch::ledger) fn flow_limit(&self, store: &Store) -> Option<Time> {
        let flow = self.plan.flow(self.command.step)?;
        let belief = self.plan.belief(store);
        Some(
            self.flowed_until
                + flow.time_to_loss(&belief.fluents, self.command.duration.seconds())?,
        )
    }

    /// An order applies the continuous effects as a whole at the end, so it must start from a belief
    /// without the part that has happened.
    pub(super) fn hide_flow(&self, store: &Store, projection: &Projection, belief: &mut Belief) {
        for (fluent, value) in self.values_after(-self.flowed(), store) {
            if let Some(update) = projection.update(fluent, value) {
                belief.update(update);
            }
        }
    }

    fn flow_to(
        &mut self,
        time: Time,
        store: &mut Store,
        may_move: impl Fn(&Store, Variable) -> bool,
    ) {
        for (fluent, value) in self.values_after(time - self.flowed_until, store) {
            if may_move(store, fluent) {
                store.follow(fluent, value);
            }
        }
        self.flowed_until = time;
    }

    /// The fluents that it changes, as they will be after `time`.
    fn values_after(&self, time: Time, store: &Store) -> Vec<(Variable, f64)> {
        let Some(flow) = self.plan.flow(self.command.step) else { return Vec::new() };
        let mut values = self.plan.belief(store).fluents.clone();
        flow.advance(&mut values, time, self.command.duration.seconds());
        flow.fluents().map(|f| (self.plan.projection().fluent(f), values[f.index()])).collect()
    }
}
