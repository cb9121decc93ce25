//! Exclusive steps take turns, in the order of their starts in the sequence.
//!
//! Each resource has a queue of the steps that use it. A new step waits for the last exclusive one,
//! which has itself waited for the earlier ones, apart from those that may run together with it. So
//! a step waits directly for few others, however long the queue is.

use std::ops::Range;

use typed_index_collections::{TiVec, ti_vec};

use crate::extract::prepared::exclusion::{Exclusions, ResourceId};
use crate::extract::sequence::trail::{Backtrack, Trail};
use crate::task::StepId;

/// How many steps that use one resource at once are kept track of. With more, times can be too
/// early; the timetable still starts no step beside an exclusive one.
const MOST_CONCURRENT: usize = 128;

#[derive(Debug)]
pub(super) struct Turns<'a> {
    exclusions: &'a Exclusions,
    queues: TiVec<ResourceId, Vec<Turn>>,
    concurrent: Trail<StepId>,
    joined: Trail<ResourceId>,
}

#[derive(Clone, Debug)]
struct Turn {
    step: StepId,
    /// In [`Turns::concurrent`]: the earlier steps of the queue that may still run when it starts.
    concurrent: Range<usize>,
}

impl<'a> Turns<'a> {
    pub(super) fn new(exclusions: &'a Exclusions, running: impl Iterator<Item = StepId>) -> Self {
        let mut turns = Self {
            exclusions,
            queues: ti_vec![Vec::new(); exclusions.resource_count()],
            concurrent: Trail::new(),
            joined: Trail::new(),
        };
        for step in running {
            for &resource in exclusions.resources(step) {
                let (queue, from) = (&mut turns.queues[resource], turns.concurrent.len());
                let earlier = queue.iter().rev().take(MOST_CONCURRENT);
                earlier.for_each(|turn| turns.concurrent.push(turn.step));
                queue.push(Turn { step, concurrent: from..turns.concurrent.len() });
            }
        }
        turns
    }

    /// Begins a level, in which `step`, if there is one, joins its queues. Shows `wait_for` the
    /// steps that must end before it starts, and returns the work done.
    pub(super) fn push(&mut self, step: Option<StepId>, mut wait_for: impl FnMut(StepId)) -> usize {
        self.concurrent.begin_level();
        self.joined.begin_level();
        let Some(step) = step else { return 0 };
        for &resource in self.exclusions.resources(step) {
            let (queue, from) = (&mut self.queues[resource], self.concurrent.len());
            let mut inherited = 0..0;
            for turn in queue.iter().rev().take(MOST_CONCURRENT) {
                if self.exclusions.are_exclusive(turn.step, step) {
                    wait_for(turn.step);
                    inherited = turn.concurrent.clone();
                    break;
                }
                self.concurrent.push(turn.step);
            }
            for position in inherited.take(MOST_CONCURRENT) {
                let other = self.concurrent[position];
                if self.exclusions.are_exclusive(other, step) {
                    wait_for(other);
                } else {
                    self.concurrent.push(other);
                }
            }
            queue.push(Turn { step, concurrent: from..self.concurrent.len() });
            self.joined.push(resource);
        }
        self.joined.last_level().len() + self.concurrent.last_level().len() / 4
    }
}

impl Backtrack for Turns<'_> {
    fn depth(&self) -> usize {
        self.joined.depth()
    }

    fn undo(&mut self) {
        drop(self.concurrent.pop_level());
        for resource in self.joined.pop_level() {
            self.queues[resource].pop();
        }
    }
}
