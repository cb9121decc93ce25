//! The belief and the problem, to and from a memory.

use super::WorldModel;
use crate::belief::{Store, Variable};
use crate::dispatch::memory::{Memory, Name, Values};
use crate::pddl::Problem;
use crate::reason::Refusal;

impl WorldModel {
    pub(in crate::dispatch) fn saved_belief(&self) -> Values {
        let mut belief = Values::default();
        belief.update(self.values(self.store.variables()));
        belief
    }

    /// The values that have changed since the last call.
    pub(in crate::dispatch) fn take_changed_values(&mut self) -> Values {
        let changed = self.store.take_changed();
        self.values(changed)
    }

    fn values(&self, variables: impl IntoIterator<Item = Variable>) -> Values {
        let mut values = Values::default();
        for variable in variables {
            values.insert(Name::of(variable, &self.store), self.store.get(variable));
        }
        values
    }

    /// `problem` is the memory's. Estimates that are stamped before the memory's time are stale.
    pub(in crate::dispatch) fn recall(
        &mut self,
        problem: Problem,
        memory: &Memory,
    ) -> Result<(), Refusal> {
        self.renew_belief(&problem);
        self.replace_goal(problem)?;
        self.origin = memory.summary.origin;
        self.timed_done = memory.summary.timed_done.min(self.outline.timed.len());
        let (store, belief) = (&mut self.store, &memory.belief);
        belief.facts.keys().for_each(|fact| _ = store.fact(fact));
        belief.fluents.keys().for_each(|fluent| _ = store.fluent(fluent));
        for variable in store.variables() {
            let value = match variable {
                Variable::Fact(_) => belief.probability(store.name(variable)),
                Variable::Fluent(_) => belief.value(store.name(variable)),
            };
            store.infer(variable, value, memory.time);
        }
        store.check_groups(store.variables());
        self.admit_newcomers().map(drop)
    }
}

impl Name {
    pub(in crate::dispatch) fn of(variable: Variable, store: &Store) -> Self {
        match variable {
            Variable::Fact(_) => Self::Fact(store.name(variable).clone()),
            Variable::Fluent(_) => Self::Fluent(store.name(variable).clone()),
        }
    }

    pub(in crate::dispatch) fn variable(&self, store: &mut Store) -> Variable {
        match self {
            Self::Fact(fact) => store.fact(fact),
            Self::Fluent(fluent) => store.fluent(fluent),
        }
    }
}
