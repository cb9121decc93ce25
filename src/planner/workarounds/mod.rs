//! Rewrites of a task that get round faults of particular planners. None changes which plans are
//! valid.

mod additions;
mod inequalities;
mod leaf_types;

pub(super) use additions::with_additions;
pub(super) use leaf_types::with_leaf_types;
