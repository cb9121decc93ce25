//! Conditions and effects in a certain state. `duration` is the value of `?duration`, in seconds.

use super::{Change, Condition, Effect, Formula, Literal, State};

impl State {
    pub(crate) fn holds(&self, condition: &Condition, duration: f64) -> bool {
        condition.literals.iter().all(|&literal| self.has(literal))
            && condition.rest.iter().all(|formula| self.satisfies(formula, duration))
    }

    pub(crate) fn has(&self, literal: Literal) -> bool {
        self.facts[literal.fact.index()] == literal.positive
    }

    pub(crate) fn satisfies(&self, formula: &Formula, duration: f64) -> bool {
        match formula {
            Formula::Literal(literal) => self.has(*literal),
            Formula::Compare(comparison) => comparison.holds(&self.fluents, duration),
            Formula::And(parts) => parts.iter().all(|part| self.satisfies(part, duration)),
            Formula::Or(parts) => parts.iter().any(|part| self.satisfies(part, duration)),
            Formula::Recursive(fact) => fact.holds(|input| self.satisfies(input, duration)),
            Formula::Never(_) => false,
        }
    }

    /// The changes of those effects whose conditions hold.
    pub(crate) fn triggered<'a>(
        &self,
        effects: &'a [Effect],
        duration: f64,
    ) -> impl Iterator<Item = &'a Change> {
        let fires = move |effect: &&Effect| effect.when.iter().all(|c| self.holds(c, duration));
        effects.iter().filter(fires).map(|effect| &effect.change)
    }

    /// Applies the effects of one instant. Each reads the state before it.
    pub(crate) fn apply(&mut self, effects: &[Effect], duration: f64) {
        let changes: Vec<_> = self.triggered(effects, duration).map(|c| (c, duration)).collect();
        self.change(&changes);
    }

    /// Makes changes at once, each with its own `?duration`. An add wins over a delete.
    pub(crate) fn change(&mut self, changes: &[(&Change, f64)]) {
        let mut updates = Vec::new();
        for &(change, duration) in changes {
            match change {
                Change::Fact(literal) => self.facts[literal.fact.index()] = false,
                Change::Fluent(fluent, assignment, operand) => {
                    updates.push((fluent, assignment, operand.value(&self.fluents, duration)));
                }
            }
        }
        for (change, _) in changes {
            if let Change::Fact(Literal { fact, positive: true }) = change {
                self.facts[fact.index()] = true;
            }
        }
        for (fluent, assignment, operand) in updates {
            let value = &mut self.fluents[fluent.index()];
            *value = assignment.apply(*value, operand);
        }
    }
}
