//! What every part of the transport needs.

use std::sync::Arc;

use super::clock::Clock;
use super::master::Master;
use super::names::Names;
use super::tcpros::Node;
use crate::node::rosplan::Inbox;

/// Messages that may wait on a topic that must lose none.
pub(super) const QUEUE: usize = 16_384;

#[derive(Clone)]
pub(super) struct Handles {
    pub(super) node: Node,
    pub(super) names: Arc<Names>,
    pub(super) master: Master,
    pub(super) clock: Clock,
    pub(super) inbox: Inbox,
}
