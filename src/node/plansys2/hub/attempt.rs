//! One attempt on the hub.

use std::time::Instant;

use crate::dispatch::ActionId;
use crate::node::plansys2::invocation::Invocation;

pub(super) struct Attempt {
    pub(super) id: ActionId,
    pub(super) invocation: Invocation,
    pub(super) stage: Stage,
    /// False while the run is held, or the step's conditions have stopped holding since its
    /// dispatch. No performer is asked or confirmed then.
    pub(super) may_begin: bool,
    /// When the search for a performer began, or last had a busy one to wait for.
    pub(super) sought_since: Instant,
    /// When the dispatcher was last told that it waits for a busy performer.
    pub(super) postponed: Option<Instant>,
    /// A performer that could not activate, and until when it is passed over.
    pub(super) shunned: Option<(String, Instant)>,
    pub(super) progress: Progress,
}

pub(super) enum Stage {
    Requested {
        repeat_at: Instant,
    },
    /// The CONFIRM waits for the problem expert to have the effects so far.
    Answered {
        performer: String,
        confirm_by: Instant,
    },
    Running {
        performer: String,
        /// When the performer last showed that it is at work.
        worked: Instant,
    },
    /// A CANCEL has no answer, but a FINISH may cross it.
    Cancelled {
        performer: String,
        at: Instant,
    },
}

/// What a client is told of an attempt.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Progress {
    pub(in crate::node::plansys2) has_begun: bool,
    /// What its FINISH said.
    pub(in crate::node::plansys2) success: Option<bool>,
    pub(in crate::node::plansys2) completion: f32,
    pub(in crate::node::plansys2) status: String,
}

impl Attempt {
    pub(super) fn new(id: ActionId, invocation: Invocation, now: Instant) -> Self {
        Self {
            id,
            invocation,
            stage: Stage::Requested { repeat_at: now },
            may_begin: true,
            sought_since: now,
            postponed: None,
            shunned: None,
            progress: Progress::default(),
        }
    }

    pub(super) fn is_requested(&self) -> bool {
        matches!(self.stage, Stage::Requested { .. })
    }

    /// The performer that it keeps busy.
    pub(super) fn occupant(&self) -> Option<&str> {
        match &self.stage {
            Stage::Answered { performer, .. } | Stage::Running { performer, .. } => Some(performer),
            Stage::Requested { .. } | Stage::Cancelled { .. } => None,
        }
    }

    /// Whether this performer was confirmed for it.
    pub(super) fn is_performed_by(&self, name: &str) -> bool {
        matches!(&self.stage, Stage::Running { performer, .. } | Stage::Cancelled { performer, .. }
            if performer == name)
    }

    pub(super) fn shuns(&self, name: &str, now: Instant) -> bool {
        self.shunned.as_ref().is_some_and(|(shunned, until)| shunned == name && now < *until)
    }
}
