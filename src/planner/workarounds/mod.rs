//! Rewrites of a task that get round faults of particular planners. None loses a valid plan.

mod counters;
mod inequalities;
mod leaf_types;

pub(super) use counters::start_counters;
pub(super) use inequalities::add_inequalities;
pub(super) use leaf_types::with_leaf_types;
