//! Phase 1: a timed plan becomes nodes and edges, and then the adaptable plan.

mod adaptable;
mod dot;
mod footprint;
mod graph;
mod node;
mod reference;

pub(crate) use adaptable::AdaptablePlan;
pub(crate) use dot::dot;
pub(crate) use footprint::{Footprint, LiteralMap};
pub(crate) use graph::{EdgeKind, PlanGraph};
pub(crate) use node::{Node, NodeId};
pub(crate) use reference::planned_time;
