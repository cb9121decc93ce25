//! When the steps of a chosen order start.

mod envelope;
mod race;
mod ready;
mod timed_plan;
pub(super) mod timetable;
