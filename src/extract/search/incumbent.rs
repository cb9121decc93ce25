//! The best schedule so far.

use crate::plan::NodeId;

#[derive(Clone, Debug)]
pub(crate) struct Incumbent {
    pub(crate) cost: f64,
    pub(crate) sequence: Vec<NodeId>,
}

impl Incumbent {
    pub(crate) const NONE: Self = Self { cost: f64::INFINITY, sequence: Vec::new() };
}
