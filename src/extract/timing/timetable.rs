//! Which steps of a chosen order can start now, and when the clock next matters.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::extract::diagnosis::blocker::Blocker;
use crate::extract::diagnosis::diagnose::refusal;
use crate::extract::order::{ExecutionState, Order, members};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::network::Network;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::schedule::Schedule;
use crate::extract::timing::envelope::later_starts;
use crate::extract::timing::forecast::Forecast;
use crate::extract::timing::race::wait_for_events;
use crate::extract::timing::ready::Readiness;
use crate::plan::{NodeId, planned_time};
use crate::time::Time;

#[derive(Debug, Default)]
pub(crate) struct Timetable {
    /// First nodes of steps, in an order in which to dispatch them. Those in one list are joint
    /// starts, which go together or not at all. Once they are dispatched, more may be ready.
    pub(crate) ready: Vec<Vec<NodeId>>,
    /// When a step that waits only for the clock can start, or just after the last moment at which
    /// the order can still meet its deadlines.
    pub(crate) wakeup: Option<Time>,
}

/// What limits the starts, apart from the order itself.
#[derive(Clone, Copy)]
pub(crate) struct StartConstraints<'a> {
    /// Which steps it will not start yet.
    pub(crate) held: &'a dyn Fn(NodeId) -> bool,
    /// Every step so far took exactly its time, so the run must not end later than the plan.
    pub(crate) is_punctual: bool,
}

/// A whole order as a schedule.
pub(crate) struct Layout<'a> {
    schedule: Schedule<'a>,
    /// The first timed literal that each node has to precede.
    deadlines: TiVec<NodeId, Time>,
    probability: f64,
}

/// The world decides which of two things at one instant comes first, so ends keep a margin unless
/// there is no room for it.
const MARGINS: [Time; 2] = [Time::TICK, Time::ZERO];

impl Extractor {
    pub(crate) fn is_valid(&self, state: &ExecutionState, order: &Order) -> bool {
        let is_whole = |layout: Layout| matches!(layout.schedule.cost_of_stopping(), Ok(Some(_)));
        self.lay_out(state, order).is_some_and(is_whole)
    }

    pub(crate) fn forecast(&self, state: &ExecutionState, order: &Order) -> Option<Forecast<'_>> {
        self.lay_out(state, order).map(Layout::into_forecast)
    }

    /// For the order of [`Self::as_planned`].
    pub(crate) fn forecast_as_planned(&self, state: &ExecutionState) -> Option<Forecast<'_>> {
        let layout = MARGINS.into_iter().find_map(|margin| {
            Layout::new(Schedule::new(self, state), margin)
                .follow_plan(&state.open, Time::ZERO)
                .ok()
        });
        layout.map(Layout::into_forecast)
    }

    /// `None` where the order is not valid.
    pub(crate) fn lay_out(&self, state: &ExecutionState, order: &Order) -> Option<Layout<'_>> {
        MARGINS.into_iter().find_map(|margin| {
            let mut layout = Layout::new(Schedule::new(self, state), margin);
            for node in order.sequence() {
                layout.note_deadline(node);
                layout.schedule.apply(node).ok()?;
            }
            let progression = layout.schedule.progression();
            layout.probability = progression.product() * progression.goal();
            layout.schedule.cost_of_stopping().is_ok().then_some(layout)
        })
    }

    /// The plan as it stands, causal edges and all, whatever its conditions say. Where a deadline
    /// forbids it, says which, with times `offset` later than those of `state`.
    pub(crate) fn as_planned(
        &self,
        state: &ExecutionState,
        offset: Time,
    ) -> Result<(Order, Layout<'_>), Blocker> {
        let follow =
            |schedule, margin| Layout::new(schedule, margin).follow_plan(&state.open, offset);
        let [with_margin, without] = MARGINS;
        let layout = follow(Schedule::new(self, state), with_margin)
            .or_else(|_| follow(Schedule::new(self, state), without))
            .map_err(|blocker| {
                let unruled = || Schedule::new(self, state).without_exclusions();
                self.blame_overlap(blocker, || follow(unruled(), without).is_ok())
            })?;
        let mut nodes = layout.schedule.timed_nodes();
        nodes.sort_by_key(|&(_, time)| time);
        Ok((Order { probability: layout.probability, nodes }, layout))
    }
}

impl<'a> Layout<'a> {
    fn new(schedule: Schedule<'a>, margin: Time) -> Self {
        let deadlines = ti_vec![Time::NEVER; schedule.extractor().plan.len()];
        Self { schedule: schedule.for_timing(margin), deadlines, probability: 1.0 }
    }

    pub(crate) fn schedule(&self) -> &Schedule<'a> {
        &self.schedule
    }

    /// The order's `Q`, where risk is not counted.
    pub(crate) fn probability(&self) -> f64 {
        self.probability
    }

    /// The nodes of steps that a deadline binds, each with the latest time that lets all meet theirs.
    pub(crate) fn latest_times(&self) -> Vec<(Time, NodeId)> {
        if self.schedule.extractor().plan.timed().is_empty() {
            return Vec::new();
        }
        let mut latest = self.own_deadlines();
        self.schedule.network().pull_back(&mut latest);
        let bound = self.step_nodes().filter(|&node| latest[node] < Time::NEVER);
        bound.map(|node| (latest[node], node)).collect()
    }

    fn step_nodes(&self) -> impl Iterator<Item = NodeId> {
        let nodes = self.schedule.progression().frames().iter().map(|frame| frame.node);
        nodes.filter(|&node| self.schedule.extractor().plan.node(node).step().is_some())
    }

    /// The first timed literal that each node has to precede, for its own sake or the goal's.
    fn own_deadlines(&self) -> TiVec<NodeId, Time> {
        let mut deadlines = self.deadlines.clone();
        if let Some(for_goal) = self.schedule.goal_deadline() {
            self.step_nodes().for_each(|node| deadlines[node] = deadlines[node].min(for_goal));
        }
        deadlines
    }

    /// For the node that is placed next.
    fn note_deadline(&mut self, node: NodeId) {
        self.deadlines[node] = self.schedule.deadline(node).unwrap_or(Time::NEVER);
    }

    fn follow_plan(mut self, open: &FixedBitSet, offset: Time) -> Result<Self, Blocker> {
        let extractor = self.schedule.extractor();
        let last = members(open).rfind(|&node| extractor.plan.node(node).step().is_some());
        for node in members(open).take_while(|&node| Some(node) <= last) {
            self.note_deadline(node);
            self.probability *= self.schedule.force(node).map_err(|obstacle| {
                refusal(self.schedule.progression(), node, obstacle, offset).blocker
            })?;
        }
        self.probability *= self.schedule.progression().goal();
        match self.schedule.goal_deadline().filter(|&time| self.schedule.finish() > time) {
            Some(deadline) => Err(extractor.late_goal(deadline, offset)),
            None => Ok(self),
        }
    }

    /// The time by which the run has to end, apart from deadlines.
    fn horizon(&self, constraints: StartConstraints) -> Time {
        let Extractor { plan, task, risks, .. } = self.schedule.extractor();
        // Where durations are known to vary, slack is worth more than the plan's makespan.
        if !constraints.is_punctual || risks.has_noise() {
            return Time::NEVER;
        }
        let planned = plan.ids().map(|id| plan.node(id)).filter(|node| node.step().is_some());
        planned.map(|node| planned_time(node, task)).fold(self.schedule.finish(), Time::max)
    }

    /// The network in which starts wait for what they can, and each node's own deadline.
    fn into_network(self, horizon: Time) -> (Progression<'a>, Network, TiVec<NodeId, Time>) {
        let end = self.schedule.goal_deadline().unwrap_or(Time::NEVER).min(horizon);
        let (deadlines, nodes) = (self.own_deadlines(), Vec::from_iter(self.step_nodes()));
        let (progression, mut network) = self.schedule.into_parts();
        nodes.into_iter().for_each(|node| network.not_after(node, end));
        wait_for_events(&progression, &mut network);
        (progression, network, deadlines)
    }

    fn into_forecast(self) -> Forecast<'a> {
        let (progression, network, deadlines) = self.into_network(Time::NEVER);
        Forecast::new(progression, network, deadlines)
    }

    pub(crate) fn into_timetable(self, constraints: StartConstraints) -> Timetable {
        let (plan, horizon) = (&self.schedule.extractor().plan, self.horizon(constraints));
        let (progression, network, mut deadlines) = self.into_network(horizon);
        let nodes = progression.frames().iter().map(|frame| frame.node);
        let steps = nodes.filter(|&node| plan.node(node).step().is_some());
        let mut due = FixedBitSet::with_capacity(plan.len());
        let mut overdue = due.clone();
        for node in steps.clone().filter(|&node| network.time(node) <= network.now()) {
            let is_held = plan.node(node).begins().is_some() && (constraints.held)(node);
            overdue.set(node.index(), is_held || network.window(node).is_some());
            due.insert(node.index());
        }
        network.pull_back(&mut deadlines);
        let readiness = Readiness {
            later: later_starts(
                &progression,
                &network,
                &deadlines,
                network.now(),
                horizon,
                overdue,
            ),
            receding: network.tied_to(due, std::iter::empty()),
            progression: &progression,
            network: &network,
            held: constraints.held,
        };
        let (ready, next_start) = readiness.starts();
        // Nothing happens before now, so the order fails once now passes any node's latest time.
        let latest = steps.map(|node| deadlines[node]).min().unwrap_or(Time::NEVER);
        let wakeup = next_start.min(latest + Time::TICK);
        Timetable { ready, wakeup: Some(wakeup).filter(|&time| time < Time::NEVER) }
    }
}
