//! A candidate: a plan with the steps that are still open. The plan as it came is one, and so is a
//! patch of it. Judging one changes neither the ledger nor the belief.

mod holds;
mod running;
mod variants;

use std::collections::BTreeSet;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use self::running::RunningSteps;
use super::executive::Executive;
use super::ground_plan::GroundPlan;
use super::input::ActionId;
use super::ledger::Attempt;
use super::rules::Rules;
use crate::extract::{ExecutionState, Extractor, Order, Running};
use crate::pddl::Atom;
use crate::plan::{AdaptablePlan, Node, NodeId};
use crate::task::StepId;
use crate::time::Time;

/// Its steps are copies of the plan's, so it speaks of them by their nodes. Every `StepId` that
/// goes in or out is a step of the plan.
#[derive(Clone, Debug)]
pub(super) struct Candidate {
    plan: Arc<GroundPlan>,
    extractor: Arc<Extractor>,
    /// The step of the plan that each node belongs to. `None` for a timed literal.
    sources: TiVec<NodeId, Option<StepId>>,
    /// The nodes of steps that may still happen.
    open: FixedBitSet,
    running: RunningSteps,
    /// The first nodes of the steps that failed.
    failed: Vec<NodeId>,
    /// The steps that every order must have: those in `never_skip` until they are dispatched, and
    /// all those of a plan that is its own goal until they succeed.
    required: BTreeSet<StepId>,
}

impl Candidate {
    /// The plan as it came, with nothing done but the starts of the steps that it carries.
    pub(super) fn new(plan: Arc<GroundPlan>, rules: &Rules) -> Self {
        let extractor = Arc::clone(plan.extractor());
        let is_required =
            |&step: &StepId| plan.is_own_goal() || rules.is_never_skipped(plan.action(step));
        let mut candidate = Self {
            sources: sources_of(&extractor.plan, |step| step),
            open: step_nodes(&extractor.plan, 0),
            running: RunningSteps::default(),
            failed: Vec::new(),
            required: plan.step_ids().filter(is_required).collect(),
            plan: Arc::clone(&plan),
            extractor,
        };
        for &(id, step) in plan.carried() {
            candidate.count_on(plan.nodes(step)[0], id);
        }
        candidate
    }

    pub(super) fn plan(&self) -> &Arc<GroundPlan> {
        &self.plan
    }

    pub(super) fn extractor(&self) -> &Arc<Extractor> {
        &self.extractor
    }

    pub(super) fn source(&self, node: NodeId) -> Option<StepId> {
        self.sources[node]
    }

    pub(super) fn action(&self, node: NodeId) -> Option<&Atom> {
        self.source(node).map(|step| self.plan.action(step))
    }

    /// The first and the last node of the step that `node` belongs to.
    pub(super) fn span(&self, node: NodeId) -> [NodeId; 2] {
        let adaptable = &self.extractor.plan;
        let copy = adaptable.node(node).step();
        copy.map_or([node; 2], |copy| [adaptable.first(copy), adaptable.last(copy)])
    }

    /// The nodes of steps that may still happen.
    pub(super) fn open(&self) -> &FixedBitSet {
        &self.open
    }

    /// Whether the node is a step's, and has happened or no longer can.
    pub(super) fn is_closed(&self, node: NodeId) -> bool {
        self.source(node).is_some() && !self.open.contains(node.index())
    }

    pub(super) fn open_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.open.ones().map(NodeId::new)
    }

    /// The first nodes of the steps that may still be dispatched.
    pub(super) fn waiting(&self) -> impl Iterator<Item = NodeId> {
        self.open_nodes().filter(|&node| self.is_waiting(node))
    }

    /// Whether the node begins a step that may still be dispatched.
    pub(super) fn is_waiting(&self, node: NodeId) -> bool {
        match self.extractor.plan.node(node) {
            _ if !self.open.contains(node.index()) => false,
            Node::Start(_) => true,
            Node::Instant(_) => !self.is_running(node),
            Node::End(_) | Node::Timed(_) => false,
        }
    }

    /// Whether the node is the last of a running step.
    fn is_running(&self, node: NodeId) -> bool {
        self.running_copies(node).contains(&node)
    }

    /// The last nodes of the running copies of the node's step.
    fn running_copies(&self, node: NodeId) -> &[NodeId] {
        self.source(node).map_or(&[], |step| self.running.copies_of(step))
    }

    /// The attempt's last node, if it counts on the attempt.
    pub(super) fn last_node(&self, id: ActionId) -> Option<NodeId> {
        self.running.last_node(id)
    }

    /// The first nodes of the steps that failed.
    pub(super) fn failed(&self) -> &[NodeId] {
        &self.failed
    }

    /// The attempts that it counts on, each with its last node.
    pub(super) fn running<'a>(
        &'a self,
        executive: &'a Executive,
    ) -> impl Iterator<Item = (&'a Attempt, NodeId)> {
        self.running.iter().filter_map(|(id, node, _)| Some((executive.ledger().get(id)?, node)))
    }

    fn unstarted_required(&self) -> BTreeSet<StepId> {
        let mut steps = self.required.clone();
        self.running.iter().for_each(|(_, _, step)| _ = steps.remove(&step));
        steps
    }

    /// Where the plan is its own goal: a step that has not succeeded, and no longer can.
    pub(super) fn missing_step(&self) -> Option<&Atom> {
        if !self.plan.is_own_goal() {
            return None;
        }
        let mut steps = self.unstarted_required();
        self.waiting()
            .filter_map(|node| self.source(node))
            .for_each(|step| _ = steps.remove(&step));
        steps.first().map(|&step| self.plan.action(step))
    }

    /// The time since the plan start. Until a run has started, the plan's clock stands still.
    pub(super) fn now(&self, executive: &Executive) -> Time {
        let world = executive.world();
        world.origin().map_or(Time::ZERO, |_| (world.now() - self.plan.start()).max(Time::ZERO))
    }

    /// Where its orders start from.
    pub(super) fn state(&self, executive: &Executive) -> ExecutionState {
        let (adaptable, world) = (&self.extractor.plan, executive.world());
        let (start, now) = (self.plan.start(), self.now(executive));
        let mut open = self.open.clone();
        open.extend(adaptable.timed()[self.plan.timed_done(world)..].iter().map(|n| n.index()));
        let mut attempts: Vec<_> = self.running(executive).collect();
        attempts.sort_unstable_by_key(|&(_, node)| node);
        let mut running: Vec<Running> = Vec::new();
        let mut ends = FixedBitSet::with_capacity(adaptable.len());
        for (attempt, node) in attempts {
            // Ends come in any order, so `≺` between two of them is no reason to give up.
            let has_earlier = !adaptable.before(node).is_disjoint(&ends);
            let earlier = running.iter().take_while(|_| has_earlier);
            let earlier = earlier.filter(|other| adaptable.precedes(other.node, node));
            let due =
                earlier.map(|other| other.due).fold((attempt.due() - start).max(now), Time::max);
            ends.insert(node.index());
            let latest = due + executive.settings().latency;
            let duration = attempt.command().duration;
            let started = attempt.due() - duration - start;
            running.push(Running { node, started, duration, due, latest });
        }
        let mut unplaced = self.unstarted_required();
        let is_kept = |&node: &NodeId| self.source(node).is_some_and(|step| unplaced.remove(&step));
        ExecutionState {
            now,
            belief: executive.ledger().belief_for_orders(&self.plan, world.store()),
            open,
            running,
            kept: self.waiting().filter(is_kept).collect(),
        }
    }

    /// The step that `node` begins has been dispatched as part of `order`.
    pub(super) fn handle_dispatch(&mut self, node: NodeId, id: ActionId, order: &Order) {
        self.finalise_skips(node, order);
        self.count_on(node, id);
    }

    fn count_on(&mut self, first: NodeId, id: ActionId) {
        let [_, last] = self.span(first);
        // An instantaneous step happens when it succeeds.
        self.open.set(first.index(), first == last);
        let Some(step) = self.source(first) else { return };
        self.running.insert(id, last, step);
        if !self.plan.is_own_goal() {
            self.required.remove(&step);
        }
    }

    /// `order` is the one being followed.
    pub(super) fn handle_success(&mut self, id: ActionId, order: Option<&Order>) {
        let Some(last) = self.stop_counting_on(id) else { return };
        self.source(last).iter().for_each(|step| _ = self.required.remove(step));
        if let Some(order) = order {
            self.finalise_skips(last, order);
        }
    }

    pub(super) fn handle_failure(&mut self, id: ActionId) {
        if let Some(last) = self.stop_counting_on(id) {
            self.failed.push(self.span(last)[0]);
        }
    }

    /// An attempt that it does not count on has done `action`, so no step has to do it again.
    pub(super) fn credit(&mut self, action: &Atom) {
        let failed = self.failed.iter().position(|&node| self.action(node) == Some(action));
        let step = match failed {
            Some(position) => self.sources[self.failed.remove(position)],
            None => self.required.iter().copied().find(|&step| self.plan.action(step) == action),
        };
        step.iter().for_each(|step| _ = self.required.remove(step));
    }

    /// The attempt never began, so its step waits again.
    pub(super) fn reopen(&mut self, id: ActionId, rules: &Rules) {
        let Some(last) = self.stop_counting_on(id) else { return };
        self.open.extend(self.span(last).map(NodeId::index));
        let step = self.source(last).filter(|&step| rules.is_never_skipped(self.plan.action(step)));
        self.required.extend(step);
    }

    /// The step was dispatched or skipped before a restart. It `is_missing` unless it was done.
    pub(super) fn recall(
        &mut self,
        step: StepId,
        is_open: bool,
        has_failed: bool,
        is_missing: bool,
    ) {
        let [first, _] = self.plan.nodes(step);
        if !is_open {
            self.close(first);
        }
        self.failed.extend(has_failed.then_some(first));
        if !(is_missing && self.plan.is_own_goal()) {
            self.required.remove(&step);
        }
    }

    /// Closes the waiting steps for which `is_closed` holds, and returns them.
    pub(super) fn close_where(&mut self, is_closed: impl Fn(StepId) -> bool) -> Vec<StepId> {
        let waiting = self.waiting().filter_map(|node| Some((node, self.source(node)?)));
        let closed: Vec<_> = waiting.filter(|&(_, step)| is_closed(step)).collect();
        closed.iter().for_each(|&(node, _)| self.close(node));
        closed.into_iter().map(|(_, step)| step).collect()
    }

    /// Returns the attempt's last node, if it counted on the attempt.
    pub(super) fn stop_counting_on(&mut self, id: ActionId) -> Option<NodeId> {
        let last = self.running.remove(id)?;
        self.open.remove(last.index());
        Some(last)
    }

    /// The step that `node` begins will not be dispatched.
    fn close(&mut self, node: NodeId) {
        self.span(node).into_iter().for_each(|node| self.open.remove(node.index()));
    }

    /// A node has happened, so the skips of the steps that start before it become final. An end may
    /// come while a step before it still waits its turn in `order`, and that step stays.
    fn finalise_skips(&mut self, node: NodeId, order: &Order) {
        let before = self.extractor.plan.before(node);
        if before.is_disjoint(&self.open) {
            return;
        }
        let mut passed = self.open.clone();
        passed.intersect_with(before);
        order.sequence().for_each(|chosen| passed.remove(chosen.index()));
        for node in passed.ones().map(NodeId::new) {
            if self.is_waiting(node) {
                self.close(node);
            }
        }
    }
}

fn sources_of(
    plan: &AdaptablePlan,
    source: impl Fn(StepId) -> StepId,
) -> TiVec<NodeId, Option<StepId>> {
    plan.ids().map(|node| plan.node(node).step().map(&source)).collect()
}

/// The nodes of steps, apart from the plan's first `happened` nodes.
fn step_nodes(plan: &AdaptablePlan, happened: usize) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(plan.len());
    let nodes = plan.ids().skip(happened).filter(|&node| plan.node(node).step().is_some());
    set.extend(nodes.map(NodeId::index));
    set
}
