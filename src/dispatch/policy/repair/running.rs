//! The steps that are running at one point of a patch.

use std::collections::{BTreeMap, BTreeSet};

use super::remainder::CopyId;
use crate::plan::AdaptablePlan;
use crate::task::{StateVariable, StepId};
use crate::time::Time;

#[derive(Clone, Copy)]
pub(super) struct RunningCopy {
    pub(super) copy: CopyId,
    pub(super) step: StepId,
    pub(super) duration: Time,
}

/// Thousands may run at once, so applying a node must not look at them all.
#[derive(Clone, Default)]
pub(super) struct Running {
    /// Each with how many had started before it.
    copies: BTreeMap<CopyId, (usize, RunningCopy)>,
    /// The variables that each copy's last node reads, which include its `over all` condition's.
    readers: BTreeSet<(StateVariable, CopyId)>,
    started: usize,
}

impl Running {
    pub(super) fn is_empty(&self) -> bool {
        self.copies.is_empty()
    }

    pub(super) fn get(&self, copy: CopyId) -> Option<RunningCopy> {
        self.copies.get(&copy).map(|&(_, running)| running)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = RunningCopy> {
        self.copies.values().map(|&(_, running)| running)
    }

    pub(super) fn in_start_order(&self) -> impl Iterator<Item = RunningCopy> {
        let mut copies = Vec::from_iter(self.copies.values());
        copies.sort_unstable_by_key(|&&(rank, _)| rank);
        copies.into_iter().map(|&(_, running)| running)
    }

    /// At least those whose `over all` condition reads the variable.
    pub(super) fn readers_of(&self, variable: StateVariable) -> impl Iterator<Item = RunningCopy> {
        let onwards = self.readers.range((variable, CopyId::new(0))..);
        onwards.take_while(move |&&(read, _)| read == variable).map(|(_, copy)| self.copies[copy].1)
    }

    pub(super) fn start(&mut self, running: RunningCopy, plan: &AdaptablePlan) {
        let read = plan.footprint(plan.last(running.step)).variables_read();
        self.readers.extend(read.map(|variable| (variable, running.copy)));
        self.copies.insert(running.copy, (self.started, running));
        self.started += 1;
    }

    pub(super) fn end(&mut self, running: RunningCopy, plan: &AdaptablePlan) {
        for variable in plan.footprint(plan.last(running.step)).variables_read() {
            self.readers.remove(&(variable, running.copy));
        }
        self.copies.remove(&running.copy);
    }
}
