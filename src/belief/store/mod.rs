//! The dispatcher's belief about the whole problem. It goes by name, so it outlasts plans.

mod changes;
mod groups;
mod history;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

pub(crate) use self::changes::Bookmark;
use self::changes::ChangeLog;
use super::estimator::Sensor;
use super::exclusion::Exclusions;
use super::repeats::Heard;
use crate::pddl::{Assignment, Atom, Domain, Problem};
use crate::time::Time;

#[derive(Debug)]
pub(crate) struct Store {
    facts: IndexMap<Atom, Entry>,
    fluents: IndexMap<Atom, Entry>,
    exclusions: Exclusions,
    revision: Revision,
    /// The variables that may have changed since `take_changed`, each with its value then.
    touched: FxHashMap<Variable, f64>,
    log: ChangeLog,
}

/// A fact or a fluent, by its place in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Variable {
    Fact(usize),
    Fluent(usize),
}

impl Variable {
    fn fact(self) -> Option<usize> {
        match self {
            Self::Fact(index) => Some(index),
            Self::Fluent(_) => None,
        }
    }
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
    heard: Option<Heard>,
}

/// Why a reading changed nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ignored {
    /// It was made this long before the last change to its fact or fluent.
    Stale(Time),
    /// It repeats a value that a failure has shown to be wrong.
    Refuted,
}

/// A change of belief that no effect made.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shift {
    pub(crate) variable: Variable,
    pub(crate) old: f64,
    pub(crate) new: f64,
}

/// What an effect does to one variable.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effect {
    pub(crate) variable: Variable,
    pub(crate) old: f64,
    pub(crate) new: f64,
    /// An increase or a decrease, which commutes with others.
    pub(crate) is_additive: bool,
}

impl Effect {
    /// What it adds to its variable.
    pub(crate) fn gain(&self) -> f64 {
        self.new - Assignment::base(self.old)
    }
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
        Self {
            value,
            changed: None,
            observed: never,
            affected: never,
            assigned: never,
            heard: None,
        }
    }

    fn check_fresh(&self, time: Time) -> Result<(), Ignored> {
        match self.changed {
            Some(changed) if time < changed => Err(Ignored::Stale(changed - time)),
            _ => Ok(()),
        }
    }

    fn set(&mut self, value: f64, time: Time) {
        self.value = value;
        self.changed = Some(time);
    }
}

impl Store {
    /// With a `domain`, the store knows which of its facts exclude each other.
    pub(crate) fn new(problem: &Problem, domain: Option<&Domain>) -> Self {
        Self::with(problem, domain.map(Exclusions::of).unwrap_or_default(), ChangeLog::default())
    }

    /// A store for another problem of the same domain.
    pub(crate) fn renewed(&self, problem: &Problem) -> Self {
        Self::with(problem, self.exclusions.emptied(), self.log.successor())
    }

    fn with(problem: &Problem, exclusions: Exclusions, log: ChangeLog) -> Self {
        let mut store = Self {
            facts: IndexMap::new(),
            fluents: problem.fluents.iter().map(|(f, &v)| (f.clone(), Entry::new(v))).collect(),
            exclusions,
            revision: Revision::default(),
            touched: FxHashMap::default(),
            log,
        };
        for fact in &problem.facts {
            let fact = store.fact(fact);
            store.entry_mut(fact).value = 1.0;
        }
        store.check_groups_in(problem);
        store
    }

    /// A fact that is new to the store is false.
    pub(crate) fn fact(&mut self, fact: &Atom) -> Variable {
        let known = self.facts.len();
        let index = place(&mut self.facts, fact, 0.0);
        if index == known {
            self.exclusions.register(index, fact);
        }
        Variable::Fact(index)
    }

    /// A fluent that is new to the store is undefined.
    pub(crate) fn fluent(&mut self, fluent: &Atom) -> Variable {
        Variable::Fluent(place(&mut self.fluents, fluent, f64::NAN))
    }

    pub(super) fn fact_count(&self) -> usize {
        self.facts.len()
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = Variable> + use<> {
        (0..self.facts.len())
            .map(Variable::Fact)
            .chain((0..self.fluents.len()).map(Variable::Fluent))
    }

    pub(crate) fn probability(&self, fact: &Atom) -> f64 {
        self.facts.get(fact).map_or(0.0, |entry| entry.value)
    }

    pub(crate) fn value(&self, fluent: &Atom) -> Option<f64> {
        self.fluents.get(fluent).map(|entry| entry.value)
    }

    /// A fact's probability, or a fluent's value: NaN where it is undefined.
    pub(crate) fn get(&self, variable: Variable) -> f64 {
        self.entry(variable).value
    }

    pub(crate) fn name(&self, variable: Variable) -> &Atom {
        let (entries, index) = match variable {
            Variable::Fact(index) => (&self.facts, index),
            Variable::Fluent(index) => (&self.fluents, index),
        };
        entries.get_index(index).expect("only the store makes variables").0
    }

    pub(crate) fn revision(&self) -> Revision {
        self.revision
    }

    pub(crate) fn bookmark(&self) -> Bookmark {
        self.log.end()
    }

    /// The variables that may have changed since then, with repeats. `None` where that is too long
    /// ago to tell.
    pub(crate) fn changes_since(
        &self,
        bookmark: Bookmark,
    ) -> Option<impl Iterator<Item = Variable>> {
        self.log.since(bookmark)
    }

    pub(crate) fn is_observed_since(&self, variable: Variable, revision: Revision) -> bool {
        self.entry(variable).observed > revision
    }

    pub(crate) fn is_affected_since(&self, variable: Variable, revision: Revision) -> bool {
        self.entry(variable).affected > revision
    }

    /// Takes an estimator's probability of a fact, which was true at `stamp`. `None` is now.
    pub(crate) fn estimate(
        &mut self,
        fact: Variable,
        probability: f64,
        stamp: Option<Time>,
        now: Time,
    ) -> Result<Shift, Ignored> {
        let heard = Heard::after(self.entry(fact).heard, probability).ok_or(Ignored::Refuted)?;
        let shift = self.state(fact, probability, stamp, now)?;
        self.entry_mut(fact).heard = Some(heard);
        Ok(shift)
    }

    /// Takes a value as it is, which was true at `stamp`. `None` is now.
    pub(crate) fn state(
        &mut self,
        variable: Variable,
        new: f64,
        stamp: Option<Time>,
        now: Time,
    ) -> Result<Shift, Ignored> {
        // A stamp from the future would make every true estimate stale until then.
        let time = stamp.map_or(now, |stamp| stamp.min(now));
        let revision = self.next_revision();
        let entry = self.entry_mut(variable);
        entry.check_fresh(time)?;
        let old = entry.value;
        if new != old || stamp.is_some() {
            entry.set(new, time);
        }
        entry.observed = revision;
        Ok(Shift { variable, old, new })
    }

    /// Takes what an attempt's result shows of a fact.
    pub(crate) fn infer(&mut self, fact: Variable, new: f64, now: Time) -> Shift {
        let entry = self.entry_mut(fact);
        let old = entry.value;
        entry.set(new, now);
        Shift { variable: fact, old, new }
    }

    /// A failure has shown the last estimate of this fact to be wrong.
    pub(crate) fn refute(&mut self, fact: Variable) {
        self.entry_mut(fact).heard.iter_mut().for_each(Heard::refute);
    }

    /// Filters a detection made at `time`. A fact that nothing has changed drifts from `origin`.
    pub(crate) fn detect(
        &mut self,
        fact: Variable,
        detected: bool,
        sensor: &Sensor,
        time: Time,
        origin: Time,
    ) -> Result<Shift, Ignored> {
        let revision = self.next_revision();
        let entry = self.entry_mut(fact);
        entry.check_fresh(time)?;
        let elapsed = time - entry.changed.unwrap_or(origin);
        let posterior = sensor.update(entry.value, elapsed, detected);
        if (posterior >= 0.5) != (entry.value >= 0.5) {
            entry.observed = revision;
        }
        let old = entry.value;
        entry.set(posterior, time);
        Ok(Shift { variable: fact, old, new: posterior })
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
        let has_moved = effect.is_additive && entry.value.to_bits() != effect.old.to_bits();
        let new =
            if has_moved { Assignment::base(entry.value) + effect.gain() } else { effect.new };
        entry.set(new, time);
        entry.affected = revision;
        entry.heard.iter_mut().for_each(|heard| heard.handle_effect(new));
        if !effect.is_additive {
            entry.assigned = revision;
        }
        Applied { effect: Effect { old: overwritten.value, new, ..effect }, revision, overwritten }
    }

    /// Follows a continuous effect. Unlike other effects, that makes no estimate stale.
    pub(crate) fn follow(&mut self, fluent: Variable, value: f64) {
        self.entry_mut(fluent).value = value;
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
        let gain = applied.effect.gain();
        if entry.assigned > revision || !is_untouched && gain.is_nan() {
            return false;
        }
        entry.set(if is_untouched { old } else { entry.value - gain }, now);
        entry.heard = overwritten.heard;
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
        let value = self.get(variable);
        self.touched.entry(variable).or_insert(value);
        self.log.push(variable, self.facts.len() + self.fluents.len());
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
