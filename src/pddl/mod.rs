//! Text to domain, problem and timed plan, with source positions; and back to text.

mod action;
mod atom;
mod commands;
mod derived;
mod domain;
mod error;
mod flow;
pub(crate) mod lifted;
mod numeric;
mod objects;
mod plain;
mod plan;
mod planned;
mod problem;
mod reader;
mod sections;
pub(crate) mod sexpr;
mod source;
#[cfg(test)]
mod tests;
mod types;
mod write;

pub(crate) use action::Action;
pub(crate) use atom::Atom;
pub(crate) use derived::Rule;
pub(crate) use domain::{Domain, Signature};
pub(crate) use error::{Error, ErrorKind, Span, suggest, unknown};
pub(crate) use numeric::{Assignment, Comparator, Operator};
pub(crate) use plain::PlainTask;
pub(crate) use plan::Plan;
pub(crate) use planned::PlannedStep;
pub(crate) use problem::{Problem, TimedChange};
pub(crate) use source::{Source, check_size};
pub(crate) use types::Parameter;
