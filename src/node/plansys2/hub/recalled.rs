//! The attempts from before a restart, until a message shows who performs each.

use crate::dispatch::{ActionId, Command};
use crate::node::plansys2::invocation::{Invocation, Spelling};
use crate::pddl::Atom;

#[derive(Default)]
pub(super) struct Recalled(Vec<Orphan>);

pub(super) struct Orphan {
    pub(super) id: ActionId,
    action: Atom,
    /// A CANCEL must name the performer, so it waits until that is known.
    pub(super) is_cancelled: bool,
}

impl Recalled {
    pub(super) fn add(&mut self, command: &Command) {
        self.0.push(Orphan { id: command.id, action: command.action.clone(), is_cancelled: false });
    }

    pub(super) fn handle_cancel(&mut self, id: ActionId) {
        self.0.iter_mut().filter(|own| own.id == id).for_each(|own| own.is_cancelled = true);
    }

    /// Messages about this action are about the new attempt from now on.
    pub(super) fn handle_dispatch(&mut self, action: &Atom) {
        self.0.retain(|own| own.action != *action);
    }

    /// The attempt that a performer's message is about. Its plan's letter case is forgotten.
    pub(super) fn take(&mut self, heard: &Invocation) -> Option<Orphan> {
        if self.0.is_empty() {
            return None;
        }
        let folded = Spelling::default().invocation(&Atom::new(&heard.action, &heard.arguments));
        let is_meant = |own: &Orphan| Spelling::default().invocation(&own.action) == folded;
        self.0.iter().position(is_meant).map(|position| self.0.remove(position))
    }
}
