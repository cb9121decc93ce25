//! When the steps of a chosen order start.

mod envelope;
pub(super) mod forecast;
mod race;
mod ready;
mod timed_plan;
pub(super) mod timetable;
