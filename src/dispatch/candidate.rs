//! A candidate: a plan with the steps that are still open. The plan as it came is one, and so is a
//! patch of it. Judging one changes neither the ledger nor the belief.

use std::collections::BTreeSet;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use super::executive::Executive;
use super::goal;
use super::ground_plan::{GroundPlan, in_order_of};
use super::input::ActionId;
use super::ledger::Attempt;
use super::rules::Rules;
use crate::extract::{ExecutionState, Extractor, Order, Running, StartConstraints};
use crate::pddl::Atom;
use crate::plan::{AdaptablePlan, Node, NodeId};
use crate::task::{StepId, Task};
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
    /// The attempts that it counts on, each with its last node, in the order of their dispatch.
    running: Vec<(ActionId, NodeId)>,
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
            running: Vec::new(),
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

    /// The same candidate, for the plan's goal without these conjuncts.
    pub(super) fn for_goal_without(&self, left_out: &[String], rules: &Rules) -> Self {
        let goal = goal::without(&self.plan.extractor().task, left_out);
        if goal == self.extractor.task.goal {
            return self.clone();
        }
        let (old, task) = (&self.extractor.plan, Task { goal, ..self.extractor.task.clone() });
        let adaptable =
            AdaptablePlan::with_order(&task, old.ids().map(|id| old.node(id)).collect());
        let extractor =
            rules.extractor_for_copies(self.plan.extractor(), &self.steps(), task, adaptable);
        Self { extractor, ..self.clone() }
    }

    /// The step of the plan that each of its own is a copy of.
    fn steps(&self) -> Vec<StepId> {
        let copies = (0..self.extractor.task.steps.len()).map(StepId::new);
        copies.filter_map(|copy| self.source(self.extractor.plan.first(copy))).collect()
    }

    /// Copies of `steps`, whose nodes come in the order of `nodes`. These name a copy by its
    /// position in `steps`, which begins with the running steps in their order.
    pub(super) fn rearranged(
        &self,
        steps: &[StepId],
        nodes: &[Node],
        executive: &Executive,
    ) -> Self {
        let goal = self.extractor.task.goal.clone();
        let task = Task { goal, ..with_steps(&self.plan.extractor().task, steps) };
        let running = (0..self.running.len()).map(StepId::new);
        let past = (0..self.plan.timed_done(executive.world())).map(Node::Timed);
        let started = running.clone().map(|copy| Node::first_of(copy, &task));
        let mut all: Vec<_> = past.chain(started.filter(|n| matches!(n, Node::Start(_)))).collect();
        let happened = all.len();
        all.extend(nodes);
        let placed = all.iter().filter(|node| node.step().is_none()).count();
        all.extend((placed..task.timed.len()).map(Node::Timed));

        let adaptable = AdaptablePlan::with_order(&task, all);
        let attempts = self.running.iter().map(|&(id, _)| id);
        Self {
            plan: Arc::clone(&self.plan),
            sources: sources_of(&adaptable, |copy| steps[copy.index()]),
            open: step_nodes(&adaptable, happened),
            running: attempts.zip(running.map(|copy| adaptable.last(copy))).collect(),
            failed: Vec::new(),
            required: self.required.clone(),
            extractor: executive.rules().extractor_for_copies(
                self.plan.extractor(),
                steps,
                task,
                adaptable,
            ),
        }
    }

    /// The same candidate for `plan`, which is its own plan under a new problem.
    pub(super) fn regrounded(&self, plan: Arc<GroundPlan>, rules: &Rules) -> Self {
        let old = &self.extractor.plan;
        let steps = self.steps();
        let extractor = match Arc::ptr_eq(&self.extractor, self.plan.extractor()) {
            true => Arc::clone(plan.extractor()),
            false => {
                let task = with_steps(&plan.extractor().task, &steps);
                let adaptable = in_order_of(old, &task);
                rules.extractor_for_copies(plan.extractor(), &steps, task, adaptable)
            }
        };
        let moved = |node: NodeId| extractor.plan.id_of(old.node(node));
        let mut open = FixedBitSet::with_capacity(extractor.plan.len());
        open.extend(self.open_nodes().map(|node| moved(node).index()));
        let is_required =
            |&step: &StepId| plan.is_own_goal() || rules.is_never_skipped(plan.action(step));
        Self {
            required: self.required.iter().copied().filter(is_required).collect(),
            plan,
            sources: sources_of(&extractor.plan, |copy| steps[copy.index()]),
            open,
            running: self.running.iter().map(|&(id, node)| (id, moved(node))).collect(),
            failed: self.failed.iter().copied().map(moved).collect(),
            extractor,
        }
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
            Node::Instant(_) => self.running.iter().all(|&(_, last)| last != node),
            Node::End(_) | Node::Timed(_) => false,
        }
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
        self.running.iter().filter_map(|&(id, node)| Some((executive.ledger().get(id)?, node)))
    }

    fn unstarted_required(&self) -> BTreeSet<StepId> {
        let mut steps = self.required.clone();
        self.running
            .iter()
            .filter_map(|&(_, last)| self.source(last))
            .for_each(|s| _ = steps.remove(&s));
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

    /// Where its orders start from.
    pub(super) fn state(&self, executive: &Executive) -> ExecutionState {
        let (adaptable, world) = (&self.extractor.plan, executive.world());
        let start = self.plan.start();
        // Until a run has started, the plan's clock stands still.
        let now = world.origin().map_or(start, |_| world.now().max(start));
        let mut open = self.open.clone();
        open.extend(adaptable.timed()[self.plan.timed_done(world)..].iter().map(|n| n.index()));
        let mut attempts: Vec<_> = self.running(executive).collect();
        attempts.sort_unstable_by_key(|&(_, node)| node);
        let mut running: Vec<Running> = Vec::new();
        for (attempt, node) in attempts {
            // Ends come in any order, so `≺` between two of them is no reason to give up.
            let earlier = running.iter().filter(|other| adaptable.precedes(other.node, node));
            let due =
                earlier.map(|other| other.due).fold(attempt.due().max(now) - start, Time::max);
            let latest = due + executive.settings().latency;
            let duration = attempt.command().duration;
            let started = attempt.due() - duration - start;
            running.push(Running { node, started, duration, due, latest });
        }
        let mut unplaced = self.unstarted_required();
        let is_kept = |&node: &NodeId| self.source(node).is_some_and(|step| unplaced.remove(&step));
        ExecutionState {
            now: now - start,
            belief: executive.ledger().belief_for_orders(&self.plan, world.store()),
            open,
            running,
            kept: self.waiting().filter(is_kept).collect(),
        }
    }

    /// Has `lay_out` time an order, knowing which steps will not be started yet.
    pub(super) fn with_start_constraints<T>(
        &self,
        executive: &Executive,
        lay_out: impl FnOnce(StartConstraints) -> T,
    ) -> T {
        let held = |node| self.is_held(node, executive);
        let is_overdue = |(attempt, _): (&Attempt, _)| attempt.due() < executive.now();
        let is_punctual = !executive.has_strayed() && !self.running(executive).any(is_overdue);
        lay_out(StartConstraints { held: &held, is_punctual })
    }

    /// Whether the step that `node` begins must wait, whatever its order says.
    pub(super) fn is_held(&self, node: NodeId, executive: &Executive) -> bool {
        !executive.may_start_steps()
            || self.awaits_achiever(node)
            || self.repeats_running_step(node)
            || self.disturbs_flow(node)
            || self.held_back_by(node, executive).is_some()
            || self.action(node).is_some_and(|action| executive.unavailable().contains_key(action))
    }

    /// Whether the plan has the node wait for a running step, whose effects a sensor may see early.
    fn awaits_achiever(&self, node: NodeId) -> bool {
        let is_running = |cause| self.running.iter().any(|&(_, last)| Some(last) == cause);
        self.extractor.plan.causes(node, &self.extractor.task).any(is_running)
    }

    /// The first nodes of the steps whose command no performer has taken up yet.
    pub(super) fn on_offer(&self, executive: &Executive) -> Vec<NodeId> {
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
    pub(super) fn repeats_running_step(&self, node: NodeId) -> bool {
        let is_other_copy = |last| last != node && self.source(last) == self.source(node);
        self.running.iter().any(|&(_, last)| is_other_copy(last))
    }

    /// Whether the node's step and a running one must not overlap, because of a continuous effect.
    pub(super) fn disturbs_flow(&self, node: NodeId) -> bool {
        let Extractor { plan, task, .. } = &*self.extractor;
        let step = |node| plan.node(node).step().map(|copy| &task.steps[copy.index()]);
        let mut running = self.running.iter().filter_map(|&(_, last)| step(last));
        step(node).is_some_and(|own| running.any(|other| own.must_not_overlap(other)))
    }

    /// An attempt that may still be moving, for which the node's step has to wait.
    pub(super) fn held_back_by<'a>(
        &self,
        node: NodeId,
        executive: &'a Executive,
    ) -> Option<&'a Attempt> {
        let (ledger, step) = (executive.ledger(), self.source(node)?);
        ledger.lingering().find(|attempt| ledger.holds_back(attempt, &self.plan, step))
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
        self.running.push((id, last));
        if let Some(step) = self.source(first).filter(|_| !self.plan.is_own_goal()) {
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
        let position = self.running.iter().position(|&(own, _)| own == id)?;
        let (_, last) = self.running.remove(position);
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
        let mut passed = self.open.clone();
        passed.intersect_with(self.extractor.plan.before(node));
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

/// `task` with copies of these of its steps.
fn with_steps(task: &Task, steps: &[StepId]) -> Task {
    Task {
        steps: steps.iter().map(|step| task.steps[step.index()].clone()).collect(),
        facts: task.facts.clone(),
        fluents: task.fluents.clone(),
        initial: task.initial.clone(),
        timed: task.timed.clone(),
        goal: task.goal.clone(),
        is_narrowed: task.is_narrowed,
    }
}
