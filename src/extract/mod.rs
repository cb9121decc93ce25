//! Phase 2: the valid total orders of an adaptable plan, and the best of them.
//!
//! An [`Extractor`] is built once for a plan, and is then asked about any [`ExecutionState`].
//!
//! # Design
//!
//! Every search grows a sequence of nodes at its end, and backtracks by taking the last node off.
//! Logic and time are kept apart: a *progression* applies the nodes to a belief, and a simple
//! temporal network gives each its earliest time. A *schedule* joins the two, and orders only the
//! nodes that depend on each other, so it stands for many total orders at once.
//!
//! The best order is usually what is left of the last one. An *agenda* knows that without a search
//! while events are as expected, and a greedy pass confirms it after most others. Otherwise
//! depth-first branch and bound searches the schedules, with sleep sets against interleavings and a
//! landmark heuristic on the delete relaxation. A cost is the negated logarithm of a probability.
//!
//! Two rules hold only in dispatch, and so only for [`Extractor::for_dispatch`]: exclusive steps
//! take turns, which is a matter of time alone, and joint nodes happen together.
//!
//! Each folder imports only from those above it:
//!
//! | Folder | Job |
//! |---|---|
//! | `prepared` | The plan, and the tables that the searches read |
//! | `sequence` | A sequence of nodes under construction: its belief, its times, and undo |
//! | `heuristic` | What can still happen, what still matters, and the least that it costs |
//! | `search` | The best order, the best K, and all orders |
//! | `diagnosis` | Why there is no order |
//! | `timing` | When the steps of a chosen order start |
//! | `agenda` | The chosen order, kept while events are as it expects |
//! | `risk` | Failures and time in `Q`, and the safest order |

mod agenda;
mod cost;
mod diagnosis;
mod heuristic;
mod order;
mod prepared;
mod risk;
mod search;
mod sequence;
#[cfg(test)]
pub(crate) mod tests;
mod timing;
mod view;

pub(crate) use agenda::Agenda;
pub(crate) use cost::DEFAULT_BUDGET;
pub(crate) use diagnosis::blocker::{Blocker, Deadline, Shortfall, Subject};
pub(crate) use order::{ExecutionState, Order, Running};
pub(crate) use prepared::exclusion::{Overlap, OverlapRule};
pub(crate) use prepared::extractor::{Extractor, Options};
pub(crate) use risk::rating::Rater;
pub(crate) use search::best::Best;
pub(crate) use search::part::{LastChoice, Part, Surprises};
pub(crate) use timing::timetable::{Layout, StartConstraints, Timetable};
pub(crate) use view::{NodeView, OrderView};
