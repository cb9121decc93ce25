//! Whether a server can be given a step.

use std::sync::Arc;
use std::time::Instant;

use crate::node::bindings::messages::Address;
use crate::node::bindings::reason::Absence;
use crate::node::reason::Cause;

pub(super) enum Presence {
    /// Its client is new, and may not have found it yet.
    Sought {
        until: Instant,
    },
    Listed,
    /// It has just left the list. Its open steps fail unless it is back in time.
    Lost {
        until: Instant,
    },
    NotListed,
    /// It is listed, but has stopped answering.
    Silent {
        next_ping: Instant,
    },
    /// No client could be made.
    Unusable(Cause),
}

impl Presence {
    pub(super) fn absence(&self, address: &Address) -> Option<Cause> {
        let absence = match self {
            Self::Listed => return None,
            Self::Unusable(cause) => return Some(Arc::clone(cause)),
            Self::Sought { .. } => Absence::Sought,
            Self::Lost { .. } | Self::NotListed => Absence::NotListed,
            Self::Silent { .. } => Absence::Silent,
        };
        Some(Arc::new(absence(address.clone())))
    }

    pub(super) fn poll_wakeup(&self) -> Option<Instant> {
        match *self {
            Self::Sought { until } | Self::Lost { until } => Some(until),
            Self::Silent { next_ping } => Some(next_ping),
            Self::Listed | Self::NotListed | Self::Unusable(_) => None,
        }
    }
}
