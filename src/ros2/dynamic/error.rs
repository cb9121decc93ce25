//! Why a type cannot be used or a message not be sent, and the words for it.

use crate::node::StartError;
use crate::node::idl::Mismatch;

#[derive(Debug, thiserror::Error)]
pub(in crate::ros2) enum Error {
    #[error("{0}")]
    Type(#[from] TypeError),
    #[error("{0}")]
    Mismatch(#[from] Mismatch),
    #[error("ROS 2: {0}")]
    Ros(#[from] r2r::Error),
    #[error("ROS 2 cannot use the name `{0}`: {1}")]
    Name(String, r2r::Error),
}

#[derive(Debug, thiserror::Error)]
pub(in crate::ros2) enum TypeError {
    #[error("expected a type like `package/{folder}/Name`, found `{name}`")]
    Malformed { name: String, folder: &'static str },
    #[error("unknown type `{name}`; did you mean `{nearest}`?")]
    Misspelt { name: String, nearest: String },
    #[error("unknown type `{name}`; is `{package}` installed, and its workspace sourced?")]
    NotInstalled { name: String, package: String },
    #[error("the type `{0}` is installed, but its library cannot be used: {1}")]
    Library(String, libloading::Error),
    #[error("the field `{field}` of `{name}` has a type that ROS 2 cannot send on every machine")]
    Unsupported { name: String, field: String },
}

impl Error {
    pub(super) fn of_name(name: &str) -> impl Fn(r2r::Error) -> Self {
        move |error| Self::Name(name.to_owned(), error)
    }
}

impl From<Error> for StartError {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}
