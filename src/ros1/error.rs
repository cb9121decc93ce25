//! What can go wrong between this node and the ROS 1 graph, and the words for it.

use roslibrust::ros1::NodeError;

use crate::node::StartError;

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error("`{0}` is not of the form name:=value; see --help")]
    NotAnAssignment(String),
    #[error("`{0}` is not supported")]
    UnsupportedKey(String),
    #[error("`{0}` is not a node name: use __ns:= for a namespace")]
    BadNodeName(String),
    #[error("`{0}` is not a ROS name: only letters, digits, _ and / may occur")]
    BadName(String),
    #[error("the master's URI `{0}` is not of the form http://HOST:PORT")]
    BadMasterUri(String),
    #[error("parameter `{0}` must be a flag, a number, a text or a list")]
    BadParameter(String),
    #[error("cannot start threads: {0}")]
    Threads(std::io::Error),
    #[error("cannot make an HTTP client: {0}")]
    Http(reqwest::Error),
    #[error("cannot join the ROS graph at {0}: {1}")]
    Join(String, NodeError),
    #[error("cannot advertise {0}: {1}")]
    Advertise(String, NodeError),
    #[error("cannot subscribe to {0}: {1}")]
    Subscribe(String, NodeError),
    #[error("cannot offer {0}: {1}")]
    Offer(String, NodeError),
    #[error("{method} at {uri} failed: {cause}")]
    XmlRpc { method: &'static str, uri: String, cause: Box<dyn std::error::Error + Send + Sync> },
    #[error("{0} is not registered")]
    Unregistered(String),
    #[error("no node offers it")]
    NoService,
    #[error("its node cannot be reached")]
    Unreachable,
    #[error("{0}")]
    Call(roslibrust::Error),
}

impl From<Error> for StartError {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}
