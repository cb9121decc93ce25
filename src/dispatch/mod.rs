//! Phase 3: the dispatcher, a state machine that is handed the time.

mod input;
mod output;
mod settings;
mod status;

pub(crate) use input::{ActionId, Detection, Estimates, Feedback, Input};
pub(crate) use output::{Command, Ending, Note, NoteKind, Outcome, Output};
pub(crate) use settings::{Policy, Settings};
pub(crate) use status::{Phase, Status, StepState, StepStatus};
