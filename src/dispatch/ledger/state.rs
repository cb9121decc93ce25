//! The states of an attempt, and the one table of their transitions.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::dispatch) enum State {
    /// The command is out, and no performer has answered.
    Sent,
    Running,
    /// It was sent or running before a restart, which may have missed its result.
    Recalled(Start),
    /// limber has given up on it. It may still be moving, and its cancel waits to go out.
    Abandoned(Start),
    /// The cancel is out, and has yet to act.
    Cancelling(Start),
    /// Nothing has answered the cancel. Some performers stop in silence, and others go on.
    Unknown,
    Ended(End),
}

/// Whether a performer has said that the action began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::dispatch) enum Start {
    Confirmed,
    Unconfirmed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::dispatch) enum End {
    Succeeded,
    Failed,
    /// It is taken to have stopped, or never to have begun. A result may yet say otherwise.
    Cancelled(Start),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    Acknowledged,
    Succeeded,
    Failed,
    ConditionLost,
    CancelSent,
    /// The state's timer ran out.
    TimedOut,
    /// An estimate shows one of its start effects undone.
    SeenStopped,
    /// It has timed out, and the state shows that it has not had its effects.
    SeenUndone,
}

impl State {
    /// `None` where the event changes nothing.
    pub(super) fn after(self, event: Event) -> Option<Self> {
        use Start::{Confirmed, Unconfirmed};
        Some(match (self, event) {
            // The first result stands, whenever it comes.
            (Self::Ended(End::Succeeded | End::Failed), _) => return None,
            (_, Event::Succeeded) => Self::Ended(End::Succeeded),
            (_, Event::Failed) => Self::Ended(End::Failed),

            (Self::Sent, Event::Acknowledged) => Self::Running,
            (Self::Sent, Event::TimedOut | Event::ConditionLost) => Self::Abandoned(Unconfirmed),
            (Self::Sent, Event::CancelSent) => Self::Cancelling(Unconfirmed),

            (Self::Running, Event::TimedOut | Event::ConditionLost) => Self::Abandoned(Confirmed),
            (Self::Running, Event::CancelSent) => Self::Cancelling(Confirmed),

            (Self::Recalled(Unconfirmed), Event::Acknowledged) => Self::Recalled(Confirmed),
            (Self::Recalled(start), Event::SeenUndone) => Self::Abandoned(start),
            // The restart may have missed its acknowledgement too.
            (Self::Recalled(_), Event::TimedOut | Event::ConditionLost) => {
                Self::Abandoned(Confirmed)
            }
            (Self::Recalled(_), Event::CancelSent) => Self::Cancelling(Confirmed),

            (Self::Abandoned(Unconfirmed), Event::Acknowledged) => Self::Abandoned(Confirmed),
            (Self::Abandoned(start), Event::CancelSent) => Self::Cancelling(start),

            (Self::Cancelling(Unconfirmed), Event::Acknowledged) => Self::Cancelling(Confirmed),
            (Self::Cancelling(Unconfirmed), Event::TimedOut) => {
                Self::Ended(End::Cancelled(Unconfirmed))
            }
            (Self::Cancelling(Confirmed), Event::TimedOut) => Self::Unknown,

            (Self::Unknown, Event::TimedOut | Event::SeenStopped) => {
                Self::Ended(End::Cancelled(Confirmed))
            }

            (Self::Ended(End::Cancelled(Unconfirmed)), Event::Acknowledged) => Self::Unknown,
            _ => return None,
        })
    }

    /// Orders count on its success.
    pub(super) fn is_healthy(self) -> bool {
        matches!(self, Self::Sent | Self::Running | Self::Recalled(_))
    }

    /// No order counts on it, but the robot may still be at it.
    pub(super) fn is_lingering(self) -> bool {
        matches!(self, Self::Abandoned(_) | Self::Cancelling(_) | Self::Unknown)
    }

    /// It has had neither a result nor a cancel.
    pub(super) fn is_in_progress(self) -> bool {
        matches!(self, Self::Sent | Self::Running | Self::Recalled(_) | Self::Abandoned(_))
    }

    pub(super) fn is_abandoned(self) -> bool {
        matches!(self, Self::Abandoned(_))
    }

    /// Its cancel waits to go out, or to act.
    pub(super) fn is_stopping(self) -> bool {
        matches!(self, Self::Abandoned(_) | Self::Cancelling(_))
    }
}
