//! Text to domain, problem and timed plan, with source positions; and problems back to text.

mod atom;
mod planned;
mod time;

pub(crate) use atom::Atom;
pub(crate) use planned::PlannedStep;
pub(crate) use time::Time;
