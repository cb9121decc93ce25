//! The dispatcher's belief about the whole problem. It goes by name, so it outlasts plans.

use indexmap::IndexMap;

use super::{Belief, Sensor, Update};
use crate::pddl::{Atom, Problem};
use crate::task::Task;
use crate::time::Time;

#[derive(Debug)]
pub(crate) struct Store {
    facts: IndexMap<Atom, Entry>,
    fluents: IndexMap<Atom, Entry>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    value: f64,
    /// Anything stamped earlier is stale.
    changed: Option<Time>,
    /// Counts the effects, the estimates, and the detections that reversed the likelier value.
    revision: u64,
    /// The revision that the last estimate made.
    estimated: u64,
}

/// Where a task's facts and fluents stand in the store.
#[derive(Debug)]
pub(crate) struct Projection {
    facts: Vec<usize>,
    fluents: Vec<usize>,
}

/// A reading was ignored, as it was made this long before the last change to its fact or fluent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stale(pub(crate) Time);

/// Takes back one effect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Revert {
    is_fact: bool,
    index: usize,
    old: f64,
    new: f64,
    revision: u64,
}

impl Entry {
    fn new(value: f64) -> Self {
        Self { value, changed: None, revision: 0, estimated: 0 }
    }

    fn staleness(&self, time: Time) -> Option<Stale> {
        self.changed.filter(|&changed| time < changed).map(|changed| Stale(changed - time))
    }

    fn set(&mut self, value: f64, time: Time) {
        self.value = value;
        self.changed = Some(time);
        self.revision += 1;
    }

    fn estimate(&mut self, value: f64, stamp: Option<Time>, now: Time) -> Result<(), Stale> {
        // A stamp from the future would make every true estimate stale until then.
        let time = stamp.map_or(now, |stamp| stamp.min(now));
        if let Some(stale) = self.staleness(time) {
            return Err(stale);
        }
        match value == self.value && stamp.is_none() {
            true => self.revision += 1,
            false => self.set(value, time),
        }
        self.estimated = self.revision;
        Ok(())
    }
}

impl Store {
    pub(crate) fn new(problem: &Problem) -> Self {
        Self {
            facts: problem.facts.iter().map(|fact| (fact.clone(), Entry::new(1.0))).collect(),
            fluents: problem.fluents.iter().map(|(f, &v)| (f.clone(), Entry::new(v))).collect(),
        }
    }

    pub(crate) fn probability(&self, fact: &Atom) -> f64 {
        self.facts.get(fact).map_or(0.0, |entry| entry.value)
    }

    #[cfg(test)]
    pub(crate) fn value(&self, fluent: &Atom) -> Option<f64> {
        self.fluents.get(fluent).map(|entry| entry.value).filter(|value| !value.is_nan())
    }

    /// The facts that are at least as likely as not.
    pub(crate) fn likely_facts(&self) -> impl Iterator<Item = &Atom> {
        self.facts.iter().filter(|(_, entry)| entry.value >= 0.5).map(|(fact, _)| fact)
    }

    /// NaN where undefined.
    pub(crate) fn fluents(&self) -> impl Iterator<Item = (&Atom, f64)> {
        self.fluents.iter().map(|(fluent, entry)| (fluent, entry.value))
    }

    fn fact(&mut self, fact: Atom) -> &mut Entry {
        self.facts.entry(fact).or_insert(Entry::new(0.0))
    }

    fn fluent(&mut self, fluent: Atom) -> &mut Entry {
        self.fluents.entry(fluent).or_insert(Entry::new(f64::NAN))
    }

    pub(crate) fn estimate_fact(
        &mut self,
        fact: Atom,
        value: f64,
        stamp: Option<Time>,
        now: Time,
    ) -> Result<(), Stale> {
        self.fact(fact).estimate(value, stamp, now)
    }

    pub(crate) fn estimate_fluent(
        &mut self,
        name: Atom,
        to: f64,
        stamp: Option<Time>,
        now: Time,
    ) -> Result<(), Stale> {
        self.fluent(name).estimate(to, stamp, now)
    }

    /// Filters a detection made at `time`. A fact that nothing has changed drifts from `origin`.
    pub(crate) fn detect(
        &mut self,
        fact: Atom,
        yes: bool,
        by: &Sensor,
        time: Time,
        origin: Time,
    ) -> Result<(), Stale> {
        let entry = self.fact(fact);
        if let Some(stale) = entry.staleness(time) {
            return Err(stale);
        }
        let posterior = by.update(entry.value, time - entry.changed.unwrap_or(origin), yes);
        entry.revision += u64::from((posterior >= 0.5) != (entry.value >= 0.5));
        entry.value = posterior;
        entry.changed = Some(time);
        Ok(())
    }

    /// After the clock has jumped back, old stamps would make every estimate stale.
    pub(crate) fn forget_times(&mut self) {
        self.facts.values_mut().chain(self.fluents.values_mut()).for_each(|e| e.changed = None);
    }

    pub(crate) fn project(&mut self, task: &Task) -> Projection {
        let place = |entries: &mut IndexMap<Atom, Entry>, name: &Atom, unknown| {
            (entries.get_index_of(name))
                .unwrap_or_else(|| entries.insert_full(name.clone(), Entry::new(unknown)).0)
        };
        Projection {
            facts: task.facts.iter().map(|fact| place(&mut self.facts, fact, 0.0)).collect(),
            fluents: task.fluents.iter().map(|f| place(&mut self.fluents, f, f64::NAN)).collect(),
        }
    }

    pub(crate) fn belief(&self, projection: &Projection) -> Belief {
        Belief {
            facts: projection.facts.iter().map(|&index| self.facts[index].value).collect(),
            fluents: projection.fluents.iter().map(|&index| self.fluents[index].value).collect(),
        }
    }

    /// Applies one effect that happened at `time`.
    pub(crate) fn update(&mut self, projection: &Projection, update: Update, time: Time) -> Revert {
        let (is_fact, index, new) = match update {
            Update::Fact(fact, value) => (true, projection.facts[fact.index()], value),
            Update::Fluent(fluent, value) => (false, projection.fluents[fluent.index()], value),
        };
        let entry = if is_fact { &mut self.facts[index] } else { &mut self.fluents[index] };
        let old = entry.value;
        entry.set(new, time);
        Revert { is_fact, index, old, new, revision: entry.revision }
    }

    /// What was heard or done since the effect stands. Where other steps have since increased or
    /// decreased a fluent, only this effect's share goes.
    pub(crate) fn revert(&mut self, effect: Revert, now: Time) {
        let Revert { is_fact, index, old, new, revision } = effect;
        let entry = if is_fact { &mut self.facts[index] } else { &mut self.fluents[index] };
        if entry.revision == revision {
            entry.set(old, now);
        } else if !is_fact && entry.estimated < revision && !(new - old).is_nan() {
            entry.set(entry.value - (new - old), now);
        }
    }
}
