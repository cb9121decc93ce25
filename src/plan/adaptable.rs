//! The adaptable plan: the nodes, and the order `≺` that duration and interference edges give.
//!
//! A plan can have an interference edge between most pairs of nodes, so they are not stored. Lists
//! of each variable's readers and writers give them on demand, and `≺` is a bit matrix.

use fixedbitset::FixedBitSet;
use typed_index_collections::{TiVec, ti_vec};

use super::footprint::{Footprint, LiteralMap};
use super::node::{Node, NodeId};
use super::reference::reference_order;
use crate::task::{FluentId, Literal, StateVariable, StepId, Task};

#[derive(Debug)]
pub(crate) struct AdaptablePlan {
    nodes: TiVec<NodeId, Node>,
    footprints: TiVec<NodeId, Footprint>,
    /// Each step's first and last node: the same for an instantaneous step.
    spans: TiVec<StepId, [NodeId; 2]>,
    /// In time order.
    timed: Vec<NodeId>,
    /// Row `a` holds every `b ≺ a`, and ends at `a`.
    before: TiVec<NodeId, FixedBitSet>,
    readers: LiteralMap<Vec<NodeId>>,
    writers: LiteralMap<Vec<NodeId>>,
    fluents: TiVec<FluentId, FluentUsers>,
}

#[derive(Clone, Debug, Default)]
struct FluentUsers {
    readers: Vec<NodeId>,
    setters: Vec<NodeId>,
    /// Setters too.
    writers: Vec<NodeId>,
}

impl AdaptablePlan {
    pub(crate) fn new(task: &Task) -> Self {
        Self::with_order(task, reference_order(task))
    }

    /// `nodes` holds each of the task's nodes once: a start before its end, and the timed literals
    /// in time order.
    pub(crate) fn with_order(task: &Task, nodes: Vec<Node>) -> Self {
        let mut plan = Self {
            footprints: nodes.iter().map(|&node| Footprint::of_node(node, task)).collect(),
            nodes: nodes.into(),
            spans: ti_vec![[NodeId::new(0); 2]; task.steps.len()],
            timed: Vec::new(),
            before: TiVec::new(),
            readers: LiteralMap::new(task, Vec::new()),
            writers: LiteralMap::new(task, Vec::new()),
            fluents: ti_vec![FluentUsers::default(); task.fluents.len()],
        };
        for id in plan.ids() {
            plan.register(id);
        }
        for id in plan.ids() {
            let row = plan.close(id, |_| {});
            plan.before.push(row);
        }
        plan
    }

    fn register(&mut self, id: NodeId) {
        match self.nodes[id] {
            Node::Start(step) | Node::Instant(step) => self.spans[step] = [id; 2],
            Node::End(step) => self.spans[step][1] = id,
            Node::Timed(_) => self.timed.push(id),
        }
        let footprint = &self.footprints[id];
        footprint.reads.iter().for_each(|&literal| self.readers[literal].push(id));
        footprint.writes.iter().for_each(|&literal| self.writers[literal].push(id));
        footprint.fluents_read.iter().for_each(|&f| self.fluents[f].readers.push(id));
        footprint.fluents_set.iter().for_each(|&f| self.fluents[f].setters.push(id));
        footprint.fluents_written().for_each(|f| self.fluents[f].writers.push(id));
    }

    /// The row of `≺` for `id`, from the earlier rows. Shows `kept` the sources of enough
    /// interference edges to imply the others.
    pub(super) fn close(&self, id: NodeId, mut kept: impl FnMut(NodeId)) -> FixedBitSet {
        let mut row = FixedBitSet::with_capacity(id.index() + 1);
        if let Node::End(step) = self.node(id) {
            row.union_with(self.before(self.first(step)));
            row.insert(self.first(step).index());
        }
        for source in self.interfering(id) {
            if !row.put(source.index()) {
                row.union_with(self.before(source));
                kept(source);
            }
        }
        row
    }

    /// The sources of the interference edges into `id`, with repeats.
    pub(super) fn interfering(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        let step = self.node(id).step();
        self.conflicts(id)
            .filter(move |_| step.is_some())
            .flat_map(move |list| list[..list.partition_point(|&other| other < id)].iter().rev())
            .copied()
            .filter(move |&other| self.node(other).step().is_some_and(|other| Some(other) != step))
    }

    /// Lists that hold every node, timed ones too, which undoes an effect or a condition of `id`
    /// or has one undone by it.
    pub(crate) fn conflicts(&self, id: NodeId) -> impl Iterator<Item = &[NodeId]> {
        let own = self.footprint(id);
        let users = |&fluent: &FluentId| &self.fluents[fluent];
        let opposed = own.writes.iter().map(|literal| literal.negated());
        opposed
            .flat_map(|literal| [&self.writers[literal], &self.readers[literal]])
            .chain(own.reads.iter().map(|literal| &self.writers[literal.negated()]))
            .chain(own.fluents_read.iter().map(users).map(|users| &users.writers))
            .chain(own.fluents_shifted.iter().map(users).flat_map(|u| [&u.setters, &u.readers]))
            .chain(own.fluents_set.iter().map(users).flat_map(|u| [&u.writers, &u.readers]))
            .map(Vec::as_slice)
    }

    /// The sources of the causal edges into `id`, with repeats. `None` is the plan start.
    pub(crate) fn causes(&self, id: NodeId, task: &Task) -> impl Iterator<Item = Option<NodeId>> {
        let node = self.node(id);
        let own = node.happening(task).map(|h| Footprint::of_condition(&h.condition).needs);
        let mut needs = own.unwrap_or_default();
        if let Node::Start(_) = node {
            let footprint = self.footprint(id);
            needs.extend(footprint.needs.iter().filter(|need| !footprint.writes.contains(need)));
        }
        needs.into_iter().map(move |need| {
            let writers = self.writers(need);
            writers[..writers.partition_point(|&writer| writer < id)].last().copied()
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// In the reference order.
    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + Clone + use<> {
        (0..self.len()).map(NodeId::new)
    }

    pub(crate) fn node(&self, id: NodeId) -> Node {
        self.nodes[id]
    }

    pub(crate) fn footprint(&self, id: NodeId) -> &Footprint {
        &self.footprints[id]
    }

    pub(crate) fn first(&self, step: StepId) -> NodeId {
        self.spans[step][0]
    }

    pub(crate) fn last(&self, step: StepId) -> NodeId {
        self.spans[step][1]
    }

    pub(crate) fn id_of(&self, node: Node) -> NodeId {
        match node {
            Node::Start(step) | Node::Instant(step) => self.first(step),
            Node::End(step) => self.last(step),
            Node::Timed(_) => {
                self.timed[self.timed.iter().take_while(|&&t| self.node(t) != node).count()]
            }
        }
    }

    /// The timed literals' nodes, in time order.
    pub(crate) fn timed(&self) -> &[NodeId] {
        &self.timed
    }

    /// Every `b ≺ id`.
    pub(crate) fn before(&self, id: NodeId) -> &FixedBitSet {
        &self.before[id]
    }

    /// Whether `b ≺ a`.
    pub(crate) fn precedes(&self, b: NodeId, a: NodeId) -> bool {
        b < a && self.before(a).contains(b.index())
    }

    pub(crate) fn readers(&self, literal: Literal) -> &[NodeId] {
        &self.readers[literal]
    }

    pub(crate) fn writers(&self, literal: Literal) -> &[NodeId] {
        &self.writers[literal]
    }

    pub(crate) fn fluent_writers(&self, fluent: FluentId) -> &[NodeId] {
        &self.fluents[fluent].writers
    }

    /// The nodes that read the variable, with repeats.
    pub(crate) fn readers_of(&self, variable: StateVariable) -> impl Iterator<Item = NodeId> {
        self.users_of(variable, &self.readers, |users| &users.readers)
    }

    /// The nodes that write the variable, with repeats.
    pub(crate) fn writers_of(&self, variable: StateVariable) -> impl Iterator<Item = NodeId> {
        self.users_of(variable, &self.writers, |users| &users.writers)
    }

    fn users_of<'a>(
        &'a self,
        variable: StateVariable,
        of_literals: &'a LiteralMap<Vec<NodeId>>,
        of_fluent: fn(&FluentUsers) -> &[NodeId],
    ) -> impl Iterator<Item = NodeId> {
        let lists = match variable {
            StateVariable::Fact(fact) => {
                [true, false].map(|positive| &of_literals[Literal { fact, positive }][..])
            }
            StateVariable::Fluent(fluent) => [of_fluent(&self.fluents[fluent]), &[]],
        };
        lists.into_iter().flatten().copied()
    }
}
