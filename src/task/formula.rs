//! Ground conditions and numeric expressions.

use std::sync::Arc;

use super::recursion::Recursion;
use super::{Comparator, FactId, FluentId, Operator, StateVariable};

/// A fact or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Literal {
    pub(crate) fact: FactId,
    pub(crate) positive: bool,
}

/// A conjunction. Most are literals alone, which the search treats fastest.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Condition {
    /// Without repeats.
    pub(crate) literals: Vec<Literal>,
    /// The conjuncts that are neither literals nor conjunctions.
    pub(crate) rest: Vec<Formula>,
}

/// A formula with quantifiers expanded, equalities decided and negation pushed to the facts.
/// Facts that no action changes stay in it, because an estimate can change any fact; but see
/// [`super::Task::is_narrowed`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Formula {
    Literal(Literal),
    Compare(Box<Comparison>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    /// A fact of a recursive derived predicate, or its negation. Other derived facts are written
    /// out.
    Recursive(Arc<Recursion>),
    /// False in every state, with its text for messages: `(not (= r0 r0))`.
    Never(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Comparison {
    pub(crate) comparator: Comparator,
    pub(crate) left: Expr,
    pub(crate) right: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Number(f64),
    Fluent(FluentId),
    /// `?duration`.
    Duration,
    Binary(Operator, Box<[Expr; 2]>),
}

impl Literal {
    pub(crate) fn negated(self) -> Self {
        Self { positive: !self.positive, ..self }
    }
}

impl Condition {
    /// The facts and fluents that it reads, with repeats.
    pub(crate) fn variables(&self) -> Vec<StateVariable> {
        let mut found: Vec<_> = self.literals.iter().map(|l| StateVariable::Fact(l.fact)).collect();
        self.rest.iter().for_each(|formula| formula.collect_variables(&mut found));
        found
    }
}

impl Formula {
    pub(crate) fn collect_variables(&self, found: &mut Vec<StateVariable>) {
        let parts = match self {
            Self::Literal(literal) => return found.push(StateVariable::Fact(literal.fact)),
            Self::Compare(comparison) => {
                let mut read = |fluent| found.push(StateVariable::Fluent(fluent));
                comparison.left.visit_fluents(&mut read);
                return comparison.right.visit_fluents(&mut read);
            }
            Self::Never(_) => return,
            Self::And(parts) | Self::Or(parts) => parts,
            Self::Recursive(recursion) => &recursion.inputs,
        };
        parts.iter().for_each(|part| part.collect_variables(found));
    }

    pub(super) fn negated(&self) -> Self {
        match self {
            Self::Literal(literal) => Self::Literal(literal.negated()),
            Self::Compare(own) => {
                let comparator = own.comparator.negated();
                Self::Compare(Box::new(Comparison { comparator, ..(**own).clone() }))
            }
            Self::And(parts) => Self::Or(parts.iter().map(Self::negated).collect()),
            Self::Or(parts) => Self::And(parts.iter().map(Self::negated).collect()),
            Self::Recursive(recursion) => Self::Recursive(Arc::new(recursion.negated())),
            Self::Never(_) => Self::And(Vec::new()),
        }
    }

    pub(super) fn visit_comparisons<'a>(&'a self, visit: &mut impl FnMut(&'a Comparison)) {
        let parts = match self {
            Self::Compare(comparison) => return visit(comparison),
            Self::Literal(_) | Self::Never(_) => return,
            Self::And(parts) | Self::Or(parts) => parts,
            Self::Recursive(recursion) => &recursion.inputs,
        };
        parts.iter().for_each(|part| part.visit_comparisons(visit));
    }
}

impl Expr {
    /// NaN where a fluent is undefined or a divisor is 0. `duration` is in seconds.
    pub(crate) fn value(&self, fluents: &[f64], duration: f64) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Fluent(fluent) => fluents[fluent.index()],
            Self::Duration => duration,
            Self::Binary(operator, operands) => {
                let [left, right] = operands.each_ref().map(|side| side.value(fluents, duration));
                match operator {
                    Operator::Add => left + right,
                    Operator::Subtract => left - right,
                    Operator::Multiply => left * right,
                    Operator::Divide if right == 0.0 => f64::NAN,
                    Operator::Divide => left / right,
                }
            }
        }
    }

    pub(crate) fn visit_fluents(&self, visit: &mut impl FnMut(FluentId)) {
        match self {
            Self::Number(_) | Self::Duration => {}
            Self::Fluent(fluent) => visit(*fluent),
            Self::Binary(_, operands) => operands.iter().for_each(|side| side.visit_fluents(visit)),
        }
    }
}

impl Comparison {
    /// Values this close are equal, so that the order in which increases were summed decides
    /// nothing.
    pub(super) const TOLERANCE: f64 = 1e-9;

    /// False where either side is undefined.
    pub(crate) fn holds(&self, fluents: &[f64], duration: f64) -> bool {
        let gap = self.left.value(fluents, duration) - self.right.value(fluents, duration);
        match self.comparator {
            Comparator::Less => gap < -Self::TOLERANCE,
            Comparator::LessOrEqual => gap <= Self::TOLERANCE,
            Comparator::Equal => gap.abs() <= Self::TOLERANCE,
            Comparator::NotEqual => gap.abs() > Self::TOLERANCE,
            Comparator::GreaterOrEqual => gap >= -Self::TOLERANCE,
            Comparator::Greater => gap > Self::TOLERANCE,
        }
    }
}
