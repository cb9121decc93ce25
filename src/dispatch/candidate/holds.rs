//! What keeps a step from starting although its order would let it.

use super::Candidate;
use crate::dispatch::executive::Executive;
use crate::dispatch::ledger::Attempt;
use crate::extract::{Extractor, Layout, StartConstraints, Timetable};
use crate::plan::NodeId;

impl Candidate {
    /// Times one of its orders, knowing which steps will not be started yet.
    pub(in crate::dispatch) fn timetable(
        &self,
        layout: Layout,
        executive: &Executive,
    ) -> Timetable {
        let held = |node| self.is_held(node, executive);
        let is_overdue = |(attempt, _): (&Attempt, _)| attempt.due() < executive.now();
        let is_punctual = !executive.has_strayed() && !self.running(executive).any(is_overdue);
        layout.into_timetable(StartConstraints { held: &held, is_punctual })
    }

    /// Whether the step that `node` begins must wait, whatever its order says.
    pub(in crate::dispatch) fn is_held(&self, node: NodeId, executive: &Executive) -> bool {
        !executive.may_start_steps()
            || self.awaits_achiever(node)
            || self.repeats_running_step(node)
            || self.disturbs_flow(node)
            || self.held_back_by(node, executive).is_some()
            || self.action(node).is_some_and(|action| executive.unavailable().contains_key(action))
    }

    /// Whether the plan has the node wait for a running step, whose effects a sensor may see early.
    fn awaits_achiever(&self, node: NodeId) -> bool {
        let is_running = |cause: Option<NodeId>| cause.is_some_and(|last| self.is_running(last));
        self.extractor.plan.causes(node, &self.extractor.task).any(is_running)
    }

    /// The first nodes of the steps whose command no performer has taken up yet.
    pub(in crate::dispatch) fn on_offer(&self, executive: &Executive) -> Vec<NodeId> {
        if !executive.settings().commands_are_offers {
            return Vec::new();
        }
        let plan = &self.extractor.plan;
        let offered = self.running(executive).filter(|(attempt, _)| {
            // An action with a performer of its own needs none to be found.
            attempt.is_unanswered()
                && !executive.settings().stop_alone.contains(&attempt.command().action.name)
        });
        offered.filter_map(|(_, last)| Some(plan.first(plan.node(last).step()?))).collect()
    }

    /// Whether `node` begins a further copy of a step that is running. Copies take turns.
    pub(in crate::dispatch) fn repeats_running_step(&self, node: NodeId) -> bool {
        self.running_copies(node).iter().any(|&last| last != node)
    }

    /// Whether the node's step and a running one must not overlap, because of a continuous effect.
    pub(in crate::dispatch) fn disturbs_flow(&self, node: NodeId) -> bool {
        let Extractor { plan, task, .. } = &*self.extractor;
        let step = |node| plan.node(node).step().map(|copy| &task.steps[copy.index()]);
        let mut running = self.running.iter().filter_map(|(_, last, _)| step(last));
        let own = step(node).filter(|own| own.reserves_fluents());
        own.is_some_and(|own| running.any(|other| own.must_not_overlap(other)))
    }

    /// An attempt that may still be moving, for which the node's step has to wait.
    pub(in crate::dispatch) fn held_back_by<'a>(
        &self,
        node: NodeId,
        executive: &'a Executive,
    ) -> Option<&'a Attempt> {
        let (ledger, step) = (executive.ledger(), self.source(node)?);
        ledger.lingering().find(|attempt| ledger.holds_back(attempt, &self.plan, step))
    }
}
