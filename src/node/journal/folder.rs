//! The journal's folder: its lock, and reading what it holds.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use tracing::warn;

use super::format::{self, Contents, Header};
use super::marker::Marker;
use super::reason::Fault;
use crate::dispatch::memory::Memory;

pub(super) const JOURNAL: &str = "journal.jsonl";
/// The next journal, until it is whole.
pub(super) const DRAFT: &str = "journal.new";
/// A copy of the last journal that was found damaged.
const DAMAGED: &str = "journal.damaged";
/// In MB. Far above what the largest problem and plans come to.
const LARGEST: u64 = 1024;

/// No other node can open it while this lives. The system ends the lock with the process.
pub(super) struct Folder {
    pub(super) path: PathBuf,
    pub(super) handle: File,
}

pub(super) enum Unusable {
    Refused(Fault),
    /// There is no such folder, and none can be made.
    Missing(io::Error),
}

impl Folder {
    /// With what its journal holds, if it has one. Nothing in it is changed.
    pub(super) fn open(path: &Path, header: &Header) -> Result<(Self, Option<Memory>), Unusable> {
        if fs::metadata(path).is_ok_and(|found| !found.is_dir()) {
            return Err(Unusable::Refused(Fault::NotAFolder));
        }
        fs::create_dir_all(path).map_err(Unusable::Missing)?;
        let folder = Self::lock(path).map_err(Unusable::Refused)?;
        let mut memory = folder.read(header).map_err(Unusable::Refused)?;
        if Marker::is_set_for(path, memory.is_some()) {
            memory.get_or_insert_default().summary.incomplete = true;
        }
        Ok((folder, memory))
    }

    fn lock(path: &Path) -> Result<Self, Fault> {
        let handle = File::open(path).map_err(Fault::Unreadable)?;
        // SAFETY: the descriptor is open, and `flock` touches no memory.
        if unsafe { libc::flock(handle.as_raw_fd(), libc::LOCK_EX | libc::LOCK_NB) } != 0 {
            let error = io::Error::last_os_error();
            if error.kind() == ErrorKind::WouldBlock {
                return Err(Fault::InUse);
            }
            warn!("cannot lock {}, so nothing keeps another node out: {error}", path.display());
        }
        Ok(Self { path: path.to_owned(), handle })
    }

    fn read(&self, header: &Header) -> Result<Option<Memory>, Fault> {
        let path = self.path.join(JOURNAL);
        match fs::metadata(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(Fault::Unreadable(error)),
            Ok(found) if !found.is_file() => return Err(Fault::Foreign),
            Ok(found) if found.len() > LARGEST << 20 => return Err(Fault::TooLarge(LARGEST)),
            Ok(_) => {}
        }
        let bytes = fs::read(&path).map_err(Fault::Unreadable)?;
        let Contents { memory, damaged_line } = format::read(&bytes, header)?;
        if let Some(line) = damaged_line {
            let copy = match fs::write(self.path.join(DAMAGED), &bytes) {
                Ok(()) => format!("a copy is kept as {DAMAGED}"),
                Err(error) => format!("no copy can be kept: {error}"),
            };
            warn!("{}:{line}: damaged, so only the lines before it count; {copy}", path.display());
        }
        Ok(Some(memory))
    }
}
