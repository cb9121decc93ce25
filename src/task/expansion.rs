//! Counts what quantifiers would expand to. That decides whether they are narrowed, and where they
//! cannot be, too much is refused before any of it is built.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;

use crate::pddl::lifted::{Effect, Expr, Formula};
use crate::pddl::{Action, Domain, Error, Parameter, Problem};

/// The most conditions, effects and operands in one step or in the goal.
pub(super) const MAX_EACH: u64 = 1_000_000;
/// The most in all the steps of a plan.
pub(super) const MAX_TOTAL: u64 = 10_000_000;
/// Up to this size, a step or the goal is expanded in full, and no estimate puts it out of date.
const SMALL: u64 = 10_000;
/// The same for all the steps of one action.
const SMALL_TOTAL: u64 = 1_000_000;

#[derive(Clone, Copy)]
pub(super) enum Size {
    /// This many terms, with every combination of objects.
    Full(u64),
    /// Only grounding tells.
    Narrowed,
}

/// That of one of a plan's `count` steps of `action`, or else that of the goal.
pub(super) fn size(
    domain: &Domain,
    problem: &Problem,
    action: Option<&str>,
    count: u64,
) -> Result<Size, Error> {
    let (derived, depth, can_narrow) = Default::default();
    let expansion = Expansion { domain, problem, derived, depth, can_narrow };
    let full = match action {
        Some(name) => expansion.action(&domain.actions[name]),
        None => expansion.formula(&problem.goal),
    };
    match full {
        _ if expansion.can_narrow.get() && full > SMALL.min(SMALL_TOTAL / count) => {
            Ok(Size::Narrowed)
        }
        ..=MAX_EACH => Ok(Size::Full(full)),
        _ => Err(too_large(domain, problem, action)),
    }
}

/// For an action, or else for the goal.
pub(super) fn too_large(domain: &Domain, problem: &Problem, action: Option<&str>) -> Error {
    match action {
        Some(name) => {
            let message = beyond_limit(&format!("`{name}`"), MAX_EACH);
            domain.source.error(domain.actions[name].span, message)
        }
        None => problem.source.error(problem.goal_span, beyond_limit("the goal", MAX_EACH)),
    }
}

pub(super) fn beyond_limit(what: &str, limit: u64) -> String {
    format!("with its quantifiers expanded, {what} has more terms than the limit of {limit}")
}

struct Expansion<'a> {
    domain: &'a Domain,
    problem: &'a Problem,
    /// The sizes of the derived predicates met so far.
    derived: RefCell<FxHashMap<usize, u64>>,
    /// How many quantifiers are open.
    depth: Cell<usize>,
    /// A quantifier has a static fact in it, or a derived predicate is read.
    can_narrow: Cell<bool>,
}

impl Expansion<'_> {
    fn action(&self, action: &Action) -> u64 {
        let start = [self.formula(&action.condition), self.effect(&action.effect, 0)];
        let rest = action.durative.iter().flat_map(|durative| {
            let bounds = sum(durative.bounds.iter().map(|(_, value)| operands(value)));
            let conditions =
                [&durative.invariant, &durative.end_condition].map(|c| self.formula(c));
            let effects = [&durative.end_effect, &durative.flow].map(|e| self.effect(e, 0));
            conditions.into_iter().chain(effects).chain([bounds])
        });
        sum(start.into_iter().chain(rest))
    }

    fn formula(&self, formula: &Formula) -> u64 {
        match formula {
            Formula::Fact(fact) => self.fact(fact.symbol),
            Formula::Same(..) | Formula::Unsupported(_) => 1,
            Formula::Compare(_, left, right) => operands(left) + operands(right),
            Formula::Not(inner) => self.formula(inner),
            Formula::And(parts) | Formula::Or(parts) => {
                sum(parts.iter().map(|part| self.formula(part))).max(1)
            }
            Formula::Forall(variables, body) | Formula::Exists(variables, body) => {
                self.quantified(variables, || self.formula(body))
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
                self.quantified(variables, || self.effect(body, guard)).max(guard)
            }
            Effect::When(condition, body) | Effect::WhenAtStart(condition, body) => {
                self.effect(body, guard.saturating_add(self.formula(condition)))
            }
        }
    }

    fn fact(&self, symbol: usize) -> u64 {
        let predicate = &self.domain.predicates[symbol];
        if predicate.is_derived() || predicate.is_static() && self.depth.get() > 0 {
            self.can_narrow.set(true);
        }
        if !predicate.is_derived() || predicate.unsupported.is_some() {
            return 1;
        }
        if self.domain.cycle(symbol).is_some() {
            return u64::MAX;
        }
        let known = self.derived.borrow().get(&symbol).copied();
        let size = known.unwrap_or_else(|| {
            sum(self.domain.rules(symbol).iter().map(|rule| self.formula(&rule.body)))
        });
        self.derived.borrow_mut().insert(symbol, size);
        size
    }

    fn quantified(&self, variables: &[Parameter], body: impl FnOnce() -> u64) -> u64 {
        self.depth.set(self.depth.get() + 1);
        let size = self.bindings(variables).saturating_mul(body());
        self.depth.set(self.depth.get() - 1);
        size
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
