//! Phase 3: the dispatcher, a state machine that is handed the time.
//!
//! Each file imports only from those listed before it.
//!
//! - `input`, `output`, `status` and `settings` are the interface, and `rules` the checked settings.
//! - The `executive` holds what outlasts a run: the `world_model`, the `ledger` of attempts, and the
//!   `timers`.
//! - A `candidate` is a `ground_plan` with the steps that are still open. A `policy` offers
//!   candidates, and picks an order from them.
//! - An `execution` follows the picked candidate, checks each `start`, and keeps the plan's
//!   `progress`. A `run` takes one plan after another to an outcome.
//! - The `dispatcher` takes the inputs, and `view` shows it to people.

mod candidate;
mod dispatcher;
mod execution;
mod executive;
mod explain;
mod ground_plan;
mod input;
mod ledger;
mod output;
mod policy;
mod progress;
mod rules;
mod run;
mod settings;
mod start;
mod status;
#[cfg(test)]
mod tests;
mod timers;
mod view;
mod world_model;

pub(crate) use dispatcher::Dispatcher;
pub(crate) use input::{ActionId, Detection, Estimates, Feedback, Input};
pub(crate) use output::{Command, Ending, Note, NoteKind, Outcome, Output};
pub(crate) use settings::{Policy, Settings};
pub(crate) use status::{Phase, Status, StepState};
pub(crate) use view::GraphView;

pub(crate) use crate::extract::{OrderView, Overlap};
pub(crate) use crate::reason::{Refusal, SetupFault};
