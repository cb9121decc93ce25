//! Phase 1: a timed plan becomes nodes and edges, and then the adaptable plan.

mod adaptable;
mod dot;
mod footprint;
mod graph;
mod joint;
mod node;
mod overlap;
mod reference;
mod replay;
mod serial;

pub(crate) use adaptable::AdaptablePlan;
pub(crate) use dot::dot;
pub(crate) use footprint::{Footprint, LiteralMap};
pub(crate) use graph::{EdgeKind, PlanGraph};
pub(crate) use joint::joint_groups;
pub(crate) use node::{Node, NodeId, planned_time};
pub(crate) use overlap::{Interval, Intervals, planned_intervals};
pub(crate) use reference::dispatch_order;
pub(crate) use serial::serialise;
