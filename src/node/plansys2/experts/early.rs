//! Estimates about objects that the problem expert does not have yet.
//!
//! Clients add the objects after the bring-up, and a latched topic does not speak twice.

use std::collections::BTreeMap;

use crate::dispatch::Estimates;
use crate::pddl::{Atom, Domain, Problem};

const MOST_KEPT: usize = 10_000;

/// The latest for each fact or fluent.
#[derive(Default)]
pub(super) struct EarlyEstimates(BTreeMap<Atom, f64>);

impl EarlyEstimates {
    pub(super) fn keep(&mut self, variable: &Atom, value: f64) {
        if self.0.len() < MOST_KEPT || self.0.contains_key(variable) {
            self.0.insert(variable.clone(), value);
        }
    }

    /// Those that now make sense, if there are any.
    pub(super) fn release(&mut self, domain: &Domain, problem: &Problem) -> Option<Estimates> {
        let mut estimates = Estimates::default();
        self.0.retain(|variable, &mut value| {
            let list = match problem.check_fact(domain, variable) {
                Ok(()) => &mut estimates.facts,
                _ if problem.check_fluent(domain, variable).is_ok() => &mut estimates.fluents,
                _ => return true,
            };
            list.push((variable.clone(), value));
            false
        });
        (estimates != Estimates::default()).then_some(estimates)
    }
}
