//! The ROS 2 nodes, on r2r.

mod answer;
mod arguments;
mod bindings;
mod clock;
mod convert;
mod delivery;
mod dispatcher;
mod dynamic;
mod error;
mod executor;
mod panel;
mod parameter_file;
mod parameter_services;
mod simulator;
mod spinner;
mod teardown;

use std::process::ExitCode;

use crate::node::{allocator, exit_code};

/// The `dispatcher_node` program.
pub fn dispatcher_node() -> ExitCode {
    allocator::merge_freed_blocks_at_once();
    exit_code(dispatcher::run())
}

/// The `plansys2_executor` program.
pub fn plansys2_executor() -> ExitCode {
    allocator::merge_freed_blocks_at_once();
    exit_code(executor::run())
}

/// The `simulator_node` program.
pub fn simulator_node() -> ExitCode {
    exit_code(simulator::run())
}
