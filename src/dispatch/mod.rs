//! Phase 3: the dispatcher, a state machine that is handed the time.
//!
//! `dispatcher` takes the inputs. `scene` holds what outlasts a plan, and `execution` how far one
//! plan has come. On each tick `attempts` watches the running steps, `decide` chooses an order and
//! starts what is ready, and `ending` replans or ends the run.

mod attempts;
mod decide;
mod dispatcher;
mod ending;
mod execution;
mod explain;
mod ids;
mod input;
mod output;
mod patch;
mod repair;
mod rules;
mod scene;
mod settings;
mod status;
#[cfg(test)]
mod tests;
mod view;

pub(crate) use dispatcher::{Dispatcher, Refusal};
pub(crate) use input::{ActionId, Detection, Estimates, Feedback, Input};
pub(crate) use output::{Command, Ending, Note, NoteKind, Outcome, Output};
pub(crate) use settings::{Policy, Settings};
pub(crate) use status::{Phase, Status, StepState, StepStatus};
pub(crate) use view::GraphView;

pub(crate) use crate::extract::OrderView;
