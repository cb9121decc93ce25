//! Writes on a thread of its own, so that a full pipe or a stalled disk cannot stop the node.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The longest that a flush waits.
const PATIENCE: Duration = Duration::from_secs(1);

/// A write is taken whole or refused whole, and never waits. It is refused while the backlog is
/// at its limit, and for good once the storage has failed.
#[derive(Clone)]
pub(super) struct Spool(Arc<Shared>);

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    /// In bytes.
    limit: usize,
}

#[derive(Default)]
struct State {
    backlog: Vec<u8>,
    is_writing: bool,
    fault: Option<Arc<io::Error>>,
}

impl Spool {
    /// `open` runs on the spool's thread, since opening a pipe waits for its reader.
    pub(super) fn new<W: Write>(
        limit: usize,
        open: impl FnOnce() -> io::Result<W> + Send + 'static,
    ) -> Self {
        let shared = Arc::new(Shared { state: Mutex::default(), changed: Condvar::new(), limit });
        let own = Arc::clone(&shared);
        std::thread::spawn(move || {
            let Err(fault) = open().and_then(|storage| own.empty_into(storage));
            own.lock().fault = Some(Arc::new(fault));
            own.changed.notify_all();
        });
        Self(shared)
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn empty_into(&self, mut storage: impl Write) -> io::Result<std::convert::Infallible> {
        loop {
            let waited = self.changed.wait_while(self.lock(), |state| state.backlog.is_empty());
            let mut state = waited.unwrap_or_else(PoisonError::into_inner);
            let bytes = std::mem::take(&mut state.backlog);
            state.is_writing = true;
            drop(state);
            storage.write_all(&bytes)?;
            self.lock().is_writing = false;
            self.changed.notify_all();
        }
    }
}

impl State {
    fn check(&self) -> io::Result<()> {
        self.fault.as_ref().map_or(Ok(()), |fault| Err(io::Error::other(Arc::clone(fault))))
    }

    fn is_busy(&self) -> bool {
        self.fault.is_none() && (self.is_writing || !self.backlog.is_empty())
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut state = self.0.lock();
        state.check()?;
        if state.backlog.len() >= self.0.limit {
            return Err(stalled());
        }
        state.backlog.extend_from_slice(bytes);
        drop(state);
        self.0.changed.notify_all();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let waited = self.0.changed.wait_timeout_while(self.0.lock(), PATIENCE, |s| s.is_busy());
        let (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.check()?;
        if state.is_busy() { Err(stalled()) } else { Ok(()) }
    }
}

fn stalled() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "the storage has stalled")
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn a_pipe_that_nobody_reads_refuses_writes_and_keeps_the_accepted_ones_whole() {
        let (mut reader, writer) = io::pipe().unwrap();
        let mut spool = Spool::new(1 << 20, || Ok(writer));
        let line = |number: usize| format!("{number:0999}\n");
        let accepted = (0..10_000).take_while(|&n| spool.write_all(line(n).as_bytes()).is_ok());
        let expected: String = accepted.map(line).collect();
        assert!((1 << 20..3 << 20).contains(&expected.len()), "{}", expected.len());
        let mut written = vec![0; expected.len()];
        reader.read_exact(&mut written).unwrap();
        assert!(written == expected.as_bytes());
    }

    #[test]
    fn a_failure_of_the_storage_is_reported() {
        let mut spool = Spool::new(100, || std::fs::File::options().write(true).open("/dev/full"));
        let fault = spool.write_all(b"x").and_then(|()| spool.flush()).unwrap_err();
        assert!(fault.to_string().contains("No space left"), "{fault}");
    }
}
