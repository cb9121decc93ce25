//! Holds a fact's change back until it has lasted.
//!
//! Clients refresh a fact by removing it and adding it again, and a read can fall in between.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::snapshot::Snapshot;
use crate::pddl::Atom;

/// How long after its first read a change must still be there.
pub(super) const LASTING: Duration = Duration::from_millis(200);

struct Doubt {
    /// The read that first showed the change: its number, and when it began.
    serial: u64,
    since: Instant,
    /// More than one read has shown it, so one that does not may itself be the flicker.
    is_repeated: bool,
}

#[derive(Default)]
pub(super) struct Flicker {
    doubts: BTreeMap<Atom, Doubt>,
}

impl Flicker {
    /// Takes the changes from `old` that are in doubt out of `new`. `is_expected` says of a fact
    /// and its new value that there is a known reason for it.
    pub(super) fn filter(
        &mut self,
        old: &BTreeSet<Atom>,
        new: &mut Snapshot,
        is_expected: impl Fn(&Atom, bool) -> bool,
    ) {
        let changed: BTreeSet<_> = old.symmetric_difference(&new.facts).cloned().collect();
        self.doubts
            .retain(|fact, doubt| changed.contains(fact) || std::mem::take(&mut doubt.is_repeated));
        for fact in changed {
            let holds = new.facts.contains(&fact);
            let earlier = self.doubts.remove(&fact);
            if is_expected(&fact, holds) {
                continue;
            }
            let doubt = match earlier {
                Some(doubt) if new.began >= doubt.since + LASTING => {
                    new.first_read.insert(fact, doubt.serial);
                    continue;
                }
                Some(doubt) => Doubt { is_repeated: true, ..doubt },
                None => Doubt { serial: new.serial, since: new.began, is_repeated: false },
            };
            _ = if holds { new.facts.remove(&fact) } else { new.facts.insert(fact.clone()) };
            self.doubts.insert(fact, doubt);
        }
    }

    /// The facts in doubt, each with the number of the read that first showed its change.
    pub(super) fn doubts(&self) -> impl Iterator<Item = (&Atom, u64)> {
        self.doubts.iter().map(|(fact, doubt)| (fact, doubt.serial))
    }
}
