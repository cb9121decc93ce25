//! The attempts that a candidate counts on.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::dispatch::input::ActionId;
use crate::plan::NodeId;
use crate::task::StepId;

#[derive(Clone, Debug, Default)]
pub(super) struct RunningSteps {
    /// By a number that rises with each dispatch.
    attempts: BTreeMap<u64, (ActionId, NodeId, StepId)>,
    numbers: FxHashMap<ActionId, u64>,
    /// The last nodes of the running copies of each of the plan's steps.
    copies: FxHashMap<StepId, Vec<NodeId>>,
}

impl RunningSteps {
    /// The attempt is at the copy of `step` that ends with `last`.
    pub(super) fn insert(&mut self, id: ActionId, last: NodeId, step: StepId) {
        let number = self.attempts.last_key_value().map_or(0, |(number, _)| number + 1);
        self.attempts.insert(number, (id, last, step));
        self.numbers.insert(id, number);
        self.copies.entry(step).or_default().push(last);
    }

    /// Returns the attempt's last node.
    pub(super) fn remove(&mut self, id: ActionId) -> Option<NodeId> {
        let (_, last, step) = self.attempts.remove(&self.numbers.remove(&id)?)?;
        self.copies.entry(step).or_default().retain(|&other| other != last);
        Some(last)
    }

    pub(super) fn last_node(&self, id: ActionId) -> Option<NodeId> {
        self.numbers.get(&id).map(|number| self.attempts[number].1)
    }

    pub(super) fn copies_of(&self, step: StepId) -> &[NodeId] {
        self.copies.get(&step).map_or(&[], Vec::as_slice)
    }

    /// Each with its last node and its step, in the order of their dispatch.
    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = (ActionId, NodeId, StepId)> {
        self.attempts.values().copied()
    }
}

impl FromIterator<(ActionId, NodeId, StepId)> for RunningSteps {
    fn from_iter<I: IntoIterator<Item = (ActionId, NodeId, StepId)>>(attempts: I) -> Self {
        let mut running = Self::default();
        attempts.into_iter().for_each(|(id, last, step)| running.insert(id, last, step));
        running
    }
}
