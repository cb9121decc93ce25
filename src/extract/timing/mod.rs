//! When the steps of a chosen order start.

mod envelope;
mod timed_plan;
pub(super) mod timetable;
