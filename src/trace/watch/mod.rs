//! Follows a growing trace, and serves its report to a browser on this machine.

mod follower;
mod server;

pub(crate) use follower::Follower;
pub(crate) use server::{Board, serve};
