//! What keeps a plan from having a valid order. These values outlive their plan, so they hold
//! conditions as PDDL text and not as ids. `reason` puts them into words.

use crate::extract::prepared::exclusion::Overlap;
use crate::pddl::Atom;
use crate::task::NoValue;
use crate::time::Time;

/// Why a node cannot happen, or the goal cannot be reached.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Blocker {
    /// It needs a false literal that no remaining step achieves.
    Unachievable {
        subject: Subject,
        literal: String,
    },
    /// It needs a literal that a timed literal has made false.
    Expired {
        subject: Subject,
        literal: String,
        at: Time,
    },
    /// Its condition is not above the threshold.
    Unlikely {
        subject: Subject,
        shortfall: Shortfall,
    },
    /// Its start effects leave its own `over all` condition false.
    OwnInvariant {
        subject: Subject,
        invariant: String,
    },
    /// It would falsify the `over all` condition of a running step.
    BreaksInvariant {
        subject: Subject,
        invariant: String,
        of: Box<Atom>,
    },
    OutOfTurn {
        subject: Subject,
    },
    /// It would skip a node that must happen.
    MustWait {
        subject: Subject,
        awaited: Subject,
    },
    UndefinedDuration {
        action: Atom,
        cause: NoValue,
    },
    DurationOutOfBounds {
        action: Atom,
        /// Those that it depends on.
        fluents: Vec<(Atom, Option<f64>)>,
    },
    UndefinedEffect {
        subject: Subject,
        fluent: Atom,
    },
    Late {
        subject: Subject,
        deadline: Deadline,
    },
    /// It ends a running step, and what must precede it cannot happen in time.
    NoRoom {
        subject: Subject,
        before: Time,
    },
    /// The step cannot hold what must happen while it runs.
    TooShort {
        action: Box<Atom>,
    },
    /// The overlap rule leaves no time.
    Overlap {
        overlap: Overlap,
        symptom: Box<Blocker>,
    },
}

/// What is blocked.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Subject {
    Goal,
    /// A step's start, or an instantaneous step.
    Step(Box<Atom>),
    EndOf(Box<Atom>),
    TimedLiteral(String),
}

/// A time that cannot be put off.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Deadline {
    TimedLiteral { change: String, at: Time },
    RunningStep { at: Time },
}

/// The least likely part of a condition.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Shortfall {
    Literal {
        literal: String,
        probability: f64,
    },
    /// With the value of each fluent in it; `None` where that is undefined.
    Formula {
        formula: String,
        probability: f64,
        fluents: Vec<(Atom, Option<f64>)>,
    },
    NoCondition,
}
