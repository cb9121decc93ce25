//! The one way to undo: a trail of what each level overwrote.

use std::ops::Deref;

/// Something that grows by levels, and can go back to an earlier one.
pub(crate) trait Backtrack {
    /// How many levels can be undone.
    fn depth(&self) -> usize;

    /// Undoes the last level, if there is one.
    fn undo(&mut self);

    fn undo_to(&mut self, depth: usize) {
        while self.depth() > depth {
            self.undo();
        }
    }
}

/// A stack of entries, divided into levels. It reads as a slice of all of them, oldest first.
#[derive(Debug)]
pub(crate) struct Trail<T> {
    entries: Vec<T>,
    level_starts: Vec<usize>,
}

impl<T> Trail<T> {
    pub(crate) fn new() -> Self {
        Self { entries: Vec::new(), level_starts: Vec::new() }
    }

    pub(crate) fn depth(&self) -> usize {
        self.level_starts.len()
    }

    #[inline]
    pub(crate) fn begin_level(&mut self) {
        self.level_starts.push(self.entries.len());
    }

    #[inline]
    pub(crate) fn push(&mut self, entry: T) {
        self.entries.push(entry);
    }

    /// Oldest first.
    pub(crate) fn levels(&self) -> impl Iterator<Item = &[T]> {
        let ends = self.level_starts.iter().skip(1).copied().chain([self.entries.len()]);
        self.level_starts.iter().zip(ends).map(|(&start, end)| &self.entries[start..end])
    }

    pub(crate) fn last_level(&self) -> &[T] {
        self.level_starts.last().map_or(&[], |&start| &self.entries[start..])
    }

    /// Removes the last level, and gives its entries newest first.
    #[inline]
    pub(crate) fn pop_level(&mut self) -> impl Iterator<Item = T> {
        let start = self.level_starts.pop().unwrap_or(self.entries.len());
        self.entries.drain(start..).rev()
    }
}

impl<T> Deref for Trail<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.entries
    }
}
