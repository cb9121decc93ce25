//! What can go wrong between this node and the ROS 1 graph, and the words for it.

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
    #[error(
        "parameter `{0}` must be a flag, a number, a text or a list; `rosparam delete {0}` removes it"
    )]
    BadParameter(String),
    #[error("cannot start threads: {0}")]
    Threads(std::io::Error),
    #[error("cannot make an HTTP client: {0}")]
    Http(reqwest::Error),
    #[error("cannot listen for other nodes: {0}")]
    Listen(std::io::Error),
    #[error("{0} is named for two purposes")]
    UsedTwice(String),
    #[error("the master refuses {0} for {1}")]
    NotRegistered(&'static str, String),
    #[error("{method} at {uri} failed: {cause}")]
    XmlRpc { method: &'static str, uri: String, cause: Box<dyn std::error::Error + Send + Sync> },
    #[error("no node offers it")]
    NoService,
    #[error("its node cannot be reached")]
    Unreachable,
    #[error("its node says: {0}")]
    Refused(String),
    #[error("the connection broke: {0}")]
    Broken(std::io::Error),
    #[error("this node does not offer {0}")]
    NotOffered(String),
    #[error("the dispatcher is shutting down")]
    ShuttingDown,
    #[error("a {0} is malformed: {1}")]
    Malformed(&'static str, String),
    #[error("type mismatch on {channel}: {node} has {theirs}, and limber {ours}")]
    OtherType { channel: String, node: String, theirs: String, ours: &'static str },
    #[error(
        "checksum mismatch on {channel}: {kind} has the md5 sum {theirs} in {node}, and {ours} in \
         limber, so they were built from different versions of it{}",
        if kind.starts_with("rosplan_") { "; limber needs ROSPlan of 2022-01-11 or later" } else { "" }
    )]
    Checksum {
        channel: String,
        node: String,
        kind: &'static str,
        theirs: String,
        ours: &'static str,
    },
}

impl From<Error> for StartError {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}
