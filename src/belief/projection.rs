//! The part of the store that one task mentions.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::probability::Belief;
use super::store::{Store, Variable};
use super::transition::Update;
use crate::task::{FactId, FluentId, State, Task};

/// Where a task's facts and fluents stand in the store.
#[derive(Debug)]
pub(crate) struct Projection {
    facts: TiVec<FactId, Variable>,
    fluents: TiVec<FluentId, Variable>,
    /// Each variable's position among the task's facts, or among its fluents.
    positions: FxHashMap<Variable, usize>,
}

impl Projection {
    pub(crate) fn new(task: &Task, store: &mut Store) -> Self {
        let facts: TiVec<_, _> = task.facts.iter().map(|fact| store.fact(fact)).collect();
        let fluents: TiVec<_, _> = task.fluents.iter().map(|fluent| store.fluent(fluent)).collect();
        let positions = facts.iter().copied().zip(0..).chain(fluents.iter().copied().zip(0..));
        Self { positions: positions.collect(), facts, fluents }
    }

    pub(crate) fn fact(&self, fact: FactId) -> Variable {
        self.facts[fact]
    }

    pub(crate) fn fluent(&self, fluent: FluentId) -> Variable {
        self.fluents[fluent]
    }

    pub(crate) fn belief(&self, store: &Store) -> Belief {
        Belief {
            facts: self.facts.iter().map(|&fact| store.get(fact)).collect(),
            fluents: self.fluents.iter().map(|&fluent| store.get(fluent)).collect(),
        }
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
