//! All that is `unsafe`: the installed C libraries, and messages in C's memory.
//!
//! The structs come from `r2r_rcl`, which generates them from the sourced ROS 2's headers, so they
//! have that release's layout. Nothing that is exported here can be misused: a message is only ever
//! read or written as the type of the entity that carries it.

mod entity;
mod library;
mod memory;

pub(super) use self::entity::{Client, Publisher, Request, serve, subscribe};
pub(super) use self::library::{MessageSupport, Package, ServiceSupport};
