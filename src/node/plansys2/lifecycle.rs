//! The states of a managed node. As in the stock executor, plans run in any of them.

use serde::{Deserialize, Serialize};

/// A `lifecycle_msgs` State or Transition.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Named {
    id: u8,
    label: String,
}

/// `lifecycle_msgs/TransitionDescription`, and all of a TransitionEvent but its stamp.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Transition {
    transition: Named,
    start_state: Named,
    goal_state: Named,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum State {
    #[default]
    Unconfigured = 1,
    Inactive,
    Active,
    Finalized,
}

const TRANSITIONS: [(u8, &str, State, State); 7] = [
    (1, "configure", State::Unconfigured, State::Inactive),
    (2, "cleanup", State::Inactive, State::Unconfigured),
    (3, "activate", State::Inactive, State::Active),
    (4, "deactivate", State::Active, State::Inactive),
    (5, "shutdown", State::Unconfigured, State::Finalized),
    (6, "shutdown", State::Inactive, State::Finalized),
    (7, "shutdown", State::Active, State::Finalized),
];

impl State {
    pub(crate) const ALL: [Self; 4] =
        [Self::Unconfigured, Self::Inactive, Self::Active, Self::Finalized];

    pub(crate) fn named(self) -> Named {
        Named { id: self as u8, label: format!("{self:?}").to_lowercase() }
    }

    /// Those that start here, each with where it leads.
    pub(crate) fn transitions(self) -> impl Iterator<Item = (Transition, Self)> {
        let own = TRANSITIONS.into_iter().filter(move |&(_, _, from, _)| from == self);
        own.map(|(id, label, from, to)| {
            let transition = Named { id, label: label.to_owned() };
            (Transition { transition, start_state: from.named(), goal_state: to.named() }, to)
        })
    }

    /// Makes the transition, if it starts here. A label counts before an id.
    pub(crate) fn change(&mut self, wanted: &Named) -> Option<Transition> {
        let is_wanted = |own: &Named| match wanted.label.as_str() {
            "" => own.id == wanted.id,
            label => own.label == label,
        };
        let (made, next) = self.transitions().find(|(own, _)| is_wanted(&own.transition))?;
        *self = next;
        Some(made)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_transition_from_the_current_state_is_made() {
        let by_id = |id| Named { id, label: String::new() };
        let mut state = State::default();
        assert!(state.change(&by_id(3)).is_none());
        assert!(state.change(&by_id(1)).is_some());
        assert!(state.change(&by_id(3)).is_some());
        assert_eq!(state.named(), Named { id: 3, label: "active".into() });
        let shutdown = state.change(&Named { id: 0, label: "shutdown".into() }).unwrap();
        assert_eq!((shutdown.transition.id, state), (7, State::Finalized));
    }
}
