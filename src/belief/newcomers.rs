//! Finds the static facts that grounding has ruled out, and that are now believed possible.

use super::store::{Store, Variable};
use crate::pddl::{Atom, Domain, Problem};

/// For one store and one problem.
#[derive(Debug, Default)]
pub(crate) struct Newcomers {
    /// How many of the store's facts have been looked at.
    seen: usize,
    /// Those among them that are ruled out, and still impossible.
    ruled_out: Vec<Variable>,
}

impl Newcomers {
    /// Gives each fact once.
    pub(crate) fn take<'a>(
        &mut self,
        store: &'a Store,
        domain: &Domain,
        problem: &Problem,
    ) -> Vec<&'a Atom> {
        let unseen = (self.seen..store.fact_count()).map(Variable::Fact);
        self.ruled_out.extend(unseen.filter(|&fact| problem.rules_out(domain, store.name(fact))));
        self.seen = store.fact_count();
        let possible = self.ruled_out.extract_if(.., |&mut fact| store.get(fact) > 0.0);
        possible.map(|fact| store.name(fact)).collect()
    }
}
