//! Whether the problem expert lacks effects that limber already believes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Performers and clients read the expert as soon as they are started or answered, so the hub and
/// the desk wait for this to clear. Decisions do not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Backlog(Arc<AtomicBool>);

impl Backlog {
    pub(super) fn set(&self, has_writes: bool) {
        self.0.store(has_writes, Ordering::SeqCst);
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.0.load(Ordering::SeqCst)
    }
}
