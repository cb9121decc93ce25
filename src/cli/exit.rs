//! Exit codes, and the errors that lead to them.

use std::io::{self, Write};
use std::process::ExitCode;

pub(super) const HELP: &str = "Exit codes: 0 yes; 1 no (invalid plan, no valid order, goal missed, \
    replay differs); 2 bad input; 3 unsupported PDDL; 4 search budget spent.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    Yes = 0,
    No = 1,
    BadInput = 2,
    Unsupported = 3,
    BudgetSpent = 4,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Why a command gave no answer.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) exit: Exit,
    /// Printed as it is.
    pub(super) message: String,
}

impl Failure {
    pub(super) fn bad_input(cause: impl std::fmt::Display) -> Self {
        Self { exit: Exit::BadInput, message: format!("error: {cause}") }
    }

    pub(super) fn report(self) -> Exit {
        if !self.message.is_empty() {
            // With standard error closed, the exit code is all that is left.
            let _ = writeln!(io::stderr(), "{}", self.message.trim_end());
        }
        self.exit
    }
}

/// For writes to standard output. A reader that has seen enough, such as `head`, is no fault.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self { exit: Exit::Yes, message: String::new() },
            _ => Self::bad_input(format_args!("cannot write the result: {error}")),
        }
    }
}
