//! The thread that writes the journal, and another that waits for the storage to keep it.
//!
//! The writer applies each record to a memory of its own. So it can replace a long journal with a
//! short one without the loop.

use std::fs::{self, File};
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use super::folder::{DRAFT, Folder, JOURNAL};
use super::format::{self, Header};
use crate::dispatch::memory::{Change, Memory};

/// A journal is rewritten once it is this many bytes longer than twice its first record.
pub(super) const SLACK: usize = 1 << 20;
/// A flush waits this long, so that it serves a burst of commands and delays none of them.
const FLUSH_DELAY: Duration = Duration::from_millis(20);

pub(super) enum Job {
    Record { changes: Vec<Change>, flush: bool },
    Close,
}

/// One for each job, in their order.
pub(super) type Receipt = io::Result<()>;

struct Writer {
    folder: Folder,
    header: Header,
    memory: Memory,
    /// `None` after a failure, so that the next record rewrites the journal.
    file: Option<Arc<File>>,
    /// The bytes that may yet be added before a rewrite.
    room: usize,
    to_flush: Sender<Arc<File>>,
    flush_errors: Receiver<io::Error>,
}

/// The threads end when the sender is dropped.
pub(super) fn spawn(folder: Folder, header: Header) -> (Sender<Job>, Receiver<Receipt>) {
    let (to_flush, files) = mpsc::channel();
    let (errors, flush_errors) = mpsc::channel();
    thread::spawn(move || flush(&files, &errors));
    let memory = Memory::default();
    let writer = Writer { folder, header, memory, file: None, room: 0, to_flush, flush_errors };
    let ((sender, jobs), (receipts, receiver)) = (mpsc::channel(), mpsc::channel());
    thread::spawn(move || writer.run(jobs, &receipts));
    (sender, receiver)
}

fn flush(files: &Receiver<Arc<File>>, errors: &Sender<io::Error>) {
    while let Ok(file) = files.recv() {
        thread::sleep(FLUSH_DELAY);
        if let Err(error) = files.try_iter().last().unwrap_or(file).sync_data() {
            let _ = errors.send(error);
        }
    }
}

impl Writer {
    fn run(mut self, jobs: Receiver<Job>, receipts: &Sender<Receipt>) {
        for job in jobs {
            let receipt = match job {
                Job::Record { changes, flush } => self.record(changes, flush),
                Job::Close => {
                    let receipt = self.close();
                    // The lock is free by the time that the loop hears of it.
                    drop(self);
                    return drop(receipts.send(receipt));
                }
            };
            if receipt.is_err() {
                self.file = None;
            }
            let _ = receipts.send(receipt);
            // After the receipt, so that its command does not wait. A failure leaves the old file.
            if self.file.is_some() && self.room == 0 && self.rewrite().is_err() {
                self.file = None;
            }
        }
    }

    fn record(&mut self, changes: Vec<Change>, flush: bool) -> Receipt {
        if matches!(changes.first(), Some(Change::Memory(_))) {
            changes.into_iter().for_each(|change| self.memory.apply(change));
            return self.rewrite();
        }
        let line = format::record(&changes)?;
        changes.into_iter().for_each(|change| self.memory.apply(change));
        let Some(file) = self.file.as_ref().filter(|_| self.flush_errors.try_recv().is_err())
        else {
            return self.rewrite();
        };
        (&**file).write_all(&line)?;
        self.room = self.room.saturating_sub(line.len());
        if flush {
            let _ = self.to_flush.send(Arc::clone(file));
        }
        Ok(())
    }

    /// The old journal stands until the new one is whole, and on the storage.
    fn rewrite(&mut self) -> Receipt {
        let whole = Change::Memory(Box::new(self.memory.clone()));
        let lines = [self.header.line()?, format::record(&[whole])?].concat();
        let draft = self.folder.path.join(DRAFT);
        let written = File::create(&draft).and_then(|mut file| {
            file.write_all(&lines)?;
            file.sync_data()?;
            fs::rename(&draft, self.folder.path.join(JOURNAL))?;
            Ok(file)
        });
        self.file = Some(Arc::new(written?));
        self.room = lines.len() + SLACK;
        // Not every file system can flush a folder.
        let _ = self.folder.handle.sync_all();
        Ok(())
    }

    fn close(&mut self) -> Receipt {
        if self.file.is_none() {
            self.rewrite()?;
        }
        let Some(mut file) = self.file.as_deref() else { return Ok(()) };
        // The closing line must not reach the storage before the records that it vouches for.
        file.sync_data()?;
        file.write_all(format::CLOSING)?;
        file.sync_data()
    }
}
