//! The belief as the chosen order expects it, after the nodes that have happened.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::belief::{Belief, Update};
use crate::extract::order::ExecutionState;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::schedule::Schedule;
use crate::plan::NodeId;
use crate::task::{FactId, StateVariable};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Expectation {
    belief: Belief,
    /// The order's nodes whose factor is 1.
    certain: FixedBitSet,
    /// Positions in `changed`: the facts that each node changes in the order.
    changes: TiVec<NodeId, Range<usize>>,
    changed: Vec<FactId>,
    written: Vec<StateVariable>,
    /// The position of the goal's literal that was last found false.
    unmet: usize,
}

impl Expectation {
    pub(super) fn new(schedule: &Schedule, state: &ExecutionState) -> Self {
        let (nodes, frames) = (state.open.len(), schedule.progression().frames());
        let mut certain = FixedBitSet::with_capacity(nodes);
        let (mut changes, mut changed) = (ti_vec![0..0; nodes], Vec::new());
        for (frame, facts) in frames.iter().zip(schedule.changes()) {
            let first = changed.len();
            changed.extend(facts);
            changes[frame.node] = first..changed.len();
            certain.set(frame.node.index(), frame.factor == 1.0);
        }
        let belief = state.belief.clone();
        Self { belief, certain, changes, changed, written: Vec::new(), unmet: 0 }
    }

    /// Whether the node costs nothing, in the order and if it comes now. In the order, an earlier
    /// node may have paid for its conditions.
    pub(super) fn is_certain(&self, extractor: &Extractor, node: NodeId, duration: Time) -> bool {
        let condition = &extractor.transition(node).before;
        self.certain.contains(node.index())
            && self.belief.condition(condition, duration.seconds()) == 1.0
    }

    /// Makes the node happen. Returns whether that changes the same facts as in the order: where
    /// another achiever was to come first, the steps that wait for that one need not.
    pub(super) fn apply(&mut self, extractor: &Extractor, node: NodeId, duration: Time) -> bool {
        let (transition, seconds) = (extractor.transition(node), duration.seconds());
        let (mut updates, mut changed) = (Vec::new(), Vec::new());
        let undefined = transition.updates(&self.belief, seconds, &mut updates);
        for update in updates {
            self.written.push(update.variable());
            if let (Update::Fact(fact, _), true) = (update, self.belief.update(update) != update) {
                changed.push(fact);
            }
        }
        undefined.is_none()
            && changed == self.changed[self.changes[node].clone()]
            && self.belief.condition(&transition.after, seconds) == 1.0
    }

    pub(super) fn take_written(&mut self) -> Vec<StateVariable> {
        std::mem::take(&mut self.written)
    }

    /// Takes over a real value, and returns whether it had expected another.
    pub(super) fn correct(&mut self, real: Update) -> bool {
        let is_unexpected = !self.belief.has(real);
        self.belief.update(real);
        is_unexpected
    }

    /// Whether the goal may hold already.
    pub(super) fn may_stop(&mut self, extractor: &Extractor) -> bool {
        let literals = &extractor.goal.literals;
        let is_false = |&literal: &_| self.belief.literal(literal) == 0.0;
        if literals.get(self.unmet).is_some_and(is_false) {
            return false;
        }
        // Plans tend to reach the last literal last.
        self.unmet = literals.iter().rposition(is_false).unwrap_or(0);
        self.belief.condition(&extractor.goal, 0.0) > 0.0
    }
}
