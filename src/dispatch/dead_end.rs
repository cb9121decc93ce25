//! Remembers that one part of the plan has no order, so that events in the others need no search.

use super::candidate::Candidate;
use super::executive::Executive;
use crate::belief::Bookmark;
use crate::extract::{LastChoice, Part};
use crate::plan::NodeId;
use crate::reason::Obstruction;

/// Each method takes the candidate that it was found in.
#[derive(Debug)]
pub(super) struct DeadEnd {
    part: Part,
    obstruction: Obstruction,
    /// A policy may dare more once no replan is left.
    may_replan: bool,
    /// How far it has followed the store.
    bookmark: Bookmark,
}

impl DeadEnd {
    /// The policy has just given `obstruction` for an answer.
    pub(super) fn find(
        obstruction: &Obstruction,
        last: LastChoice,
        may_replan: bool,
        candidate: &Candidate,
        executive: &Executive,
    ) -> Option<Self> {
        let Obstruction::NoOrder(..) = obstruction else { return None };
        let (state, budget) = (candidate.state(executive), executive.settings().budget);
        let part = candidate.extractor().dead_part(&state, last, budget)?;
        let bookmark = executive.world().store().bookmark();
        Some(Self { part, obstruction: obstruction.clone(), may_replan, bookmark })
    }

    pub(super) fn contains(&self, node: NodeId) -> bool {
        self.part.contains(node)
    }

    /// Returns false where a change of the belief may have opened a way.
    pub(super) fn catch_up(&mut self, candidate: &Candidate, executive: &Executive) -> bool {
        let (store, projection) = (executive.world().store(), candidate.plan().projection());
        let since = std::mem::replace(&mut self.bookmark, store.bookmark());
        store.changes_since(since).is_some_and(|changes| {
            let mut updates = changes.filter_map(|changed| projection.current(changed, store));
            !updates.any(|update| self.part.depends_on(candidate.extractor(), update.variable()))
        })
    }

    /// `None` where the policy must be asked. That includes the last word on a run, once nothing
    /// runs any more.
    pub(super) fn obstruction(
        &self,
        may_replan: bool,
        executive: &Executive,
    ) -> Option<Obstruction> {
        let stands = self.may_replan == may_replan
            && self.bookmark == executive.world().store().bookmark()
            && executive.ledger().healthy().next().is_some();
        stands.then(|| self.obstruction.clone())
    }
}
