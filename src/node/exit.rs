//! How a node's process ends.

use std::process::ExitCode;

use super::logging;
use super::reason::StartError;

/// Lets the log out, and says why the node could not start, if it could not.
pub(crate) fn exit_code(result: Result<(), StartError>) -> ExitCode {
    logging::flush();
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("{}", error.to_string().trim_end());
    ExitCode::from(error.exit_code())
}
