//! Counts what quantifiers would expand to, so that too much is refused before any of it is built.

use crate::pddl::lifted::{Effect, Expr, Formula};
use crate::pddl::{Action, Domain, Parameter, Problem};

/// The most conditions, effects and operands in one step or in the goal.
pub(super) const MAX_EACH: u64 = 1_000_000;
/// The most in all the steps of a plan.
pub(super) const MAX_TOTAL: u64 = 10_000_000;

pub(super) struct Expansion<'a> {
    pub(super) domain: &'a Domain,
    pub(super) problem: &'a Problem,
}

impl Expansion<'_> {
    pub(super) fn action(&self, action: &Action) -> u64 {
        let start = [self.formula(&action.condition), self.effect(&action.effect, 0)];
        let rest = action.durative.iter().flat_map(|durative| {
            let bounds = sum(durative.bounds.iter().map(|(_, value)| operands(value)));
            let conditions =
                [&durative.invariant, &durative.end_condition].map(|c| self.formula(c));
            conditions.into_iter().chain([bounds, self.effect(&durative.end_effect, 0)])
        });
        sum(start.into_iter().chain(rest))
    }

    pub(super) fn formula(&self, formula: &Formula) -> u64 {
        match formula {
            Formula::Fact(_) | Formula::Same(..) | Formula::Unsupported(_) => 1,
            Formula::Compare(_, left, right) => operands(left) + operands(right),
            Formula::Not(inner) => self.formula(inner),
            Formula::And(parts) | Formula::Or(parts) => {
                sum(parts.iter().map(|part| self.formula(part))).max(1)
            }
            Formula::Forall(variables, body) | Formula::Exists(variables, body) => {
                self.bindings(variables).saturating_mul(self.formula(body))
            }
        }
    }

    /// Each change holds a copy of the conditions around it, whose size is `guard`.
    fn effect(&self, effect: &Effect, guard: u64) -> u64 {
        match effect {
            Effect::Fact(..) | Effect::Unsupported(_) => guard.saturating_add(1),
            Effect::Fluent(_, _, operand) => guard.saturating_add(operands(operand)),
            Effect::And(parts) => {
                sum(parts.iter().map(|part| self.effect(part, guard))).max(guard).max(1)
            }
            Effect::Forall(variables, body) => {
                self.bindings(variables).saturating_mul(self.effect(body, guard)).max(guard)
            }
            Effect::When(condition, body) | Effect::WhenAtStart(condition, body) => {
                self.effect(body, guard.saturating_add(self.formula(condition)))
            }
        }
    }

    /// At least 1, because finding that there are none is work too.
    fn bindings(&self, variables: &[Parameter]) -> u64 {
        let choices =
            variables.iter().map(|v| self.problem.objects_of(self.domain, &v.types).count());
        choices.fold(1, |product: u64, choices| product.saturating_mul(choices as u64)).max(1)
    }
}

fn operands(expr: &Expr) -> u64 {
    match expr {
        Expr::Binary(_, sides) => sides.iter().map(operands).sum(),
        _ => 1,
    }
}

fn sum(sizes: impl Iterator<Item = u64>) -> u64 {
    sizes.fold(0, u64::saturating_add)
}
