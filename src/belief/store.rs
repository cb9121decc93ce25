//! The dispatcher's belief about the whole problem. It goes by name, so it outlasts plans.

use indexmap::IndexMap;

use super::estimator::Sensor;
use crate::pddl::{Atom, Problem};
use crate::time::Time;

#[derive(Debug)]
pub(crate) struct Store {
    facts: IndexMap<Atom, Entry>,
    fluents: IndexMap<Atom, Entry>,
    revision: Revision,
}

/// A fact or a fluent, by its place in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Variable {
    Fact(usize),
    Fluent(usize),
}

/// Counts the changes to a store, and so orders those that share an instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Revision(u64);

#[derive(Clone, Copy, Debug)]
struct Entry {
    value: f64,
    /// A reading that is stamped earlier is stale.
    changed: Option<Time>,
    /// The last estimate, or detection that reversed the likelier value.
    observed: Revision,
    /// The last effect that still stands.
    affected: Revision,
    /// The last effect that still stands, other than an increase or a decrease.
    assigned: Revision,
}

/// A reading was ignored, as it was made this long before the last change to its fact or fluent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stale(pub(crate) Time);

/// What an effect does to one variable.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effect {
    pub(crate) variable: Variable,
    pub(crate) old: f64,
    pub(crate) new: f64,
    /// An increase or a decrease, which commutes with others.
    pub(crate) is_additive: bool,
}

/// An effect that was applied, with what it takes to undo it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Applied {
    pub(crate) effect: Effect,
    revision: Revision,
    overwritten: Entry,
}

impl Entry {
    fn new(value: f64) -> Self {
        let never = Revision::default();
        Self { value, changed: None, observed: never, affected: never, assigned: never }
    }

    fn check_fresh(&self, time: Time) -> Result<(), Stale> {
        match self.changed {
            Some(changed) if time < changed => Err(Stale(changed - time)),
            _ => Ok(()),
        }
    }

    fn set(&mut self, value: f64, time: Time) {
        self.value = value;
        self.changed = Some(time);
    }
}

impl Store {
    pub(crate) fn new(problem: &Problem) -> Self {
        Self {
            facts: problem.facts.iter().map(|fact| (fact.clone(), Entry::new(1.0))).collect(),
            fluents: problem.fluents.iter().map(|(f, &v)| (f.clone(), Entry::new(v))).collect(),
            revision: Revision::default(),
        }
    }

    /// A fact that is new to the store is false.
    pub(crate) fn fact(&mut self, fact: &Atom) -> Variable {
        Variable::Fact(place(&mut self.facts, fact, 0.0))
    }

    /// A fluent that is new to the store is undefined.
    pub(crate) fn fluent(&mut self, fluent: &Atom) -> Variable {
        Variable::Fluent(place(&mut self.fluents, fluent, f64::NAN))
    }

    pub(crate) fn probability(&self, fact: &Atom) -> f64 {
        self.facts.get(fact).map_or(0.0, |entry| entry.value)
    }

    /// A fact's probability, or a fluent's value: NaN where it is undefined.
    pub(crate) fn get(&self, variable: Variable) -> f64 {
        self.entry(variable).value
    }

    /// The facts that are at least as likely as not.
    pub(crate) fn likely_facts(&self) -> impl Iterator<Item = &Atom> {
        self.facts.iter().filter(|(_, entry)| entry.value >= 0.5).map(|(fact, _)| fact)
    }

    /// NaN where undefined.
    pub(crate) fn fluents(&self) -> impl Iterator<Item = (&Atom, f64)> {
        self.fluents.iter().map(|(fluent, entry)| (fluent, entry.value))
    }

    pub(crate) fn revision(&self) -> Revision {
        self.revision
    }

    pub(crate) fn is_observed_since(&self, variable: Variable, revision: Revision) -> bool {
        self.entry(variable).observed > revision
    }

    pub(crate) fn is_affected_since(&self, variable: Variable, revision: Revision) -> bool {
        self.entry(variable).affected > revision
    }

    /// Takes a value that was true at `stamp`. `None` is now.
    pub(crate) fn estimate(
        &mut self,
        variable: Variable,
        value: f64,
        stamp: Option<Time>,
        now: Time,
    ) -> Result<(), Stale> {
        // A stamp from the future would make every true estimate stale until then.
        let time = stamp.map_or(now, |stamp| stamp.min(now));
        let revision = self.next_revision();
        let entry = self.entry_mut(variable);
        entry.check_fresh(time)?;
        if value != entry.value || stamp.is_some() {
            entry.set(value, time);
        }
        entry.observed = revision;
        Ok(())
    }

    /// Filters a detection made at `time`. A fact that nothing has changed drifts from `origin`.
    pub(crate) fn detect(
        &mut self,
        fact: Variable,
        detected: bool,
        sensor: &Sensor,
        time: Time,
        origin: Time,
    ) -> Result<(), Stale> {
        let revision = self.next_revision();
        let entry = self.entry_mut(fact);
        entry.check_fresh(time)?;
        let elapsed = time - entry.changed.unwrap_or(origin);
        let posterior = sensor.update(entry.value, elapsed, detected);
        if (posterior >= 0.5) != (entry.value >= 0.5) {
            entry.observed = revision;
        }
        entry.set(posterior, time);
        Ok(())
    }

    /// After the clock has jumped back, old stamps would make every estimate stale.
    pub(crate) fn forget_times(&mut self) {
        self.facts.values_mut().chain(self.fluents.values_mut()).for_each(|e| e.changed = None);
    }

    /// Applies an effect that happened at `time`. An additive one adds to whatever is there now.
    pub(crate) fn apply(&mut self, effect: Effect, time: Time) -> Applied {
        let revision = self.next_revision();
        let entry = self.entry_mut(effect.variable);
        let overwritten = *entry;
        let has_moved = effect.is_additive && entry.value != effect.old;
        let new = if has_moved { entry.value + (effect.new - effect.old) } else { effect.new };
        entry.set(new, time);
        entry.affected = revision;
        if !effect.is_additive {
            entry.assigned = revision;
        }
        Applied { effect: Effect { old: overwritten.value, new, ..effect }, revision, overwritten }
    }

    /// Takes an effect back, unless its variable has been observed since. Returns whether it did.
    pub(crate) fn undo(&mut self, applied: &Applied, now: Time) -> bool {
        !self.is_observed_since(applied.effect.variable, applied.revision)
            && self.undo_whatever_was_observed(applied, now)
    }

    /// Takes an effect back, unless another has assigned its variable since. Where others have
    /// increased or decreased a fluent, only this effect's share goes. Returns whether it did.
    pub(crate) fn undo_whatever_was_observed(&mut self, applied: &Applied, now: Time) -> bool {
        let Applied { effect: Effect { variable, old, new, .. }, revision, overwritten } = *applied;
        let entry = self.entry_mut(variable);
        let is_untouched = entry.value == new || matches!(variable, Variable::Fact(_));
        if entry.assigned > revision || !is_untouched && (new - old).is_nan() {
            return false;
        }
        entry.set(if is_untouched { old } else { entry.value - (new - old) }, now);
        if entry.affected == revision {
            entry.affected = overwritten.affected;
        }
        if entry.assigned == revision {
            entry.assigned = overwritten.assigned;
        }
        true
    }

    fn next_revision(&mut self) -> Revision {
        self.revision.0 += 1;
        self.revision
    }

    fn entry(&self, variable: Variable) -> &Entry {
        match variable {
            Variable::Fact(index) => &self.facts[index],
            Variable::Fluent(index) => &self.fluents[index],
        }
    }

    fn entry_mut(&mut self, variable: Variable) -> &mut Entry {
        match variable {
            Variable::Fact(index) => &mut self.facts[index],
            Variable::Fluent(index) => &mut self.fluents[index],
        }
    }
}

fn place(entries: &mut IndexMap<Atom, Entry>, name: &Atom, unknown: f64) -> usize {
    let known = entries.get_index_of(name);
    known.unwrap_or_else(|| entries.insert_full(name.clone(), Entry::new(unknown)).0)
}
