//! Phase 3: the dispatcher, a state machine that is handed the time.
//!
//! Each file imports only from those listed before it.
//!
//! - `memory`, `input`, `output`, `status` and `settings` are the interface, and `rules` the checked
//!   settings.
//! - The `executive` holds what outlasts a run: the `world_model`, the `ledger` of attempts, and
//!   the `timers`.
//! - A `candidate` is a `ground_plan` with the steps that are still open. A `policy` offers
//!   candidates, and picks an order from them.
//! - An `execution` follows the picked candidate, has its `starter` check and send each `start`,
//!   and keeps the plan's `progress`. Its `kept_order` spares it a search while events are as
//!   expected, and a `dead_end` while they cannot help. While it has no order, it starts only what is `untouched` by
//!   the trouble. A step whose performer is `unavailable` waits.
//! - A `run` takes one plan after another to an outcome. It gets them from its `alternatives` and
//!   its `replanner`, and `adoption` fits each to what is running. Its `pursuit` is the part of the
//!   goal that it still goes for.
//! - The `dispatcher` takes the inputs, and `view` shows it to people.
//!
//! A part's `recall.rs` writes that part to a `memory`, and brings it back after a restart.

mod adoption;
mod alternatives;
mod basis;
mod candidate;
mod dead_end;
mod dispatcher;
mod execution;
mod executive;
mod explain;
mod goal;
mod ground_plan;
mod input;
mod kept_order;
mod ledger;
pub(crate) mod memory;
mod output;
mod plan_request;
mod policy;
mod progress;
mod pursuit;
mod readings;
mod replanner;
mod rules;
mod run;
mod settings;
mod start;
mod starter;
mod status;
#[cfg(test)]
mod tests;
mod timers;
mod unavailable;
mod untouched;
mod view;
mod world_model;

#[cfg(any(feature = "ros1", feature = "ros2"))]
pub(crate) use alternatives::MOST_PLANS;
pub(crate) use dispatcher::{Dispatcher, Scribe};
pub(crate) use input::{ActionId, Detection, Estimates, Feedback, Input};
pub(crate) use output::{
    Command, Ending, Note, NoteKind, Outcome, Output, PlanRequest, Protection,
};
pub(crate) use settings::{Policy, Settings};
pub(crate) use status::{Phase, Status, StepState};
pub(crate) use view::GraphView;

pub(crate) use crate::extract::{OrderView, Overlap};
pub(crate) use crate::reason::{Refusal, SetupFault};
