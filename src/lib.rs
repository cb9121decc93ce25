//! A plan dispatcher for robots that skips and reorders actions instead of replanning.
//!
//! The supported interfaces are the programs, their files and their ROS names. The library
//! exports only the programs' entry points.

// Parts of the core serve only the nodes. A build with a node still finds dead code.
#![cfg_attr(not(any(feature = "ros1", feature = "ros2")), allow(dead_code, unused_imports))]

// Each module imports only from those above it.
mod time;

mod pddl;

mod yaml;

mod task;

mod plan;

mod belief;

mod extract;

mod reason;

mod dispatch;

mod planner;

mod trace;

mod sim;

#[cfg(any(feature = "ros1", feature = "ros2"))]
mod node;

#[cfg(feature = "ros2")]
pub mod ros2;

#[cfg(feature = "ros1")]
pub mod ros1;

pub mod cli;
