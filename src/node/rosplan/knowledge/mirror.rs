//! Decides which of the knowledge base's values the dispatcher is told.
//!
//! The dispatcher applies each step's effects to its own belief, and the action interfaces write
//! them to the knowledge base: late at a start, early at an end, and numeric ones perhaps never.
//! So only *changes* are passed on, less those that a running step explains. When a step ends,
//! the facts that it wrote are compared outright with a read that began afterwards, and the
//! knowledge base has the last word. After a run, everything is.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::snapshot::Snapshot;
use crate::dispatch::{ActionId, Estimates};
use crate::node::writes::Writes;
use crate::pddl::Atom;

/// Most cancelled steps never give a result, so only this many are remembered.
const CANCELS_REMEMBERED: usize = 1024;

/// The dispatcher's probability of a fact.
pub(super) type Belief<'a> = &'a dyn Fn(&Atom) -> f64;

struct Running {
    writes: Writes,
    /// The first read that began after the dispatch.
    since: u64,
    /// A read has shown one of its start effects happen.
    has_begun: bool,
}

/// A step whose performer may ignore the cancel, and still write its effects and report a result.
struct Cancelled {
    writes: Writes,
    /// Those of `writes.fluents` before the step.
    values: Vec<Option<f64>>,
}

/// A variable whose step has ended, until a later read settles it.
struct Ended {
    /// The first read that began after the end.
    since: u64,
    action: Atom,
    succeeded: bool,
    /// A failed step's start effect, which the dispatcher was told to believe undone.
    leftover: Option<bool>,
    /// Set by the first read that disagrees.
    deadline: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Mirror {
    undo_failed: bool,
    settle: Duration,
    facts: Option<BTreeSet<Atom>>,
    /// The values last read while no step was writing them.
    fluents: BTreeMap<Atom, f64>,
    running: BTreeMap<ActionId, Running>,
    cancelled: BTreeMap<ActionId, Cancelled>,
    ended_facts: BTreeMap<Atom, Ended>,
    /// With the first read that began after the end.
    ended_fluents: BTreeMap<Atom, u64>,
    /// Variables that an estimate overrides, with the first read that began after it.
    estimated: BTreeMap<Atom, u64>,
    /// The facts that this run's steps write, or that their performers deny.
    written: BTreeSet<Atom>,
    written_fluents: BTreeSet<Atom>,
}

impl Mirror {
    pub(super) fn new(undo_failed: bool, settle: Duration) -> Self {
        Self { undo_failed, settle, ..Self::default() }
    }

    /// The attempts whose writes are expected.
    pub(super) fn expected(&self) -> impl Iterator<Item = ActionId> {
        self.running.keys().copied()
    }

    /// The facts that held in the last read; `None` before the first.
    pub(super) fn facts(&self) -> Option<&BTreeSet<Atom>> {
        self.facts.as_ref()
    }

    /// Whether a step that runs, or has just ended, accounts for the fact's turning to `holds`.
    pub(super) fn expects(&self, fact: &Atom, holds: bool, serial: u64) -> bool {
        self.ended_facts.contains_key(fact) || self.explains(fact, holds, serial)
    }

    /// Successful steps' effects get their full time to appear, from the next read on.
    pub(super) fn restart_deadlines(&mut self) {
        self.ended_facts.values_mut().for_each(|ended| ended.deadline = None);
    }

    pub(super) fn shows_begun(&self, id: ActionId) -> bool {
        self.running.get(&id).is_some_and(|running| running.has_begun)
    }

    pub(super) fn handle_estimate(&mut self, variable: &Atom, since: u64) {
        self.estimated.insert(variable.clone(), since);
    }

    /// A performer has contradicted the belief in this fact. That stands until the knowledge base
    /// changes the fact, or the run ends.
    pub(super) fn handle_denial(&mut self, fact: Atom) {
        self.estimated.remove(&fact);
        self.written.insert(fact);
    }

    pub(super) fn handle_dispatch(&mut self, id: ActionId, writes: Writes, since: u64) {
        for (fact, _) in &writes.start {
            self.estimated.remove(fact);
        }
        self.written.extend(writes.facts().cloned());
        self.written_fluents.extend(writes.fluents.iter().cloned());
        self.running.insert(id, Running { writes, since, has_begun: false });
    }

    pub(super) fn handle_cancel(&mut self, id: ActionId, since: u64) {
        let Some(Running { writes, .. }) = self.running.remove(&id) else { return };
        self.end(&writes, false, since);
        let values = writes.fluents.iter().map(|f| self.fluents.get(f).copied()).collect();
        self.cancelled.insert(id, Cancelled { writes, values });
        if self.cancelled.len() > CANCELS_REMEMBERED {
            self.cancelled.pop_first();
        }
    }

    /// False where no result was awaited.
    pub(super) fn handle_result(&mut self, id: ActionId, succeeded: bool, since: u64) -> bool {
        if let Some(Running { writes, .. }) = self.running.remove(&id) {
            self.end(&writes, succeeded, since);
            return true;
        }
        let Some(Cancelled { writes, values }) = self.cancelled.remove(&id) else { return false };
        // A change since the cancel was passed on, and the dispatcher now applies the same effect.
        // Forgetting the value has it passed on again, so that the effect counts once.
        for (fluent, value) in writes.fluents.iter().zip(values) {
            if self.fluents.get(fluent).copied() != value {
                self.fluents.remove(fluent);
            }
        }
        self.written.extend(writes.facts().cloned());
        self.end(&writes, succeeded, since);
        true
    }

    fn end(&mut self, writes: &Writes, succeeded: bool, since: u64) {
        if succeeded {
            for variable in writes.end.iter().map(|(fact, _)| fact).chain(&writes.fluents) {
                self.estimated.remove(variable);
            }
        }
        for fact in writes.facts() {
            // Where a start both deletes and adds a fact, the add wins.
            let started = writes.start.iter().filter(|(f, _)| f == fact).map(|(_, v)| *v).max();
            let leftover = started.filter(|_| self.undo_failed && !succeeded);
            let action = writes.action.clone();
            let ended = Ended { since, action, succeeded, leftover, deadline: None };
            self.ended_facts.insert(fact.clone(), ended);
        }
        self.ended_fluents.extend(writes.fluents.iter().map(|fluent| (fluent.clone(), since)));
    }

    pub(super) fn handle_finish(&mut self) {
        self.ended_facts.clear();
        self.ended_fluents.clear();
    }

    /// A successful step's effect that the knowledge base still lacks, as its action and fact.
    pub(super) fn unconfirmed(&self) -> Option<(&Atom, &Atom)> {
        let (fact, ended) = self.ended_facts.iter().find(|(_, ended)| ended.deadline.is_some())?;
        Some((&ended.action, fact))
    }

    /// A fact that this run wrote and that `new` has otherwise, for no reason known.
    pub(super) fn lost(&self, new: &Snapshot, belief: Belief) -> Option<&Atom> {
        let old = self.facts.as_ref()?;
        self.written.iter().find(|fact| {
            let holds = new.facts.contains(fact);
            let ended = self.ended_facts.get(fact);
            let due = ended.map_or(holds != old.contains(fact), |ended| {
                ended.succeeded && new.serial >= ended.since
            });
            due && !allows(belief(fact), holds)
                && !self.estimated.contains_key(fact)
                && !self.explains(fact, holds, new.serial)
        })
    }

    /// What the dispatcher should learn from a read.
    pub(super) fn changes(&mut self, new: &Snapshot, belief: Belief) -> Estimates {
        let old = self.facts.replace(new.facts.clone()).unwrap_or_default();
        let changed = old.symmetric_difference(&new.facts);
        let candidates: BTreeSet<_> = changed.chain(self.ended_facts.keys()).cloned().collect();
        let mut estimates = Estimates { literal: true, ..Estimates::default() };
        for fact in candidates {
            let holds = new.facts.contains(&fact);
            let news = match self.ended_facts.remove(&fact) {
                Some(ended) => self.settle_fact(&fact, holds, ended, new, belief),
                None => {
                    let serial = new.first_read.get(&fact).copied().unwrap_or(new.serial);
                    self.accept_change(&fact, holds, serial)
                }
            };
            if news {
                estimates.facts.push((fact, f64::from(holds)));
            }
        }
        self.ended_fluents.retain(|fluent, since| new.serial < *since || !new.covers(fluent));
        for (fluent, &value) in &new.fluents {
            let in_flux = self.ended_fluents.contains_key(fluent)
                || self.running.values().any(|running| running.writes.fluents.contains(fluent));
            if !in_flux
                && self.fluents.insert(fluent.clone(), value) != Some(value)
                && self.end_override(fluent, new.serial)
            {
                estimates.fluents.push((fluent.clone(), value));
            }
        }
        estimates
    }

    /// As `changes`, but brings the whole belief into line, since the next plan is made from the
    /// knowledge base. Only estimates stand. No step may be running.
    pub(super) fn resynchronise(&mut self, new: &Snapshot, belief: Belief) -> Estimates {
        let mut facts = std::mem::take(&mut self.written);
        if self.facts.is_some() {
            facts.extend(self.changes(new, belief).facts.into_iter().map(|(fact, _)| fact));
        }
        facts.extend(new.facts.iter().cloned());
        self.facts = Some(new.facts.clone());
        // Forgetting a value that this read left out has it passed on when it is next read.
        for fluent in std::mem::take(&mut self.written_fluents) {
            if !self.estimated.contains_key(&fluent) {
                self.fluents.remove(&fluent);
            }
        }
        self.fluents.extend(new.fluents.clone());
        let facts = facts.into_iter().map(|fact| {
            let probability = f64::from(new.facts.contains(&fact));
            (fact, probability)
        });
        let free = |(variable, _): &(Atom, f64)| !self.estimated.contains_key(variable);
        Estimates {
            stamp: None,
            literal: true,
            facts: facts.filter(free).filter(|(fact, p)| belief(fact) != *p).collect(),
            fluents: new.fluents.clone().into_iter().filter(free).collect(),
        }
    }

    /// Whether a running step accounts for the fact's turning to `holds`.
    fn explains(&self, fact: &Atom, holds: bool, serial: u64) -> bool {
        self.running.values().any(|Running { writes, since, .. }| {
            let predates = serial < *since;
            writes.start.iter().any(|(f, value)| f == fact && (predates || *value == holds))
                || writes.ends_with(fact, holds)
        })
    }

    fn accept_change(&mut self, fact: &Atom, holds: bool, serial: u64) -> bool {
        for running in self.running.values_mut() {
            running.has_begun |= running.writes.start.iter().any(|(f, v)| f == fact && *v == holds);
        }
        if self.explains(fact, holds, serial) {
            if self.running.values().any(|running| running.writes.ends_with(fact, holds)) {
                // Should the step fail, the fact has changed all the same.
                self.end_override(fact, serial);
            }
            return false;
        }
        // A start effect has been overwritten, so a change back to it would be news too.
        for running in self.running.values_mut() {
            running.writes.start.retain(|(f, _)| f != fact);
        }
        self.end_override(fact, serial)
    }

    /// A change ends an estimate's override, unless the estimate is newer than the read.
    fn end_override(&mut self, variable: &Atom, serial: u64) -> bool {
        let newer = self.estimated.get(variable).is_some_and(|since| serial < *since);
        if !newer {
            self.estimated.remove(variable);
        }
        !newer
    }

    /// Whether the knowledge base overrules the belief on a fact that an ended step wrote.
    fn settle_fact(
        &mut self,
        fact: &Atom,
        holds: bool,
        mut ended: Ended,
        new: &Snapshot,
        belief: Belief,
    ) -> bool {
        if new.serial >= ended.since {
            let rewritten = self.running.values().any(|r| r.writes.facts().any(|f| f == fact));
            if rewritten
                || self.estimated.contains_key(fact)
                || allows(belief(fact), holds)
                || ended.leftover == Some(holds)
            {
                return false;
            }
            if !ended.succeeded {
                return true;
            }
            // The interfaces leave sensed predicates to a sensor, which may be slower.
            if new.began >= *ended.deadline.get_or_insert(new.began + self.settle) {
                let action = &ended.action;
                tracing::warn!("{action} succeeded, but the knowledge base has {fact} {holds}");
                return true;
            }
        }
        self.ended_facts.insert(fact.clone(), ended);
        false
    }
}

/// An effect that is believed only in part, by ψ, is not contradicted either way.
fn allows(probability: f64, holds: bool) -> bool {
    if holds { probability > 0.0 } else { probability < 1.0 }
}
