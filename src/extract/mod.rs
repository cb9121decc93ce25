//! Phase 2: the valid total orders of an adaptable plan, and the best of them.
//!
//! [`Extractor`] is built once for a plan and then asked about any [`ExecutionState`]. Its searches
//! share three layers: `walk` applies nodes to a belief, `network` keeps their times, and `relax`
//! bounds what can still happen.

mod best;
mod blocker;
mod bound;
mod coupling;
mod course;
mod diagnose;
mod enumerate;
mod envelope;
mod extractor;
mod greedy;
#[cfg(test)]
mod literal;
mod network;
mod order;
mod relax;
mod relevance;
mod search;
mod separate;
#[cfg(test)]
pub(crate) mod tests;
mod timetable;
mod trim;
mod view;
mod walk;

pub(crate) use best::Best;
pub(crate) use blocker::{Blocker, Deadline, Shortfall, Subject};
pub(crate) use extractor::{DEFAULT_BUDGET, Extractor, Options};
pub(crate) use order::{ExecutionState, Order, Running};
pub(crate) use timetable::{Pace, Timetable};
pub(crate) use view::{NodeView, OrderView};
