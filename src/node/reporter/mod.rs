//! What the node tells people: the log, status, diagnostics, graphs and the best few orders.

mod graph;
mod publisher;
mod status;
mod throttle;

pub(super) use publisher::Reporter;
pub(super) use status::NodeView;
