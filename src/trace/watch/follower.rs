//! Keeps up with a trace, or with the newest in a folder.

use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use html_escape::encode_text as escape;

use super::server::{Board, Part};
use crate::pddl::Error;
use crate::trace::Trace;
use crate::trace::report::{Growth, Live};

const PERIOD: Duration = Duration::from_millis(200);
/// A browser lays a run out anew no faster than this, in bytes of HTML a second.
const RUN_BYTES_PER_SECOND: f64 = 100_000.0;

pub(crate) struct Follower {
    /// A file or a folder, which need not exist yet.
    wanted: PathBuf,
    current: Option<Followed>,
    /// When the run may next be drawn, and whether it has changed since it last was.
    run_due: Instant,
    is_run_outdated: bool,
}

struct Followed {
    /// The device and the inode.
    identity: (u64, u64),
    length: u64,
    live: Result<Live, Error>,
}

impl Follower {
    /// Fails for a file that is no trace.
    pub(crate) fn new(wanted: &Path) -> Result<Self, Error> {
        match fs::metadata(wanted) {
            Ok(found) if found.is_file() => _ = Trace::follow(wanted)?,
            Ok(found) if !found.is_dir() => {
                let name = wanted.display();
                return Err(Error::new(format!("{name} is neither a file nor a folder")));
            }
            _ => {}
        }
        let wanted = wanted.to_owned();
        Ok(Self { wanted, current: None, run_due: Instant::now(), is_run_outdated: false })
    }

    /// Keeps the board up to date for good.
    pub(crate) fn run(mut self, board: &Board) -> ! {
        loop {
            let deadline = Instant::now() + PERIOD;
            self.update(board, deadline);
            std::thread::sleep(deadline.saturating_duration_since(Instant::now()));
        }
    }

    fn update(&mut self, board: &Board, deadline: Instant) {
        let is_new = self.open_newest();
        let Some(Followed { live: slot, .. }) = &mut self.current else {
            board.post(Part::Run, String::new());
            let waiting = format!("Waiting for a trace in {}", self.wanted.display());
            return board.post(Part::Now, notice(&waiting));
        };
        let live = match slot {
            Ok(live) => live,
            Err(fault) => return board.post(Part::Now, notice(&fault.message())),
        };
        match live.read_on(deadline) {
            Ok(Growth::Nothing) if !is_new => {}
            Ok(Growth::MoreToRead) => {
                board.post(Part::Now, notice("Catching up with the trace…") + &live.now());
                self.is_run_outdated = true;
            }
            Ok(_) => {
                board.post(Part::Now, live.now());
                self.is_run_outdated = true;
            }
            Err(fault) => {
                board.post(Part::Run, live.last_run());
                *slot = Err(fault);
                return;
            }
        }
        if self.is_run_outdated && (is_new || self.run_due <= Instant::now()) {
            let html = live.last_run();
            let rest = Duration::from_secs_f64(html.len() as f64 / RUN_BYTES_PER_SECOND);
            self.run_due = Instant::now() + rest;
            self.is_run_outdated = false;
            board.post(Part::Run, html);
        }
    }

    /// Starts over where the trace to follow is another file, or has been emptied. Returns whether
    /// it has.
    fn open_newest(&mut self) -> bool {
        let Some((path, found)) = newest(&self.wanted) else { return false };
        let (identity, length) = ((found.dev(), found.ino()), found.len());
        if let Some(current) = &mut self.current
            && current.identity == identity
            && current.length <= length
        {
            current.length = length;
            return false;
        }
        let live = Trace::follow(&path).and_then(|trace| trace.map(Live::new).transpose());
        self.current = live.transpose().map(|live| Followed { identity, length, live });
        true
    }
}

/// The file itself, or the trace in the folder that was begun last.
fn newest(wanted: &Path) -> Option<(PathBuf, Metadata)> {
    let file =
        |path: PathBuf| fs::metadata(&path).ok().filter(Metadata::is_file).map(|m| (path, m));
    let Ok(entries) = fs::read_dir(wanted) else { return file(wanted.to_owned()) };
    let paths = entries.flatten().map(|entry| entry.path());
    let traces = paths.filter(|p| p.extension().is_some_and(|e| e.eq_ignore_ascii_case("jsonl")));
    traces.filter_map(file).max_by_key(|(path, found)| {
        let begun = found.created().or_else(|_| found.modified());
        // Of `run-9.jsonl` and `run-10.jsonl`, the longer is the later.
        (begun.unwrap_or(SystemTime::UNIX_EPOCH), path.as_os_str().len(), path.clone())
    })
}

fn notice(text: &str) -> String {
    format!("<p class=notice>{}</p>", escape(text))
}
