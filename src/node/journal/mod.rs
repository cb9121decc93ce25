//! The journal: what the dispatcher needs after a crash, kept in `journal_path`.
//!
//! The loop hands each change of the dispatcher's memory to the `writer`, and waits for it before a
//! command goes out. That wait is bounded. Where the storage fails or stalls, the journal is
//! *behind*: the loop sets the `marker`, says so, and waits no more until the writer has caught up.

mod folder;
mod format;
mod marker;
mod reason;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tracing::{error, info};

use self::folder::{Folder, Unusable};
use self::format::Header;
use self::marker::Marker;
use self::reason::{Alarm, Fault, Refused, Trouble};
use self::writer::{Job, Receipt};
use crate::dispatch::memory::{Change, Memory};
use crate::dispatch::{Dispatcher, Input, Output, Refusal, Scribe};
use crate::pddl::Domain;
use crate::time::Time;

/// How long a command waits for its record.
const PATIENCE: Duration = Duration::from_millis(250);
/// How long anything else may take: a record that nothing waits for, or closing the journal.
const LONG_PATIENCE: Duration = Duration::from_secs(2);
const OPENING: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_secs(1);
/// With more records than this unwritten, the whole memory is written later in their place.
const BACKLOG: usize = 1024;

pub(super) struct Journal {
    folder: PathBuf,
    /// `None` where the folder could not be opened.
    writer: Option<(Sender<Job>, Receiver<Receipt>)>,
    /// When each job without a receipt was handed over.
    pending: VecDeque<Instant>,
    /// `None` while changes go unrecorded.
    scribe: Option<Scribe>,
    /// When a new scribe may begin.
    retry_at: Instant,
    clock_step: Time,
    trouble: Option<Trouble>,
    marker: Marker,
}

impl Journal {
    /// With what it holds, if an earlier node has written it. `check` says whether the dispatcher
    /// can take that up. Nothing is written before the first [`Self::record`].
    pub(super) fn open(
        path: &Path,
        domain: &Domain,
        check: impl FnOnce(&Memory) -> Result<(), Refusal>,
    ) -> Result<(Self, Option<Memory>), Refused> {
        let refused = |fault| Refused { folder: path.to_owned(), fault };
        let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
        let header = Header::new(domain, boot.map(|id| id.trim().to_owned()));
        let (sender, opened) = mpsc::channel();
        let (folder, ours) = (path.to_owned(), header.clone());
        thread::spawn(move || sender.send(Folder::open(&folder, &ours)).is_ok());
        let (folder, memory) = match opened.recv_timeout(OPENING) {
            Ok(Ok((folder, memory))) => (Ok(folder), memory),
            Ok(Err(Unusable::Refused(fault))) => return Err(refused(fault)),
            Ok(Err(Unusable::Missing(error))) => (Err(Trouble::Failed(error)), None),
            // There may be a journal, and so ids that are taken and a plan that has been run.
            Err(_) => (Err(Trouble::Stalled), Some(Memory::lost())),
        };
        memory.as_ref().map_or(Ok(()), check).map_err(|refusal| refused(Fault::Misfit(refusal)))?;
        let mut journal = Self {
            folder: path.to_owned(),
            writer: None,
            pending: VecDeque::new(),
            scribe: None,
            retry_at: Instant::now(),
            clock_step: Time::ZERO,
            trouble: None,
            marker: Marker::new(path),
        };
        match folder {
            Ok(folder) => journal.writer = Some(writer::spawn(folder, header)),
            Err(trouble) => journal.fall_behind(trouble),
        }
        Ok((journal, memory))
    }

    /// Call this before the dispatcher handles the input, and [`Self::record`] after.
    pub(super) fn handle_input(&mut self, input: &Input) {
        self.scribe.iter_mut().for_each(|scribe| scribe.handle_input(input));
    }

    /// Hands what has changed to the writer. `clock_step` is how far the system clock is ahead of
    /// the dispatcher's. With `flush`, the record is also brought to the storage soon.
    pub(super) fn record(
        &mut self,
        dispatcher: &mut Dispatcher,
        outputs: &[Output],
        clock_step: Time,
        flush: bool,
    ) {
        self.take_receipts(None);
        let may_begin = self.pending.is_empty() && self.retry_at <= Instant::now();
        if self.scribe.is_none() && may_begin && self.writer.is_some() {
            self.scribe = Some(Scribe::default());
            self.clock_step = Time::ZERO;
        }
        let Some(scribe) = &mut self.scribe else { return };
        let mut changes = scribe.poll_changes(dispatcher, outputs);
        if std::mem::replace(&mut self.clock_step, clock_step) != clock_step {
            changes.push(Change::ClockStep(clock_step));
        }
        if !changes.is_empty() {
            self.submit(Job::Record { changes, flush });
        }
        if self.pending.len() > BACKLOG {
            self.scribe = None;
            self.fall_behind(Trouble::Stalled);
        }
    }

    /// Waits until all that was recorded would survive a kill, or else the journal is marked.
    pub(super) fn wait(&mut self) {
        if self.trouble.is_none() {
            self.take_receipts(Some(Instant::now() + PATIENCE));
        }
    }

    /// Why the journal is behind, if it is.
    pub(super) fn alarm(&self) -> Option<String> {
        self.trouble.as_ref().map(|trouble| Alarm { folder: &self.folder, trouble }.to_string())
    }

    /// Marks the journal as whole, if it is.
    pub(super) fn close(mut self) {
        if self.scribe.is_some() {
            self.submit(Job::Close);
            let patience = if self.trouble.is_some() { PATIENCE } else { LONG_PATIENCE };
            self.take_receipts(Some(Instant::now() + patience));
        }
    }

    fn submit(&mut self, job: Job) {
        if let Some((jobs, _)) = &self.writer {
            // A writer that has gone sends no receipt, which counts as a stall.
            let _ = jobs.send(job);
            self.pending.push_back(Instant::now());
        }
    }

    /// Takes those that have come, and until the `deadline` waits for the rest.
    fn take_receipts(&mut self, deadline: Option<Instant>) {
        while let (Some(&since), Some((_, receipts))) = (self.pending.front(), &self.writer) {
            let wait = deadline.map(|at| at.saturating_duration_since(Instant::now()));
            match receipts.recv_timeout(wait.unwrap_or_default()) {
                Ok(receipt) => self.handle_receipt(receipt),
                Err(_) if deadline.is_none() && since.elapsed() < LONG_PATIENCE => return,
                Err(_) => return self.fall_behind(Trouble::Stalled),
            }
        }
    }

    fn handle_receipt(&mut self, receipt: Receipt) {
        self.pending.pop_front();
        if let Err(error) = receipt {
            self.scribe = None;
            self.retry_at = Instant::now() + RETRY;
            self.fall_behind(Trouble::Failed(error));
        } else if self.pending.is_empty() && self.scribe.is_some() {
            self.marker.set(false);
            if self.trouble.take().is_some() {
                info!("the journal in {} has caught up", self.folder.display());
            }
        }
    }

    fn fall_behind(&mut self, trouble: Trouble) {
        self.marker.set(true);
        let is_news = match (&self.trouble, &trouble) {
            (None, _) | (Some(Trouble::Stalled), Trouble::Failed(_)) => true,
            (Some(_), _) => false,
        };
        if is_news {
            error!("{}", Alarm { folder: &self.folder, trouble: &trouble });
            self.trouble = Some(trouble);
        }
    }
}
