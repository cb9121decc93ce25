//! The ledger's attempts, indexed so that an event looks only at those that it can concern.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Index;

use rustc_hash::FxHashMap;

use super::attempt::Attempt;
use super::state::State;
use crate::belief::{Bookmark, Store, Variable};
use crate::dispatch::input::ActionId;
use crate::task::InvariantWatch;

/// Every list is in the order of dispatch, which is that of the serials.
#[derive(Debug, Default)]
pub(super) struct Attempts {
    by_serial: BTreeMap<u64, Box<Attempt>>,
    serials: FxHashMap<ActionId, u64>,
    /// Those that are neither sent nor running.
    irregular: BTreeSet<u64>,
    /// Those with a continuous effect.
    flowing: BTreeSet<u64>,
    /// Of the healthy ones.
    invariants: InvariantWatch<u64, Variable>,
    /// How far `invariants` has followed the store.
    bookmark: Bookmark,
}

impl Attempts {
    pub(super) fn get(&self, id: ActionId) -> Option<&Attempt> {
        self.serials.get(&id).map(|serial| &*self.by_serial[serial])
    }

    pub(super) fn is_empty(&self) -> bool {
        self.by_serial.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Attempt> {
        self.by_serial.values().map(|attempt| &**attempt)
    }

    /// Those that are neither sent nor running.
    pub(super) fn irregular(&self) -> impl Iterator<Item = &Attempt> {
        self.irregular.iter().map(|serial| &*self.by_serial[serial])
    }

    /// Those with a continuous effect.
    pub(super) fn flowing(&self) -> impl Iterator<Item = &Attempt> {
        self.flowing.iter().map(|serial| &*self.by_serial[serial])
    }

    pub(super) fn insert(&mut self, attempt: Attempt) {
        let serial = attempt.serial();
        self.remove(attempt.command().id);
        self.serials.insert(attempt.command().id, serial);
        self.by_serial.insert(serial, Box::new(attempt));
        self.file(serial);
    }

    pub(super) fn remove(&mut self, id: ActionId) -> Option<Box<Attempt>> {
        let serial = self.serials.remove(&id)?;
        self.irregular.remove(&serial);
        self.flowing.remove(&serial);
        self.invariants.remove(serial);
        self.by_serial.remove(&serial)
    }

    /// Lets `change` work on the attempt, if there is one.
    pub(super) fn update<T>(
        &mut self,
        id: ActionId,
        change: impl FnOnce(&mut Attempt) -> T,
    ) -> Option<T> {
        let serial = *self.serials.get(&id)?;
        let result = change(self.by_serial.get_mut(&serial)?);
        self.file(serial);
        Some(result)
    }

    /// The healthy attempts whose `over all` condition may have changed since it last held.
    pub(super) fn suspects(&mut self, store: &Store) -> Vec<ActionId> {
        match store.changes_since(self.bookmark) {
            Some(changes) => changes.for_each(|variable| self.invariants.handle_change(variable)),
            None => self.invariants.suspect_all(),
        }
        self.bookmark = store.bookmark();
        self.invariants.suspects().map(|serial| self.by_serial[&serial].command().id).collect()
    }

    /// The attempt's `over all` condition holds.
    pub(super) fn clear(&mut self, id: ActionId) {
        self.invariants.clear(self.serials[&id]);
    }

    /// Puts the attempt in the lists that its state and its plan call for.
    fn file(&mut self, serial: u64) {
        let attempt = &self.by_serial[&serial];
        if !matches!(attempt.state(), State::Sent | State::Running) {
            self.irregular.insert(serial);
        }
        if attempt.has_flow() {
            self.flowing.insert(serial);
        }
        match attempt.state().is_healthy() {
            true => self.invariants.insert(serial, attempt.variables_needed_throughout()),
            false => self.invariants.remove(serial),
        }
    }
}

impl Index<ActionId> for Attempts {
    type Output = Attempt;

    fn index(&self, id: ActionId) -> &Attempt {
        &self.by_serial[&self.serials[&id]]
    }
}
