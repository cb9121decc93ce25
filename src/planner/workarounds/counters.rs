//! Gives a planner the value from which a fluent without one is increased or decreased.
//!
//! limber, VAL and POPF count from 0. Kairos takes such an action for inapplicable.

use crate::pddl::lifted::Effect;
use crate::pddl::{Assignment, Atom, PlainTask};

/// A function with more ground fluents than this is left as it is.
const MOST_FLUENTS: usize = 10_000;

/// Starts those fluents at 0, and returns whether there are any. A comparison with one of them may
/// then hold too early, so the plan has to be checked.
pub(in crate::planner) fn start_counters(
    PlainTask { domain, problem, .. }: &mut PlainTask,
) -> bool {
    let mut counters = Vec::new();
    for effect in domain.actions.values().flat_map(|action| action.effects()) {
        effect.visit_changes(&mut |change| {
            if let Effect::Fluent(pattern, Assignment::Increase | Assignment::Decrease, _) = change
            {
                counters.push(pattern.symbol);
            }
        });
    }
    let known = problem.fluents.len();
    for (name, signature) in counters.into_iter().filter_map(|at| domain.functions.get_index(at)) {
        let all = problem.combinations(domain, &signature.parameters, MOST_FLUENTS);
        for args in all.into_iter().flatten() {
            problem.fluents.entry(Atom { name: name.clone(), args }).or_insert(0.0);
        }
    }
    problem.fluents.len() > known
}
