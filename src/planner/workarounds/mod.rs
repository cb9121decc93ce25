//! Rewrites of a task that get round faults of particular planners. None changes which plans are
//! valid.

mod inequalities;
mod leaf_types;

pub(super) use inequalities::add_inequalities;
pub(super) use leaf_types::with_leaf_types;
