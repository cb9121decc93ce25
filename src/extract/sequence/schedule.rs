//! A partial-order schedule: a sequence whose nodes are timed by what they depend on, not by their
//! place in it.
//!
//! A node comes after its predecessors in `≺`, after the nodes that gave the facts it reads their
//! values, and after the earlier nodes coupled with it. It stays on its side of each timed literal
//! that it conflicts with, and a start waits for its turn among exclusive steps.
//!
//! Sorting the nodes by their earliest times then gives a valid total
//! order, so one schedule stands for all the orders that differ only in independent nodes.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use crate::extract::cost::{Budget, cost_of};
use crate::extract::order::ExecutionState;
use crate::extract::prepared::coupling::Coupled;
use crate::extract::prepared::exclusion::{Exclusions, Overlap};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::network::Network;
use crate::extract::sequence::obstacle::Obstacle;
use crate::extract::sequence::progression::Progression;
use crate::extract::sequence::trail::{Backtrack, Trail};
use crate::extract::sequence::turns::Turns;
use crate::plan::{Footprint, Node, NodeId, planned_time};
use crate::task::FactId;
use crate::time::Time;

/// The work of applying one node, apart from its bit sets and edges.
const WORK_PER_NODE: usize = 8;
/// The most words of a bit set that count as work. Further ones cost little, and counting them
/// would spend the budget before one pass over a large plan had ended.
const MOST_WORDS: usize = 32;

#[derive(Debug)]
pub(crate) struct Schedule<'a> {
    progression: Progression<'a>,
    network: Network,
    coupled: Coupled<'a>,
    /// `None` where steps overlap freely.
    turns: Option<Turns<'a>>,
    /// How far a start keeps behind an exclusive step's end that is later in the sequence, so that
    /// sorting by time puts that end first.
    turn_gap: Time,
    placed: FixedBitSet,
    /// How far an end keeps behind the nodes that it must not overtake.
    margin: Time,
    /// The last node whose effect changed a fact.
    changers: TiVec<FactId, Option<NodeId>>,
    old_changers: Trail<(FactId, Option<NodeId>)>,
    /// The timed literals that can change the goal, as positions in time order.
    goal_threats: Vec<usize>,
    uncovered: Vec<usize>,
    work: usize,
}

impl<'a> Schedule<'a> {
    pub(crate) fn new(extractor: &'a Extractor, state: &ExecutionState) -> Self {
        let (plan, goal) = (&extractor.plan, &extractor.goal_footprint);
        let threatens = |&position: &usize| {
            let timed = plan.footprint(plan.timed()[position]);
            timed.writes.iter().any(|literal| goal.reads.binary_search(&literal.negated()).is_ok())
                || timed.fluents_written().any(|fluent| goal.fluents_read.contains(&fluent))
        };
        let running = state.running.iter().filter_map(|running| plan.node(running.node).step());
        let has_turns = extractor.exclusions.overlap() != Overlap::Any;
        Self {
            turns: has_turns.then(|| Turns::new(&extractor.exclusions, running)),
            turn_gap: Time::TICK,
            progression: Progression::new(extractor, state),
            network: Network::new(state),
            coupled: extractor.couplings.under(&state.belief),
            placed: FixedBitSet::with_capacity(plan.len()),
            margin: Time::ZERO,
            changers: ti_vec![None; extractor.task.facts.len()],
            old_changers: Trail::new(),
            goal_threats: (0..plan.timed().len()).filter(threatens).collect(),
            uncovered: Vec::new(),
            work: 0,
        }
    }

    /// For timing an order that is already chosen. Ends keep `margin` behind what they must follow.
    pub(crate) fn for_timing(mut self, margin: Time) -> Self {
        debug_assert_eq!(self.depth(), 0);
        self.coupled.ignore_readers();
        self.margin = margin;
        self.turn_gap = Time::ZERO;
        self
    }

    pub(crate) fn without_exclusions(self) -> Self {
        Self { turns: None, ..self }
    }

    /// Empties the schedule, and gives its progression for trying nodes without times. The caller
    /// leaves that empty again.
    pub(crate) fn emptied(&mut self) -> &mut Progression<'a> {
        self.undo_to(0);
        &mut self.progression
    }

    pub(crate) fn into_parts(self) -> (Progression<'a>, Network) {
        (self.progression, self.network)
    }

    /// `None` where steps overlap freely.
    pub(crate) fn exclusions(&self) -> Option<&'a Exclusions> {
        self.turns.as_ref().map(|_| &self.extractor().exclusions)
    }

    pub(crate) fn extractor(&self) -> &'a Extractor {
        self.progression.extractor()
    }

    pub(crate) fn progression(&self) -> &Progression<'a> {
        &self.progression
    }

    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    pub(crate) fn coupled(&self) -> &Coupled<'a> {
        &self.coupled
    }

    pub(crate) fn changer(&self, fact: FactId) -> Option<NodeId> {
        self.changers[fact]
    }

    /// The facts that each node has changed, in the order of the sequence.
    pub(crate) fn changes(&self) -> impl Iterator<Item = impl Iterator<Item = FactId>> {
        self.old_changers.levels().map(|level| level.iter().map(|&(fact, _)| fact))
    }

    /// Changes nothing where it fails.
    pub(crate) fn apply(&mut self, node: NodeId) -> Result<(), Obstacle> {
        self.work += WORK_PER_NODE + self.placed.as_slice().len().min(MOST_WORDS);
        self.progression.apply(node)?;
        self.place(node, [])
    }

    /// Applies the node whatever its conditions say, after its achievers in the plan. Returns the
    /// probability of those conditions.
    pub(crate) fn force(&mut self, node: NodeId) -> Result<f64, Obstacle> {
        let Extractor { plan, task, .. } = self.extractor();
        let factor = self.progression.force(node);
        self.place(node, plan.causes(node, task).flatten()).map(|()| factor)
    }

    /// Times the node that the progression has just applied. It also comes after those of `causes`
    /// that are placed. Where that fails, the node is undone.
    fn place(
        &mut self,
        node: NodeId,
        causes: impl IntoIterator<Item = NodeId>,
    ) -> Result<(), Obstacle> {
        self.network.push(node, &self.progression);
        let plan = &self.extractor().plan;
        if plan.node(node).step().is_some() {
            self.follow_predecessors(node);
            self.keep_sides(node);
            let reads = plan.footprint(node).reads.iter();
            let changers = reads.filter_map(|literal| self.changers[literal.fact]);
            // A pending step has started, so it waits for no condition.
            let changers = changers.filter(|_| !self.progression.is_pending(node));
            for earlier in changers.chain(self.coupled.with(node)).chain(causes) {
                self.work += 1;
                if self.placed.contains(earlier.index()) && !plan.precedes(earlier, node) {
                    self.network.follow(earlier, node, self.gap(earlier, node));
                }
            }
        }
        if let Some(turns) = &mut self.turns {
            let step = plan.node(node).begins().filter(|_| !self.progression.is_pending(node));
            self.work += turns.push(step, |earlier| {
                let end = plan.last(earlier);
                let gap = Some(self.turn_gap).filter(|_| !self.placed.contains(end.index()));
                self.network.take_turn(end, node, gap);
            });
        }
        self.network.settle(node).inspect_err(|_| {
            self.turns.iter_mut().for_each(Turns::undo);
            self.progression.undo();
        })?;
        self.placed.insert(node.index());
        self.old_changers.begin_level();
        for &fact in self.progression.changed() {
            self.old_changers.push((fact, self.changers[fact].replace(node)));
        }
        Ok(())
    }

    /// Nodes may coincide where they do in the plan, and ends where only an `over all` condition
    /// orders them.
    fn gap(&self, earlier: NodeId, node: NodeId) -> Time {
        if self.margin == Time::ZERO || self.network.window(node).is_some() {
            return Time::ZERO;
        }
        let Extractor { plan, task, .. } = self.extractor();
        let is_race = match (plan.node(earlier), plan.node(node)) {
            (first, second) if planned_time(first, task) == planned_time(second, task) => false,
            (first @ Node::End(_), second @ Node::End(_)) => {
                let [a, b] = [first, second].map(|end| Footprint::of_instant(end, task));
                a.touches(&b) || b.touches(&a)
            }
            (other, Node::End(step)) => other != Node::Start(step),
            _ => false,
        };
        if is_race { self.margin } else { Time::ZERO }
    }

    /// Adds edges from those placed predecessors that no later one implies.
    fn follow_predecessors(&mut self, node: NodeId) {
        const BITS: usize = usize::BITS as usize;
        let plan = &self.extractor().plan;
        let words = plan.before(node).as_slice()[..=node.index() / BITS].iter();
        self.uncovered.clear();
        self.uncovered.extend(words.zip(self.placed.as_slice()).map(|(a, b)| a & b));
        while let Some(&word) = self.uncovered.last() {
            let Some(bit) = word.checked_ilog2() else {
                self.uncovered.pop();
                continue;
            };
            let position = self.uncovered.len() - 1;
            let earlier = NodeId::new(position * BITS + bit as usize);
            self.network.follow(earlier, node, self.gap(earlier, node));
            self.uncovered[position] ^= 1 << bit;
            let implied = plan.before(earlier).as_slice();
            self.uncovered.iter_mut().zip(implied).for_each(|(word, implied)| *word &= !implied);
            self.work += 1 + position.min(MOST_WORDS) / 4;
        }
    }

    fn keep_sides(&mut self, node: NodeId) {
        let extractor = self.extractor();
        let conflicts = &extractor.timed_conflicts[node];
        let past = conflicts.partition_point(|&position| position < self.progression.timed_done());
        let last = conflicts[..past].last().map(|&position| extractor.plan.timed()[position]);
        if let Some(timed) = last.filter(|timed| self.placed.contains(timed.index())) {
            self.network.follow(timed, node, self.gap(timed, node));
        }
        if let Some(deadline) = self.deadline(node) {
            self.network.not_after(node, deadline);
        }
    }

    /// The first timed literal still to come that the node, placed now, has to precede.
    pub(crate) fn deadline(&self, node: NodeId) -> Option<Time> {
        let extractor = self.extractor();
        let coupled =
            self.coupled.with(node).filter_map(|other| match extractor.plan.node(other) {
                Node::Timed(index) if self.progression.is_open(other) => {
                    Some(extractor.task.timed[index].time)
                }
                _ => None,
            });
        coupled.chain(self.first_to_come(&extractor.timed_conflicts[node])).min()
    }

    /// The first timed literal still to come that can undo the goal.
    pub(crate) fn goal_deadline(&self) -> Option<Time> {
        self.first_to_come(&self.goal_threats)
    }

    fn first_to_come(&self, positions: &[usize]) -> Option<Time> {
        let past = positions.partition_point(|&position| position < self.progression.timed_done());
        positions.get(past).map(|&position| self.extractor().timed_at(position))
    }

    /// Replaces the nodes by `sequence`, which is known to be valid.
    pub(crate) fn set_sequence(&mut self, sequence: &[NodeId]) {
        let same = self
            .progression
            .frames()
            .iter()
            .zip(sequence)
            .take_while(|(a, b)| a.node == **b)
            .count();
        self.work += same / 8;
        self.undo_to(same);
        for &node in &sequence[same..] {
            let placed = self.apply(node);
            debug_assert!(placed.is_ok(), "{placed:?}");
        }
    }

    pub(crate) fn timed_nodes(&self) -> Vec<(NodeId, Time)> {
        self.progression
            .frames()
            .iter()
            .map(|frame| (frame.node, self.network.time(frame.node)))
            .collect()
    }

    /// When the last step has ended and the timed literals that the goal waits for have come.
    pub(crate) fn completion(&self) -> Time {
        let (plan, goal) = (&self.extractor().plan, &self.extractor().goal_footprint);
        let changers = goal.reads.iter().filter_map(|literal| self.changer(literal.fact));
        let writers = goal.fluents_read.iter().flat_map(|&fluent| plan.fluent_writers(fluent));
        let writers = writers.copied().filter(|node| self.placed.contains(node.index()));
        changers.chain(writers).map(|node| self.network.time(node)).fold(self.finish(), Time::max)
    }

    /// When the last step ends.
    pub(crate) fn finish(&self) -> Time {
        let plan = &self.extractor().plan;
        let steps =
            self.progression.frames().iter().filter(|frame| plan.node(frame.node).step().is_some());
        steps.map(|frame| self.network.time(frame.node)).fold(self.network.now(), Time::max)
    }

    /// The whole cost of stopping here, if that is a valid order. It is an error where only the
    /// clock forbids it.
    pub(crate) fn cost_of_stopping(&self) -> Result<Option<f64>, Time> {
        let goal = self.progression.goal();
        match self.goal_deadline() {
            _ if goal == 0.0 => Ok(None),
            Some(deadline) if self.finish() > deadline => Err(deadline),
            _ => Ok(Some(self.progression.cost() + cost_of(goal))),
        }
    }

    /// Charges the work done since the last call.
    pub(crate) fn charge(&mut self, budget: &mut Budget) {
        budget.spend(std::mem::take(&mut self.work) + self.network.take_work());
    }
}

/// A level is a placed node.
impl Backtrack for Schedule<'_> {
    fn depth(&self) -> usize {
        self.progression.depth()
    }

    fn undo(&mut self) {
        let Some(frame) = self.progression.frames().last() else { return };
        self.placed.remove(frame.node.index());
        for (fact, changer) in self.old_changers.pop_level() {
            self.changers[fact] = changer;
        }
        self.turns.iter_mut().for_each(Turns::undo);
        self.network.undo();
        self.progression.undo();
    }
}
