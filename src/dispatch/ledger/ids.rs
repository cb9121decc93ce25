//! Action ids. None is used twice, and none that other feedback has carried is used at all, so a
//! stale success can never complete a step.

use std::collections::BTreeSet;

use crate::dispatch::input::ActionId;
use crate::task::StepId;

/// How many foreign ids are remembered. The highest, which are needed last, are forgotten first.
const MOST_FOREIGN: usize = 65_536;
/// More ids than a plan is likely to use.
const BLOCK: ActionId = 10_000;
/// More ids than a dispatcher is likely to have used while its journal lagged.
const UNRECORDED: ActionId = 1_000_000;

#[derive(Debug, Default)]
pub(super) struct Ids {
    /// The id that the current plan's step 0 gets first.
    base: ActionId,
    /// By step of the current plan: whether its own id is gone.
    issued: Vec<bool>,
    next: ActionId,
    foreign: BTreeSet<ActionId>,
    /// A memory lacked some of the ids that were used, and no plan has begun since.
    is_behind: bool,
}

impl Ids {
    pub(super) fn next(&self) -> ActionId {
        self.next
    }

    pub(super) fn is_behind(&self) -> bool {
        self.is_behind
    }

    pub(super) fn recall(&mut self, next: ActionId, is_behind: bool) {
        self.next = next;
        self.is_behind = is_behind;
    }

    /// Sets an id aside for each step, so that the first plan's ids are its step numbers. After
    /// another dispatcher's feedback it moves on to a new block: a performer's latch shows only its
    /// last message, and other actions of that dispatcher may still be running.
    pub(super) fn begin_plan(&mut self, steps: usize) {
        if std::mem::take(&mut self.is_behind) {
            self.next = self.next.checked_add(UNRECORDED).unwrap_or(0);
        }
        if let Some(highest) =
            self.foreign.range(..ActionId::MAX / 2).next_back().filter(|&&id| id >= self.next)
        {
            self.next = (highest / BLOCK + 1) * BLOCK;
        }
        self.foreign = self.foreign.split_off(&self.next);
        self.issued = vec![false; steps];
        self.base = self.next;
        self.next = self.next.wrapping_add(steps as ActionId);
    }

    pub(super) fn issue(&mut self, step: StepId) -> ActionId {
        let mut id = self.base.wrapping_add(step.index() as ActionId);
        let mut is_taken = std::mem::replace(&mut self.issued[step.index()], true);
        while is_taken || self.foreign.contains(&id) {
            (id, self.next, is_taken) = (self.next, self.next.wrapping_add(1), false);
        }
        id
    }

    /// Takes note of feedback for no running action. False where the id may once have been ours.
    pub(super) fn avoid(&mut self, id: ActionId) -> bool {
        let step = usize::try_from(id.wrapping_sub(self.base)).ok();
        let is_reserved = step.and_then(|step| self.issued.get(step)) == Some(&false);
        if is_reserved || id >= self.next {
            self.foreign.insert(id);
            if self.foreign.len() > MOST_FOREIGN {
                self.foreign.pop_last();
            }
        }
        is_reserved || !(0..self.next).contains(&id)
    }
}
