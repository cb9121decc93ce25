//! Ground steps, their effects, and timed literals.

use super::{
    Assignment, Comparator, Condition, Expr, Flow, FluentId, Literal, Reserved, StateVariable,
};
use crate::pddl::Atom;
use crate::time::Time;

/// One action of the plan.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Step {
    pub(crate) action: Atom,
    /// The operator's parameter names, in lower case and without `?`.
    pub(crate) parameters: Vec<String>,
    /// When the planner starts it.
    pub(crate) time: Time,
    /// The at-start part, or all of an instantaneous step.
    pub(crate) start: Happening,
    /// `None` for an instantaneous step.
    pub(crate) timing: Option<Timing>,
    pub(crate) reserved: Reserved,
}

/// What only a durative step has.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Timing {
    /// The planner's figure.
    pub(crate) duration: Time,
    pub(crate) bounds: Vec<DurationBound>,
    /// The `over all` condition.
    pub(crate) invariant: Condition,
    pub(crate) end: Happening,
    /// Its continuous effects. `invariant` and `end` have them worked in.
    pub(crate) flow: Option<Box<Flow>>,
}

/// `(comparator ?duration value)`, with `value` read where the step starts.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DurationBound {
    pub(crate) comparator: Comparator,
    pub(crate) value: Expr,
}

/// A condition and effects at one instant. Every effect reads the state before the instant.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Happening {
    pub(crate) condition: Condition,
    pub(crate) effects: Vec<Effect>,
}

/// A change, perhaps conditional. An at-end effect with an at-start condition is split in two:
/// the start clears a latch and sets it under the condition, and the end tests the latch.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Effect {
    pub(crate) when: Option<Condition>,
    pub(crate) change: Change,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Change {
    /// An add or a delete. Where one instant has both, the add wins.
    Fact(Literal),
    Fluent(FluentId, Assignment, Expr),
}

/// A timed initial literal or fluent.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TimedLiteral {
    pub(crate) time: Time,
    pub(crate) change: Change,
}

impl Step {
    pub(crate) fn flow(&self) -> Option<&Flow> {
        self.timing.as_ref()?.flow.as_deref()
    }
}

impl Timing {
    /// The duration of the step if it starts with these fluents: the planner's figure where the
    /// bounds allow it within 0.001 s, else the nearest that they allow. `None` where a bound is
    /// undefined or no duration fits.
    pub(crate) fn duration_in(&self, fluents: &[f64]) -> Option<Time> {
        let (mut least, mut most) = (Time::ZERO, Time::NEVER);
        for bound in &self.bounds {
            let value = Time::from_seconds(bound.value.value(fluents, f64::NAN))?;
            if !matches!(bound.comparator, Comparator::Less | Comparator::LessOrEqual) {
                least = least.max(value);
            }
            if !matches!(bound.comparator, Comparator::Greater | Comparator::GreaterOrEqual) {
                most = most.min(value);
            }
        }
        let fitted = (least <= most).then(|| self.duration.clamp(least, most))?;
        let rounded = least == most && fitted.distance(self.duration) <= Time::EPSILON;
        Some(if rounded { self.duration } else { fitted })
    }
}

impl Change {
    pub(crate) fn variable(&self) -> StateVariable {
        match *self {
            Self::Fact(literal) => StateVariable::Fact(literal.fact),
            Self::Fluent(fluent, ..) => StateVariable::Fluent(fluent),
        }
    }
}
