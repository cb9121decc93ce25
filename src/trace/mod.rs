//! Recording, replay and the report.

mod format;
mod recorder;

pub(crate) use recorder::Recorder;
