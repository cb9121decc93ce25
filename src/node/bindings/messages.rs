//! What passes between the bindings and their transport.

use std::fmt::{self, Display};

use crate::dispatch::ActionId;
use crate::node::idl::{GoalEvent, Value};
use crate::node::reason::Cause;

/// For the wrapped performers, or for the servers.
pub(crate) enum Message<P, S> {
    Performers(P),
    Servers(S),
}

/// Counts the servers from 0, in the order of their `Connect`.
pub(crate) type ServerId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Protocol {
    Action,
    Service,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub(crate) protocol: Protocol,
    pub(crate) name: String,
    pub(crate) type_name: String,
}

#[derive(Debug, PartialEq)]
pub(crate) enum ServerCommand {
    Connect(ServerId, Address),
    /// With the goal or the request.
    Start(ServerId, ActionId, Value),
    // The rest are for actions alone.
    Cancel(ServerId, ActionId),
    /// Again, since the answer may have been lost, or the server replaced.
    AskForResult(ServerId, ActionId),
    /// Asks something that changes nothing. `ServerMessage::Pong` is the answer.
    Ping(ServerId),
}

#[derive(Debug)]
pub(crate) enum ServerMessage {
    /// Whether ROS 2 lists the server. It does not at first.
    Listed(ServerId, bool),
    /// No client could be made.
    Unusable(ServerId, Cause),
    Pong(ServerId),
    /// A service's reply is a goal that has succeeded.
    Event(ActionId, GoalEvent),
    Unsent(ActionId, Cause),
}

impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.protocol {
            Protocol::Action => write!(f, "action server {}", self.name),
            Protocol::Service => write!(f, "service {}", self.name),
        }
    }
}
