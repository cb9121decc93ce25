//! Text to domain, problem and timed plan, with source positions; and problems back to text.

mod action;
mod atom;
mod domain;
mod error;
mod inequalities;
mod leaf_types;
pub(crate) mod lifted;
mod numeric;
mod plan;
mod planned;
mod problem;
mod reader;
mod sections;
mod sexpr;
mod source;
#[cfg(test)]
mod tests;
mod time;
mod types;
mod write;
mod yaml;

pub(crate) use action::Action;
pub(crate) use atom::Atom;
pub(crate) use domain::{Domain, Signature};
pub(crate) use error::{Error, ErrorKind, Span, suggest, unknown};
pub(crate) use leaf_types::with_leaf_types;
pub(crate) use numeric::{Assignment, Comparator, Operator};
pub(crate) use plan::Plan;
pub(crate) use planned::PlannedStep;
pub(crate) use problem::{Problem, TimedChange};
pub(crate) use source::Source;
pub(crate) use time::Time;
pub(crate) use types::Parameter;
