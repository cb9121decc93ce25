//! Tells the next node that the journal was behind, which the journal itself cannot.
//!
//! The mark is an empty file in two places. One in shared memory never stalls, and is there before
//! the first unrecorded command goes out. One in the journal's folder outlasts a container.

use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};
use std::sync::mpsc::{self, Sender};
use std::thread;

pub(super) const IN_FOLDER: &str = "journal.behind";

pub(super) struct Marker {
    in_memory: PathBuf,
    /// To a thread that may wait for the folder's storage.
    in_folder: Sender<bool>,
    /// `None` while an earlier node's mark may stand.
    is_set: Option<bool>,
}

impl Marker {
    pub(super) fn new(folder: &Path) -> Self {
        let (in_folder, wishes) = mpsc::channel();
        let path = folder.join(IN_FOLDER);
        thread::spawn(move || wishes.into_iter().for_each(|is_set| mark(&path, is_set)));
        Self { in_memory: in_memory(folder), in_folder, is_set: None }
    }

    /// A user who removes the journal has no reason to know of the mark in memory.
    pub(super) fn is_set_for(folder: &Path, has_journal: bool) -> bool {
        folder.join(IN_FOLDER).exists() || has_journal && in_memory(folder).exists()
    }

    pub(super) fn set(&mut self, is_set: bool) {
        if self.is_set.replace(is_set) != Some(is_set) {
            mark(&self.in_memory, is_set);
            let _ = self.in_folder.send(is_set);
        }
    }
}

pub(super) fn in_memory(folder: &Path) -> PathBuf {
    // Not the canonical path, which would ask the storage.
    let folder: PathBuf =
        path::absolute(folder).as_deref().unwrap_or(folder).components().collect();
    let name = crc32fast::hash(folder.as_os_str().as_bytes());
    format!("/dev/shm/limber-journal-{name:08x}.behind").into()
}

/// Either place may be unusable, and the journal's own trouble has been reported.
fn mark(path: &Path, is_set: bool) {
    let _ = if is_set { File::create_new(path).map(drop) } else { fs::remove_file(path) };
}
