//! What is left of a plan, as the search for a patch takes it.

use typed_index_collections::TiVec;

use super::running::RunningCopy;
use crate::dispatch::candidate::Candidate;
use crate::dispatch::policy::strategy::Question;
use crate::dispatch::progress::Progress;
use crate::extract::{ExecutionState, Order};
use crate::plan::{Node, NodeId};
use crate::reason::Added;
use crate::task::{StepId, typed_index};
use crate::time::Time;

typed_index! {
    /// One occurrence of a step of the plan in a patch.
    CopyId
}

/// A node of the plan, and the copy of its step that it belongs to. A timed literal has none.
pub(super) type CopiedNode = (Node, Option<CopyId>);

#[derive(Clone, Copy, Debug)]
pub(super) struct StepCopy {
    pub(super) step: StepId,
    pub(super) role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Already dispatched, with this duration.
    Running(Time),
    /// It waits, and every order must have it.
    Required,
    /// It waits, and may be left out.
    Optional,
    /// It failed, and may be tried again.
    Retry,
}

pub(super) struct Remainder {
    /// The running steps, and then the waiting and the failed ones.
    copies: TiVec<CopyId, StepCopy>,
    /// Their nodes that have yet to happen, in the reference order.
    guide: Vec<(Node, CopyId)>,
    /// How many more copies each step may have.
    spare: TiVec<StepId, u32>,
}

impl Remainder {
    pub(super) fn new(question: &Question, state: &ExecutionState) -> Self {
        let Question { executive, current, progress, .. } = *question;
        let allowance = |step| {
            let action = current.plan().action(step);
            match executive.ledger().bans().of(action) {
                Some(_) => 0,
                None if executive.rules().is_never_repeated(action) => {
                    u32::from(progress.attempts(step) == 0)
                }
                None => executive.settings().max_attempts.saturating_sub(progress.attempts(step)),
            }
        };
        let mut spare: TiVec<_, _> = current.plan().step_ids().map(allowance).collect();
        let running = current.running(executive);
        let running =
            running.map(|(attempt, last)| (last, Role::Running(attempt.command().duration)));
        let waiting = current.waiting().map(|first| match state.kept.contains(&first) {
            true => (first, Role::Required),
            false => (first, Role::Optional),
        });
        let failed = current.failed().iter().map(|&first| (first, Role::Retry));

        let mut copies = TiVec::new();
        let mut nodes: Vec<(NodeId, StepId, CopyId)> = Vec::new();
        for (node, role) in running.chain(waiting).chain(failed) {
            let Some(step) = current.source(node) else { continue };
            match role {
                Role::Retry if spare[step] == 0 => continue,
                Role::Running(_) => {}
                _ => spare[step] = spare[step].saturating_sub(1),
            }
            let copy = copies.push_and_get_key(StepCopy { step, role });
            nodes.extend([node, current.span(node)[1]].map(|node| (node, step, copy)));
        }
        nodes.sort_unstable();
        nodes.dedup();
        let adaptable = &current.extractor().plan;
        let in_plan = |(node, step, copy)| (adaptable.node(node).renumbered(|_| step), copy);
        Self { copies, guide: nodes.into_iter().map(in_plan).collect(), spare }
    }

    pub(super) fn copies(&self) -> &TiVec<CopyId, StepCopy> {
        &self.copies
    }

    pub(super) fn guide(&self) -> &[(Node, CopyId)] {
        &self.guide
    }

    pub(super) fn spare(&self, step: StepId) -> usize {
        self.spare[step] as usize
    }

    pub(super) fn running(&self) -> impl Iterator<Item = RunningCopy> {
        self.copies.iter_enumerated().map_while(|(id, copy)| match copy.role {
            Role::Running(duration) => Some(RunningCopy { copy: id, step: copy.step, duration }),
            _ => None,
        })
    }

    /// The steps in a patch's order that were not waiting anyway.
    pub(super) fn added_by(
        &self,
        patch: &Candidate,
        order: &Order,
        progress: &Progress,
    ) -> Vec<Added> {
        let is_waiting = |copy: &&StepCopy| matches!(copy.role, Role::Required | Role::Optional);
        let mut waiting = TiVec::<StepId, u32>::from(vec![0; self.spare.len()]);
        self.copies.iter().filter(is_waiting).for_each(|copy| waiting[copy.step] += 1);
        let firsts = order.sequence().filter(|&node| patch.is_waiting(node));
        let mut added = Vec::new();
        for step in firsts.filter_map(|node| patch.source(node)) {
            let action = || patch.plan().action(step).clone();
            match waiting[step] {
                _ if progress.attempts(step) > 0 => added.push(Added::Again(action())),
                0 => added.push(Added::OutOfTurn(action())),
                _ => waiting[step] -= 1,
            }
        }
        added
    }
}
