//! The latest changes to a store, so that a reader can catch up without reading all of it.

use std::collections::VecDeque;

use super::Variable;

/// More than this many variables change at once only where reading everything costs no more.
const FEWEST_KEPT: usize = 1_024;

/// How far a reader has come in the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bookmark(u64);

#[derive(Debug, Default)]
pub(super) struct ChangeLog {
    entries: VecDeque<Variable>,
    /// How many earlier entries have been forgotten.
    forgotten: u64,
}

impl ChangeLog {
    /// For a store that replaces this one's. Every reader is then too far behind.
    pub(super) fn successor(&self) -> Self {
        Self { entries: VecDeque::new(), forgotten: self.end().0 + 1 }
    }

    /// `variables` is how many the store has.
    pub(super) fn push(&mut self, variable: Variable, variables: usize) {
        if self.entries.len() >= variables.max(FEWEST_KEPT) {
            self.entries.pop_front();
            self.forgotten += 1;
        }
        self.entries.push_back(variable);
    }

    pub(super) fn end(&self) -> Bookmark {
        Bookmark(self.forgotten + self.entries.len() as u64)
    }

    pub(super) fn since(&self, bookmark: Bookmark) -> Option<impl Iterator<Item = Variable>> {
        let first = bookmark.0.checked_sub(self.forgotten)?;
        Some(self.entries.range(first as usize..).copied())
    }
}
