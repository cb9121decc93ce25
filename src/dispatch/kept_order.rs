//! Keeps the chosen order's agenda in step with the attempts and the belief.

use super::candidate::Candidate;
use super::executive::Executive;
use crate::belief::Bookmark;
use crate::extract::{Agenda, Surprises, Timetable};
use crate::plan::NodeId;
use crate::time::Time;

/// Each method takes the candidate that the order is from.
#[derive(Debug)]
pub(super) struct KeptOrder {
    agenda: Agenda,
    /// How far it has followed the store.
    bookmark: Bookmark,
    /// An agenda lasts until the next timed literal.
    timed_done: usize,
}

impl KeptOrder {
    /// The agenda is for the belief as it is now.
    pub(super) fn new(agenda: Agenda, executive: &Executive) -> Self {
        let world = executive.world();
        Self { agenda, bookmark: world.store().bookmark(), timed_done: world.timed_done() }
    }

    pub(super) fn handle_start(
        &mut self,
        first: NodeId,
        duration: Time,
        candidate: &Candidate,
        executive: &Executive,
    ) {
        self.agenda.handle_start(candidate.extractor(), first, candidate.now(executive), duration);
    }

    pub(super) fn handle_success(&mut self, last: NodeId, candidate: &Candidate) {
        self.agenda.handle_success(candidate.extractor(), last);
    }

    pub(super) fn handle_failure(&mut self, last: NodeId) {
        self.agenda.handle_failure(last);
    }

    /// `due` is on the dispatcher's clock.
    pub(super) fn handle_delay(&mut self, last: NodeId, due: Time, candidate: &Candidate) {
        self.agenda.handle_delay(last, due - candidate.plan().start());
    }

    /// Compares what has changed in the belief with what the order expected. Returns false where it
    /// can no longer tell.
    pub(super) fn catch_up(&mut self, candidate: &Candidate, executive: &Executive) -> bool {
        let (world, projection) = (executive.world(), candidate.plan().projection());
        let store = world.store();
        let Some(changes) = store.changes_since(self.bookmark) else { return false };
        let written = self.agenda.take_written().into_iter().map(|own| projection.variable(own));
        for real in changes.chain(written).filter_map(|changed| projection.current(changed, store))
        {
            self.agenda.handle_value(candidate.extractor(), candidate.open(), real);
        }
        self.bookmark = store.bookmark();
        self.timed_done == world.timed_done()
    }

    /// `None` unless it has caught up.
    pub(super) fn surprises(&self, executive: &Executive) -> Option<&Surprises> {
        self.is_current(executive).then(|| self.agenda.surprises())
    }

    /// Whether no passing of time can make the order invalid.
    pub(super) fn is_timeless(&self) -> bool {
        self.agenda.is_timeless()
    }

    /// The order's `Q`, if no surprise has outdated it.
    pub(super) fn probability(&self, executive: &Executive) -> Option<f64> {
        self.agenda.probability().filter(|_| self.is_current(executive))
    }

    /// `None` where it takes a search or the order's times to tell what can start.
    pub(super) fn timetable(
        &mut self,
        candidate: &Candidate,
        executive: &Executive,
    ) -> Option<Timetable> {
        let held = |node| candidate.is_held(node, executive);
        self.agenda.timetable(candidate.extractor(), candidate.now(executive), &held)
    }

    fn is_current(&self, executive: &Executive) -> bool {
        let world = executive.world();
        self.bookmark == world.store().bookmark() && self.timed_done == world.timed_done()
    }
}
