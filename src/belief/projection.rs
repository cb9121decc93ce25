//! The part of the store that one task mentions.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::probability::Belief;
use super::store::{Bookmark, Store, Variable};
use super::transition::Update;
use crate::task::{FactId, FluentId, State, StateVariable, Task};

/// Where a task's facts and fluents stand in the store.
#[derive(Debug)]
pub(crate) struct Projection {
    facts: TiVec<FactId, Variable>,
    fluents: TiVec<FluentId, Variable>,
    /// Each variable's position among the task's facts, or among its fluents.
    positions: FxHashMap<Variable, usize>,
    cache: Mutex<Cache>,
}

/// The task's belief when it was last asked for. Catching up costs only what has changed since.
#[derive(Debug)]
struct Cache {
    belief: Arc<Belief>,
    seen: Bookmark,
    /// When it last found a change.
    changed: Bookmark,
}

impl Projection {
    pub(crate) fn new(task: &Task, store: &mut Store) -> Self {
        let facts: TiVec<_, _> = task.facts.iter().map(|fact| store.fact(fact)).collect();
        let fluents: TiVec<_, _> = task.fluents.iter().map(|fluent| store.fluent(fluent)).collect();
        let positions = facts.iter().copied().zip(0..).chain(fluents.iter().copied().zip(0..));
        let (belief, seen) = (Arc::new(read(&facts.raw, &fluents.raw, store)), store.bookmark());
        let cache = Mutex::new(Cache { belief, seen, changed: seen });
        Self { positions: positions.collect(), facts, fluents, cache }
    }

    pub(crate) fn fact(&self, fact: FactId) -> Variable {
        self.facts[fact]
    }

    pub(crate) fn fluent(&self, fluent: FluentId) -> Variable {
        self.fluents[fluent]
    }

    pub(crate) fn variable(&self, variable: StateVariable) -> Variable {
        match variable {
            StateVariable::Fact(fact) => self.fact(fact),
            StateVariable::Fluent(fluent) => self.fluent(fluent),
        }
    }

    /// Holding on to it while the store changes makes the next call copy all of it.
    pub(crate) fn belief(&self, store: &Store) -> Arc<Belief> {
        Arc::clone(&self.catch_up(store).belief)
    }

    /// This stays the same while the task's belief does.
    pub(crate) fn last_change(&self, store: &Store) -> Bookmark {
        self.catch_up(store).changed
    }

    fn catch_up(&self, store: &Store) -> MutexGuard<'_, Cache> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let now = store.bookmark();
        match store.changes_since(std::mem::replace(&mut cache.seen, now)) {
            Some(changes) => {
                for update in changes.filter_map(|changed| self.current(changed, store)) {
                    if !cache.belief.has(update) {
                        Arc::make_mut(&mut cache.belief).update(update);
                        cache.changed = now;
                    }
                }
            }
            None => {
                cache.belief = Arc::new(read(&self.facts.raw, &self.fluents.raw, store));
                cache.changed = now;
            }
        }
        cache
    }

    /// The update that gives `variable` its value in the store, if the task mentions it.
    pub(crate) fn current(&self, variable: Variable, store: &Store) -> Option<Update> {
        self.update(variable, store.get(variable))
    }

    /// `belief` made certain as [`Store::likeliest`] would.
    pub(crate) fn likeliest(&self, belief: &Belief, store: &Store) -> State {
        let (likeliest, mut state) = (store.likeliest(), belief.rounded());
        for (fact, variable) in
            self.facts.iter_enumerated().filter(|&(f, _)| belief.is_uncertain(f))
        {
            state.facts[fact.index()] = likeliest.contains(variable);
        }
        state
    }

    /// The update of the task's belief that gives `variable` this value, if the task mentions it.
    pub(crate) fn update(&self, variable: Variable, value: f64) -> Option<Update> {
        let position = *self.positions.get(&variable)?;
        Some(match variable {
            Variable::Fact(_) => Update::Fact(FactId::new(position), value),
            Variable::Fluent(_) => Update::Fluent(FluentId::new(position), value),
        })
    }
}

fn read(facts: &[Variable], fluents: &[Variable], store: &Store) -> Belief {
    let values = |variables: &[Variable]| variables.iter().map(|&v| store.get(v)).collect();
    Belief { facts: values(facts), fluents: values(fluents) }
}
