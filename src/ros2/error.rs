//! Why a ROS 2 node cannot start, and the words for it.

use std::ffi::OsString;
use std::io;

use crate::node::StartError;

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error("the argument {} is not UTF-8", .0.display())]
    NotUtf8(OsString),
    #[error("`{0}` needs `--ros-args -p` before it, or `--ros-args -r` for a remapping")]
    BareAssignment(String),
    #[error("cannot start again to read the parameter files: {0}")]
    Restart(io::Error),
    #[error("ROS 2 cannot start with these arguments: {0}")]
    Arguments(String),
    #[error("cannot start tokio: {0}")]
    Runtime(io::Error),
    #[error("ROS 2 cannot use the name `{0}`: {1}")]
    BadName(String, r2r::Error),
    #[error("ROS 2: {0}")]
    Ros(r2r::Error),
}

impl From<Error> for StartError {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

impl From<r2r::Error> for StartError {
    fn from(error: r2r::Error) -> Self {
        Error::Ros(error).into()
    }
}
