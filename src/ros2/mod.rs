//! The ROS 2 nodes, on r2r.

mod arguments;
mod convert;
mod dispatcher;
mod error;
mod parameter_file;
mod parameter_services;
mod simulator;
mod spinner;

use std::process::ExitCode;

use crate::node::StartError;

/// The `dispatcher_node` program.
pub fn dispatcher_node() -> ExitCode {
    exit_code(dispatcher::run())
}

/// The `simulator_node` program.
pub fn simulator_node() -> ExitCode {
    exit_code(simulator::run())
}

fn exit_code(result: Result<(), StartError>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("{}", error.to_string().trim_end());
    ExitCode::from(error.exit_code())
}
