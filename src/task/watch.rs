//! Which running steps' `over all` conditions a change can touch, so that no other is judged again.

use std::collections::BTreeSet;
use std::hash::Hash;

use rustc_hash::FxHashMap;

/// `S` names a running step, and `V` a fact or a fluent.
#[derive(Debug)]
pub(crate) struct InvariantWatch<S, V> {
    variables: FxHashMap<S, Vec<V>>,
    readers: FxHashMap<V, BTreeSet<S>>,
    suspects: BTreeSet<S>,
}

impl<S, V> Default for InvariantWatch<S, V> {
    fn default() -> Self {
        Self { variables: <_>::default(), readers: <_>::default(), suspects: <_>::default() }
    }
}

impl<S: Copy + Ord + Hash, V: Copy + Eq + Hash> InvariantWatch<S, V> {
    /// The step's condition reads these variables. It is a suspect until it is first cleared.
    pub(crate) fn insert(&mut self, step: S, variables: Vec<V>) {
        self.remove(step);
        variables.iter().for_each(|&read| _ = self.readers.entry(read).or_default().insert(step));
        self.variables.insert(step, variables);
        self.suspects.insert(step);
    }

    pub(crate) fn remove(&mut self, step: S) {
        for read in self.variables.remove(&step).into_iter().flatten() {
            if self.readers.get_mut(&read).is_some_and(|s| s.remove(&step) && s.is_empty()) {
                self.readers.remove(&read);
            }
        }
        self.suspects.remove(&step);
    }

    pub(crate) fn contains(&self, step: S) -> bool {
        self.variables.contains_key(&step)
    }

    pub(crate) fn readers(&self, variable: V) -> impl Iterator<Item = S> {
        self.readers.get(&variable).into_iter().flatten().copied()
    }

    pub(crate) fn handle_change(&mut self, variable: V) {
        self.suspects.extend(self.readers.get(&variable).into_iter().flatten());
    }

    pub(crate) fn suspect_all(&mut self) {
        self.suspects.extend(self.variables.keys());
    }

    /// The steps whose condition may have changed since it was last found to hold, in order.
    pub(crate) fn suspects(&self) -> impl Iterator<Item = S> {
        self.suspects.iter().copied()
    }

    /// The step's condition holds.
    pub(crate) fn clear(&mut self, step: S) {
        self.suspects.remove(&step);
    }
}
