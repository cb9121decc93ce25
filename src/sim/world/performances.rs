//! The actions under way, indexed so that an event looks only at those that it can concern.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Running;
use crate::dispatch::ActionId;
use crate::sim::truth::Variable;
use crate::task::InvariantWatch;
use crate::time::Time;

/// An action is named by its record, so every list but `by_due` is in the order of the starts.
#[derive(Default)]
pub(super) struct Performances {
    by_record: FxHashMap<usize, Running>,
    by_id: BTreeSet<(ActionId, usize)>,
    by_due: BTreeSet<(Time, usize)>,
    flowing: BTreeSet<usize>,
    invariants: InvariantWatch<usize, Variable>,
}

impl Performances {
    pub(super) fn insert(&mut self, running: Running) {
        let record = running.record;
        self.by_id.insert((running.id, record));
        self.by_due.insert((running.due, record));
        if running.step.flow().is_some() {
            self.flowing.insert(record);
        }
        if let Some(invariant) = running.invariant() {
            self.invariants.insert(record, invariant.variables());
        }
        self.by_record.insert(record, running);
    }

    pub(super) fn take(&mut self, id: ActionId) -> Option<Running> {
        let &(_, record) = self.by_id.range((id, 0)..=(id, usize::MAX)).next()?;
        self.remove(record)
    }

    pub(super) fn take_due(&mut self, now: Time) -> Vec<Running> {
        let mut due: Vec<_> = self.by_due.range(..=(now, usize::MAX)).map(|&(_, r)| r).collect();
        due.sort_unstable();
        due.into_iter().filter_map(|record| self.remove(record)).collect()
    }

    /// The first action for which `why_broken` gives a cause, among those whose `over all`
    /// condition may have changed.
    pub(super) fn take_broken(
        &mut self,
        changed: impl IntoIterator<Item = Variable>,
        why_broken: impl Fn(&Running) -> Option<String>,
    ) -> Option<(Running, String)> {
        changed.into_iter().for_each(|variable| self.invariants.handle_change(variable));
        loop {
            let record = self.invariants.suspects().next()?;
            match why_broken(&self.by_record[&record]) {
                Some(cause) => return Some((self.remove(record)?, cause)),
                None => self.invariants.clear(record),
            }
        }
    }

    pub(super) fn next_end(&self) -> Option<Time> {
        self.by_due.first().map(|&(due, _)| due).filter(|&due| due < Time::NEVER)
    }

    /// Those with a continuous effect.
    pub(super) fn flowing(&self) -> impl Iterator<Item = &Running> {
        self.flowing.iter().map(|record| &self.by_record[record])
    }

    fn remove(&mut self, record: usize) -> Option<Running> {
        let running = self.by_record.remove(&record)?;
        self.by_id.remove(&(running.id, record));
        self.by_due.remove(&(running.due, record));
        self.flowing.remove(&record);
        self.invariants.remove(record);
        Some(running)
    }
}
