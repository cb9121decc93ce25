//! The ROS 2 nodes, on r2r.

mod arguments;
mod clock;
mod convert;
mod dispatcher;
mod dynamic;
mod error;
mod panel;
mod parameter_file;
mod parameter_services;
mod simulator;
#[allow(dead_code)]
mod spinner;

use std::process::ExitCode;

use crate::node::exit_code;

/// The `dispatcher_node` program.
pub fn dispatcher_node() -> ExitCode {
    exit_code(dispatcher::run())
}

/// The `simulator_node` program.
pub fn simulator_node() -> ExitCode {
    exit_code(simulator::run())
}
