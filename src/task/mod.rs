//! The grounded task: the facts, fluents and steps of one plan, and the plan's validation.

mod formula;
mod ids;
mod step;

pub(crate) use formula::{Comparator, Comparison, Condition, Expr, Formula, Literal, Operator};
pub(crate) use ids::{FactId, FluentId, StepId, typed_index};
pub(crate) use step::{
    Assignment, Change, DurationBound, Effect, Happening, Step, TimedLiteral, Timing,
};

use indexmap::IndexSet;

use crate::pddl::Atom;

/// A problem grounded for one plan. It names only the facts and fluents that the plan's steps,
/// the goal or the timed literals mention.
#[derive(Clone, Debug, Default)]
pub(crate) struct Task {
    /// Indexed by [`FactId`]. Names that start with `#` are latches: see [`Effect`].
    pub(crate) facts: IndexSet<Atom>,
    /// Indexed by [`FluentId`].
    pub(crate) fluents: IndexSet<Atom>,
    pub(crate) initial: State,
    /// In file order.
    pub(crate) steps: Vec<Step>,
    /// In the problem's order, which need not be the order of their times.
    pub(crate) timed: Vec<TimedLiteral>,
    pub(crate) goal: Condition,
}

/// A state in which every fact is certain.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct State {
    pub(crate) facts: Vec<bool>,
    /// NaN where undefined.
    pub(crate) fluents: Vec<f64>,
}
