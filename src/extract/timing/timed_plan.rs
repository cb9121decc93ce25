//! An order as a timed plan that validators accept.

use crate::extract::order::{ExecutionState, Order};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::network::Network;
use crate::extract::sequence::progression::Progression;
use crate::pddl::PlannedStep;
use crate::plan::{Footprint, Node, NodeId};
use crate::time::Time;

/// A variable's last writer, and its readers since, each with the gap that it needs.
#[derive(Clone, Default)]
struct Users {
    writer: Option<NodeId>,
    readers: Vec<(NodeId, Time)>,
}

impl Extractor {
    /// The order's steps, with dependent nodes 0.001 s apart. The flag is false where the deadlines
    /// leave no room for that, and nodes may coincide.
    pub(crate) fn timed_plan(
        &self,
        state: &ExecutionState,
        order: &Order,
    ) -> (Vec<PlannedStep>, bool) {
        let separated = self.separate(state, order);
        let mut progression = Progression::new(self, state);
        let mut steps = Vec::new();
        for &(node, time) in &order.nodes {
            progression.force(node);
            steps.extend(self.plan.node(node).begins().map(|step| PlannedStep {
                time: separated.as_ref().map_or(time, |network| network.time(node)),
                action: self.task.steps[step.index()].action.clone(),
                duration: self.partner(node).map(|_| progression.running_duration(step)),
            }));
        }
        steps.sort_by_key(|step| step.time);
        (steps, separated.is_some())
    }

    fn separate(&self, state: &ExecutionState, order: &Order) -> Option<Network> {
        let (mut progression, mut network) = (Progression::new(self, state), Network::new(state));
        let facts = self.task.facts.len();
        let mut users = vec![Users::default(); facts + self.task.fluents.len()];
        let read = |footprint: &Footprint| -> Vec<usize> {
            let fluents = footprint.fluents_read.iter().map(|fluent| facts + fluent.index());
            footprint.reads.iter().map(|literal| literal.fact.index()).chain(fluents).collect()
        };
        let to_come = self.plan.timed().iter().copied();
        let to_come = to_come.filter(|&timed| !order.sequence().any(|node| node == timed));
        for id in order.sequence().chain(to_come.filter(|n| state.open.contains(n.index()))) {
            let (node, footprint) = (self.plan.node(id), self.plan.footprint(id));
            progression.force(id);
            network.push(id, &progression);
            // An `over all` condition holds between its step's nodes, so it needs no gap at them.
            let at_instant = read(&Footprint::of_instant(node, &self.task));
            for variable in read(footprint) {
                let gap = if at_instant.contains(&variable) { Time::EPSILON } else { Time::ZERO };
                users[variable]
                    .writer
                    .into_iter()
                    .for_each(|writer| network.follow(writer, id, gap));
                users[variable].readers.push((id, gap));
            }
            let fluents = footprint.fluents_written().map(|fluent| facts + fluent.index());
            for variable in
                footprint.writes.iter().map(|literal| literal.fact.index()).chain(fluents)
            {
                let Users { writer, readers } = &mut users[variable];
                let writer = writer.replace(id).map(|writer| (writer, Time::EPSILON));
                let both_timed = |other| {
                    matches!((self.plan.node(other), node), (Node::Timed(_), Node::Timed(_)))
                };
                for (other, gap) in readers.drain(..).chain(writer) {
                    if other != id && !both_timed(other) {
                        network.follow(other, id, gap);
                    }
                }
            }
            network.settle(id).ok()?;
        }
        Some(network)
    }
}
