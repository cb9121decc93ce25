//! Recording, replay the report, and the report live.

mod format;
mod reader;
mod recorder;
mod replay;
mod report;
#[cfg(test)]
mod tests;
mod watch;

pub(crate) use reader::Trace;
#[cfg(any(feature = "ros1", feature = "ros2"))]
pub(crate) use recorder::Destination;
pub(crate) use recorder::Recorder;
pub(crate) use replay::{Decision, Difference, Replay, replay};
pub(crate) use report::report;
pub(crate) use watch::{Board, Follower, serve};
