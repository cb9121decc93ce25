//! The grounded task: the facts, fluents and steps of one plan, and the plan's validation.

mod describe;
mod durations;
mod expansion;
mod flow;
mod formula;
#[cfg(test)]
mod fuzz;
mod ground;
mod ids;
mod instantiate;
mod mutex;
mod recursion;
mod reserved;
mod state;
mod step;
mod validate;
mod watch;

pub(crate) use crate::pddl::{Assignment, Comparator, Operator};
pub(crate) use describe::NoValue;
pub(crate) use durations::is_sequence;
pub(crate) use flow::Flow;
pub(crate) use formula::{Comparison, Condition, Expr, Formula, Literal};
pub(crate) use ground::Grounder;
pub(crate) use ids::{FactId, FluentId, StateVariable, StepId, typed_index};
pub(crate) use reserved::Reserved;
pub(crate) use step::{Change, DurationBound, Effect, Happening, Step, TimedLiteral, Timing};
pub(crate) use validate::{SIMULTANEOUS, Violation, validate};
pub(crate) use watch::InvariantWatch;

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
    /// Some quantifier or recursion was grounded only for the static facts that may be true. The
    /// task is out of date once another is: see [`crate::pddl::Problem::admitted`].
    pub(crate) is_narrowed: bool,
}

/// A state in which every fact is certain.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct State {
    pub(crate) facts: Vec<bool>,
    /// NaN where undefined.
    pub(crate) fluents: Vec<f64>,
}
