//! The words for what keeps a plan from having a valid order.

use std::fmt::{Display, Formatter, Result};

use super::figure::figure;
use crate::extract::{Blocker, Deadline, Overlap, Shortfall, Subject};
use crate::pddl::Atom;

impl Display for Blocker {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Unachievable { subject, literal } => write!(
                f,
                "{subject} needs {literal}, which is false, and no step that can still run \
                 achieves it"
            ),
            Self::Expired { subject, literal, at } => {
                write!(f, "{subject} needs {literal}, which ends with the deadline at {at}")
            }
            Self::Unlikely { subject, shortfall } => write!(f, "{subject} is blocked: {shortfall}"),
            Self::OwnInvariant { subject, invariant } => {
                write!(f, "{subject} does not leave its own `over all` condition {invariant} true")
            }
            Self::BreaksInvariant { subject, invariant, of } => {
                write!(f, "{subject} would falsify {invariant}, which {of} needs throughout")
            }
            Self::OutOfTurn { subject } => write!(f, "{subject} cannot come next"),
            Self::MustWait { subject, awaited } => write!(f, "{subject} has to wait for {awaited}"),
            Self::UndefinedDuration { action, cause } => {
                write!(f, "the duration of {action} has no value: {cause}")
            }
            Self::DurationOutOfBounds { action, fluents } => {
                write!(f, "the duration of {action} is out of its bounds")?;
                values(f, fluents)
            }
            Self::UndefinedEffect { subject, fluent } => {
                write!(f, "the effect of {subject} on {fluent} is undefined")
            }
            Self::Late { subject: Subject::Goal, deadline } => {
                write!(f, "the goal cannot be reached before {deadline}")
            }
            Self::Late { subject, deadline } => {
                write!(f, "{subject} cannot come before {deadline}")
            }
            Self::NoRoom { subject, before } => {
                write!(f, "what has to come before {subject} does not fit before {before}")
            }
            Self::Overlap { overlap, symptom } => {
                let value = match overlap {
                    Overlap::Planned => "planned",
                    Overlap::Any => "any",
                    Overlap::Never => "never",
                };
                write!(
                    f,
                    "{symptom}; `overlap` is {value}, which keeps steps from running together"
                )
            }
            Self::TooShort { action } => {
                write!(f, "{action} is too short for what has to happen while it runs")
            }
        }
    }
}

impl Display for Subject {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Goal => f.write_str("the goal"),
            Self::Step(action) => write!(f, "{action}"),
            Self::EndOf(action) => write!(f, "the end of {action}"),
            Self::TimedLiteral(change) => f.write_str(change),
        }
    }
}

impl Display for Deadline {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::TimedLiteral { change, at } => write!(f, "the deadline {change} at {at}"),
            Self::RunningStep { at } => write!(f, "a running step ends, at {at}"),
        }
    }
}

impl Display for Shortfall {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Self::Literal { literal, probability } => {
                write!(f, "{literal} is {}", figure(*probability))
            }
            Self::Formula { formula, probability, fluents } => {
                if *probability == 0.0 {
                    write!(f, "{formula} is false")?;
                } else {
                    write!(f, "{formula} is {}", figure(*probability))?;
                }
                values(f, fluents)
            }
            Self::NoCondition => f.write_str("it has no condition"),
        }
    }
}

fn values(f: &mut Formatter, fluents: &[(Atom, Option<f64>)]) -> Result {
    fluents.iter().try_for_each(|(fluent, value)| match value {
        Some(value) => write!(f, ", with {fluent} = {}", (value * 1e6).round() / 1e6),
        None => write!(f, ", with {fluent} undefined"),
    })
}
