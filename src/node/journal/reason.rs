//! Why a journal is refused, or falls behind.

use std::io;
use std::path::PathBuf;

use thiserror::Error;

use crate::dispatch::Refusal;

/// The node does not start, and the journal is left as it is.
#[derive(Debug, Error)]
#[error("the journal in {} is refused, and left as it is: {fault}", folder.display())]
pub(in crate::node) struct Refused {
    pub(super) folder: PathBuf,
    pub(super) fault: Fault,
}

#[derive(Debug, Error)]
pub(super) enum Fault {
    #[error("another node is using it; give each node a journal_path of its own")]
    InUse,
    #[error("journal_path must be a folder")]
    NotAFolder,
    #[error("it cannot be read: {0}")]
    Unreadable(io::Error),
    #[error("it is larger than the limit of {0} MB")]
    TooLarge(u64),
    #[error("line 1 is not the header of a limber journal")]
    Foreign,
    #[error("it has version {found}, and this limber reads up to version {known}")]
    Newer { found: u64, known: u64 },
    #[error("line {line} cannot be understood: {cause}")]
    BadRecord { line: usize, cause: serde_json::Error },
    #[error(
        "it is for the domain `{theirs}`, not for `{ours}`; move it away, or set another journal_path"
    )]
    OtherDomain { theirs: String, ours: String },
    #[error(
        "the domain `{0}` has been changed since; move the journal away, or set another journal_path"
    )]
    ChangedDomain(String),
    #[error("{0}")]
    Misfit(Refusal),
}

/// The node goes on, and the journal lacks what happens meanwhile.
#[derive(Debug, Error)]
pub(super) enum Trouble {
    #[error("its storage has stalled")]
    Stalled,
    #[error("{0}")]
    Failed(io::Error),
}

/// For the log, the status and the diagnostics.
#[derive(Debug, Error)]
#[error("the journal in {} cannot be written, so a crash now would lose track: {trouble}", folder.display())]
pub(super) struct Alarm<'a> {
    pub(super) folder: &'a PathBuf,
    pub(super) trouble: &'a Trouble,
}
