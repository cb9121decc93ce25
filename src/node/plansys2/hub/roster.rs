//! The performers that have been heard on `performers_status`, where each speaks once a second.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::node::plansys2::invocation::Invocation;
use crate::node::plansys2::messages::ActionPerformerStatus;

/// A status may arrive this much later than a message that was sent after it on the hub.
pub(super) const STATUS_LAG: Duration = Duration::from_millis(250);
/// A performer that has been silent this long is not waited for.
const ABSENCE: Duration = Duration::from_secs(3);
const FORGOTTEN: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct Roster {
    performers: BTreeMap<String, Performer>,
    has_heard_status: bool,
}

struct Performer {
    /// `None` for one that has only been heard on the hub.
    status: Option<ActionPerformerStatus>,
    heard: Instant,
    /// When the hub last showed it to be free.
    freed: Option<Instant>,
    /// Its status says that it is at work, and the hub has not shown otherwise since.
    is_working: bool,
}

impl Roster {
    /// Returns whether the performer is newly found, or newly free.
    pub(super) fn handle_status(&mut self, status: &ActionPerformerStatus, now: Instant) -> bool {
        self.has_heard_status = true;
        let performer = self.hear(&status.node_name, now);
        let was_ready = !performer.is_working && performer.status.as_ref() == Some(status);
        let is_outdated = performer.freed.is_some_and(|freed| now < freed + STATUS_LAG);
        performer.is_working = status.state == ActionPerformerStatus::RUNNING && !is_outdated;
        performer.status = Some(status.clone());
        status.state == ActionPerformerStatus::READY && !was_ready
    }

    pub(super) fn handle_sign_of_life(&mut self, name: &str, now: Instant) {
        self.hear(name, now);
    }

    pub(super) fn handle_release(&mut self, name: &str, now: Instant) {
        if let Some(performer) = self.performers.get_mut(name) {
            performer.freed = Some(now);
            performer.is_working = false;
        }
    }

    /// `None` where no performer reports its status, so that silence means nothing.
    pub(super) fn last_heard(&self, name: &str) -> Option<Instant> {
        self.performers.get(name).filter(|_| self.has_heard_status).map(|known| known.heard)
    }

    pub(super) fn is_working(&self, name: &str) -> bool {
        self.performers.get(name).is_some_and(|performer| performer.is_working)
    }

    pub(super) fn has_status(&self, name: &str) -> bool {
        self.performers.get(name).is_some_and(|performer| performer.status.is_some())
    }

    /// Whether its status says that it takes this action with these arguments.
    pub(super) fn serves(&self, name: &str, invocation: &Invocation) -> bool {
        let status = self.performers.get(name).and_then(|performer| performer.status.as_ref());
        status.is_some_and(|status| serves(status, invocation))
    }

    /// Those that would respond to a request if they were free. One that keeps its thread busy
    /// while it works is silent, so those that are `occupied` count as present.
    pub(super) fn serving<'a>(
        &'a self,
        invocation: &'a Invocation,
        occupied: impl Fn(&str) -> bool + 'a,
        now: Instant,
    ) -> impl Iterator<Item = &'a str> {
        let serving = self.performers.iter().filter(move |(name, performer)| {
            performer.status.as_ref().is_some_and(|status| serves(status, invocation))
                && (now < performer.heard + ABSENCE || occupied(name))
        });
        serving.map(|(name, _)| name.as_str())
    }

    pub(super) fn is_anyone_working(&self) -> bool {
        self.performers.values().any(|performer| performer.is_working)
    }

    fn hear(&mut self, name: &str, now: Instant) -> &mut Performer {
        if !self.performers.contains_key(name) {
            self.performers.retain(|_, performer| now < performer.heard + FORGOTTEN);
        }
        let new = || Performer { status: None, heard: now, freed: None, is_working: false };
        let performer = self.performers.entry(name.to_owned()).or_insert_with(new);
        performer.heard = now;
        performer
    }
}

/// Specialised arguments compare by position, and an empty one matches anything.
fn serves(status: &ActionPerformerStatus, invocation: &Invocation) -> bool {
    let mut arguments = status.specialized_arguments.iter().zip(&invocation.arguments);
    matches!(status.state, ActionPerformerStatus::READY | ActionPerformerStatus::RUNNING)
        && status.action == invocation.action
        && arguments.all(|(own, given)| own.is_empty() || own == given)
}
