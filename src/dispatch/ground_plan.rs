//! A plan as it came, grounded for the current problem. It never changes, so attempts can share it
//! and outlive its run.

use std::sync::Arc;

use super::input::ActionId;
use super::memory::Values;
use super::output::Command;
use super::rules::Rules;
use super::world_model::WorldModel;
use crate::belief::{Belief, Effect, Projection, Store, Update, Variable};
use crate::extract::Extractor;
use crate::pddl::{Atom, PlannedStep};
use crate::plan::{AdaptablePlan, Footprint, Node, NodeId, planned_time};
use crate::reason::Refusal;
use crate::task::{Condition, Flow, StepId, Task, is_sequence};
use crate::time::Time;

/// A plan that has yet to be grounded.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Draft {
    pub(super) steps: Vec<PlannedStep>,
    /// What its times count from, on the dispatcher's clock.
    pub(super) start: Time,
    /// The attempts that are already running, each with the step that it is. Those steps start
    /// before time 0.
    pub(super) carried: Vec<(ActionId, StepId)>,
    /// It came without times.
    pub(super) is_sequence: bool,
    /// The state at its start, where it began before a restart.
    pub(super) initial: Option<Values>,
}

impl Draft {
    /// With nothing running.
    pub(super) fn new(steps: &[PlannedStep], start: Time) -> Self {
        let is_sequence = is_sequence(steps);
        Self { steps: steps.to_vec(), start, carried: Vec::new(), is_sequence, initial: None }
    }
}

#[derive(Debug)]
pub(super) struct GroundPlan {
    /// Counts the plans that took effect.
    number: u32,
    steps: Vec<PlannedStep>,
    /// The plan start, on the dispatcher's clock.
    start: Time,
    carried: Vec<(ActionId, StepId)>,
    /// The problem had no goal when the plan came, so the aim is to do every step.
    is_own_goal: bool,
    extractor: Arc<Extractor>,
    /// The extractor from before any new problem, whose task starts from the state of that time.
    first: Arc<Extractor>,
    projection: Projection,
    /// How many of the problem's timed literals came before the extractor's.
    timed_before: usize,
}

impl GroundPlan {
    pub(super) fn new(
        number: u32,
        Draft { steps, start, carried, is_sequence, initial }: Draft,
        world: &mut WorldModel,
        rules: &Rules,
    ) -> Result<Self, Refusal> {
        let (mut task, projection) = world.task(&steps, start)?;
        if let Some(initial) = initial {
            task.initial.facts = task.facts.iter().map(|f| initial.probability(f) > 0.0).collect();
            task.initial.fluents = task.fluents.iter().map(|f| initial.value(f)).collect();
        }
        let is_own_goal = task.goal == Condition::default();
        let extractor = rules.extractor(task, is_sequence, world.domain(), world.problem());
        Ok(Self {
            number,
            steps,
            start,
            carried,
            is_own_goal,
            first: Arc::clone(&extractor),
            extractor,
            projection,
            timed_before: world.timed_done(),
        })
    }

    /// The same plan, with its steps in the same order, under the world model's new problem.
    pub(super) fn reground(&self, world: &mut WorldModel, rules: &Rules) -> Result<Self, Refusal> {
        let (task, projection) = world.task(&self.steps, self.start)?;
        let plan = in_order_of(&self.extractor.plan, &task);
        let sources: Vec<_> = self.step_ids().collect();
        Ok(Self {
            steps: self.steps.clone(),
            carried: self.carried.clone(),
            first: Arc::clone(&self.first),
            is_own_goal: self.is_own_goal && task.goal == Condition::default(),
            extractor: rules.extractor_for_copies(&self.extractor, &sources, task, plan),
            projection,
            timed_before: world.timed_done(),
            ..*self
        })
    }

    pub(super) fn number(&self) -> u32 {
        self.number
    }

    pub(super) fn steps(&self) -> &[PlannedStep] {
        &self.steps
    }

    pub(super) fn carried(&self) -> &[(ActionId, StepId)] {
        &self.carried
    }

    pub(super) fn is_own_goal(&self) -> bool {
        self.is_own_goal
    }

    pub(super) fn step_ids(&self) -> impl Iterator<Item = StepId> + use<> {
        (0..self.steps.len()).map(StepId::new)
    }

    pub(super) fn action(&self, step: StepId) -> &Atom {
        &self.steps[step.index()].action
    }

    pub(super) fn start(&self) -> Time {
        self.start
    }

    /// How long after the timed literals' origin the plan started. Reasons count time as the
    /// problem does.
    pub(super) fn offset(&self, world: &WorldModel) -> Time {
        self.start - world.origin().unwrap_or(self.start)
    }

    pub(super) fn extractor(&self) -> &Arc<Extractor> {
        &self.extractor
    }

    /// As it was grounded first.
    pub(super) fn first_task(&self) -> &Task {
        &self.first.task
    }

    pub(super) fn projection(&self) -> &Projection {
        &self.projection
    }

    pub(super) fn belief(&self, store: &Store) -> Arc<Belief> {
        self.projection.belief(store)
    }

    /// How many of the extractor's timed literals have happened.
    pub(super) fn timed_done(&self, world: &WorldModel) -> usize {
        world.timed_done() - self.timed_before
    }

    /// As planned.
    pub(super) fn duration(&self, step: StepId) -> Time {
        self.extractor.task.steps[step.index()].timing.as_ref().map_or(Time::ZERO, |t| t.duration)
    }

    pub(super) fn flow(&self, step: StepId) -> Option<&Flow> {
        self.extractor.task.steps[step.index()].flow()
    }

    /// The step's command as planned, with its number for an id.
    pub(super) fn command(&self, id: StepId) -> Command {
        let step = &self.extractor.task.steps[id.index()];
        Command {
            id: id.index() as ActionId,
            plan: self.number,
            step: id,
            action: step.action.clone(),
            parameters: step.parameters.clone(),
            duration: self.duration(id),
            planned: step.time.max(Time::ZERO),
        }
    }

    /// The step's first and last node, which are the same for an instantaneous step.
    pub(super) fn nodes(&self, step: StepId) -> [NodeId; 2] {
        [self.extractor.plan.first(step), self.extractor.plan.last(step)]
    }

    pub(super) fn footprints(&self, step: StepId) -> [&Footprint; 2] {
        self.nodes(step).map(|node| self.extractor.plan.footprint(node))
    }

    /// What the node would do to the belief as it stands.
    pub(super) fn effects(&self, node: NodeId, duration: Time, store: &Store) -> Vec<Effect> {
        self.effects_after(node, duration, Time::ZERO, store)
    }

    /// As `effects`, where the belief has followed the step's continuous effects for `flowed`.
    pub(super) fn effects_after(
        &self,
        node: NodeId,
        duration: Time,
        flowed: Time,
        store: &Store,
    ) -> Vec<Effect> {
        let mut updates = Vec::new();
        let mut belief = self.belief(store);
        let step = self.extractor.plan.node(node).step();
        if let Some(flow) = step.and_then(|step| self.flow(step)) {
            flow.advance(&mut Arc::make_mut(&mut belief).fluents, -flowed, duration.seconds());
        }
        self.extractor.transition(node).updates(&belief, duration.seconds(), &mut updates);
        let assigned = &self.extractor.plan.footprint(node).fluents_set;
        let effects = updates.into_iter().map(|update| {
            let (variable, new, is_additive) = match update {
                Update::Fact(fact, new) => (self.projection.fact(fact), new, false),
                Update::Fluent(fluent, new) => {
                    (self.projection.fluent(fluent), new, !assigned.contains(&fluent))
                }
            };
            Effect { variable, old: store.get(variable), new, is_additive }
        });
        effects.collect()
    }

    pub(super) fn variables_read(&self, footprint: &Footprint) -> Vec<Variable> {
        footprint.variables_read().map(|variable| self.projection.variable(variable)).collect()
    }

    fn variables_written(&self, footprint: &Footprint) -> Vec<Variable> {
        let facts = footprint.writes.iter().map(|literal| self.projection.fact(literal.fact));
        facts.chain(footprint.fluents_written().map(|f| self.projection.fluent(f))).collect()
    }

    /// Whether `step` writes a fact or fluent that a step of `other` reads or writes.
    pub(super) fn affects(&self, step: StepId, other: &Self, other_step: StepId) -> bool {
        let theirs = other.footprints(other_step);
        let used = theirs.map(|f| [other.variables_read(f), other.variables_written(f)].concat());
        let mut written = self.footprints(step).into_iter().flat_map(|f| self.variables_written(f));
        written.any(|variable| used.iter().any(|used| used.contains(&variable)))
    }
}

/// The adaptable plan of `task`, whose steps are those of `old` and keep their order. Its timed
/// literals go between them by time.
pub(super) fn in_order_of(old: &AdaptablePlan, task: &Task) -> AdaptablePlan {
    let mut timed = (0..task.timed.len()).map(Node::Timed).peekable();
    let mut nodes = Vec::new();
    for node in old.ids().map(|id| old.node(id)).filter(|node| node.step().is_some()) {
        let is_due = |timed: &Node| planned_time(*timed, task) <= planned_time(node, task);
        nodes.extend(std::iter::from_fn(|| timed.next_if(is_due)));
        nodes.push(node);
    }
    nodes.extend(timed);
    AdaptablePlan::with_order(task, nodes)
}
