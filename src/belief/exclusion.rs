//! Groups of facts of which at most one is true, such as the places of one robot.
//!
//! Each is an instance of one of the domain's invariants. It holds unless the problem starts with
//! two of its members true, or a timed literal adds one.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::invariants::synthesise;
use crate::pddl::{Atom, Domain};

/// Facts are named by their places in the store.
#[derive(Debug, Default)]
pub(super) struct Exclusions {
    /// For each predicate: the invariants that count it, with the positions of their parameters.
    parts: FxHashMap<String, Vec<(usize, Vec<usize>)>>,
    /// By invariant and its arguments.
    groups: IndexMap<(usize, Vec<String>), Group>,
    memberships: FxHashMap<usize, Vec<usize>>,
}

#[derive(Debug, Default)]
struct Group {
    members: Vec<usize>,
    is_disproved: bool,
}

impl Exclusions {
    pub(super) fn of(domain: &Domain) -> Self {
        let mut exclusions = Self::default();
        let names: Vec<_> = domain.predicates.keys().collect();
        for (number, invariant) in synthesise(domain).into_iter().enumerate() {
            for part in invariant {
                let parts = exclusions.parts.entry(names[part.predicate].clone()).or_default();
                parts.push((number, part.positions));
            }
        }
        exclusions
    }

    /// The same invariants, with no facts yet.
    pub(super) fn emptied(&self) -> Self {
        Self { parts: self.parts.clone(), ..Self::default() }
    }

    pub(super) fn register(&mut self, fact: usize, name: &Atom) {
        for (invariant, positions) in self.parts.get(&name.name).into_iter().flatten() {
            let arguments = positions.iter().map(|&position| name.args[position].clone());
            let entry = self.groups.entry((*invariant, arguments.collect()));
            self.memberships.entry(fact).or_default().push(entry.index());
            entry.or_default().members.push(fact);
        }
    }

    /// The groups of `fact` for which `is_counterexample` holds count no longer.
    pub(super) fn disprove(&mut self, fact: usize, is_counterexample: impl Fn(&[usize]) -> bool) {
        for &group in self.memberships.get(&fact).into_iter().flatten() {
            let group = &mut self.groups[group];
            group.is_disproved = group.is_disproved || is_counterexample(&group.members);
        }
    }

    /// The members of each group that has one of `facts`.
    pub(super) fn groups_of(
        &self,
        facts: impl IntoIterator<Item = usize>,
    ) -> impl Iterator<Item = &[usize]> {
        let memberships = facts.into_iter().filter_map(|fact| self.memberships.get(&fact));
        let mut groups: Vec<_> = memberships.flatten().copied().collect();
        groups.sort_unstable();
        groups.dedup();
        let groups = groups.into_iter().map(|group| &self.groups[group]);
        groups.filter(|group| !group.is_disproved).map(|group| group.members.as_slice())
    }
}
