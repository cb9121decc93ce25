//! Recording, replay and the report.

mod format;
mod reader;
mod recorder;
mod replay;
mod report;
#[cfg(test)]
mod tests;

pub(crate) use reader::Trace;
pub(crate) use recorder::Recorder;
pub(crate) use replay::{Decision, Difference, Replay, replay};
pub(crate) use report::report;
