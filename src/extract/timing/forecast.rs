//! The whole of an order as it will be dispatched, if every step takes its planned time.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::extract::sequence::network::Network;
use crate::extract::sequence::progression::Progression;
use crate::extract::timing::envelope::later_starts;
use crate::plan::NodeId;
use crate::time::Time;

pub(crate) struct Forecast<'a> {
    progression: Progression<'a>,
    network: Network,
    deadlines: TiVec<NodeId, Time>,
    latest: TiVec<NodeId, Time>,
    /// The starts that wait for slack, each with until when.
    later: FxHashMap<NodeId, Time>,
}

impl<'a> Forecast<'a> {
    pub(super) fn new(
        progression: Progression<'a>,
        network: Network,
        deadlines: TiVec<NodeId, Time>,
    ) -> Self {
        let mut latest = deadlines.clone();
        network.pull_back(&mut latest);
        let overdue = FixedBitSet::with_capacity(latest.len());
        let later =
            later_starts(&progression, &network, &latest, Time::NEVER, Time::NEVER, overdue);
        Self { progression, network, deadlines, latest, later }
    }

    pub(crate) fn progression(&self) -> &Progression<'a> {
        &self.progression
    }

    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    pub(crate) fn time(&self, node: NodeId) -> Time {
        self.later.get(&node).copied().unwrap_or_default().max(self.network.time(node))
    }

    /// The timed literal that the node itself has to precede.
    pub(crate) fn deadline(&self, node: NodeId) -> Time {
        self.deadlines[node]
    }

    /// The latest time that lets every node meet its deadline.
    pub(crate) fn latest(&self, node: NodeId) -> Time {
        self.latest[node]
    }
}
