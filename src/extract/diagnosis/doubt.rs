//! Finds out why one valid order is less likely to succeed than another.

use rustc_hash::FxHashMap;

use crate::extract::diagnosis::blocker::Shortfall;
use crate::extract::order::{ExecutionState, Order};
use crate::extract::prepared::extractor::Extractor;
use crate::extract::sequence::progression::Progression;

impl Extractor {
    /// The condition that costs `worse` the most against `better`, as it stands at its turn in
    /// `worse`. `None` where no condition costs it anything.
    pub(crate) fn greatest_doubt(
        &self,
        state: &ExecutionState,
        worse: &Order,
        better: &Order,
    ) -> Option<Shortfall> {
        let mut other = Progression::new(self, state);
        let factors: FxHashMap<_, _> = better.sequence().map(|n| (n, other.force(n))).collect();
        let mut own = Progression::new(self, state);
        let (mut least_ratio, mut doubt) = (1.0, None);
        for node in worse.sequence() {
            let condition = &self.transition(node).before;
            let duration = own.duration(self.plan.node(node)).unwrap_or_default().seconds();
            let ratio =
                own.belief().condition(condition, duration) / factors.get(&node).unwrap_or(&1.0);
            if ratio < least_ratio {
                least_ratio = ratio;
                doubt = Some(self.weakest(own.belief(), condition, duration));
            }
            own.force(node);
        }
        if own.goal() / other.goal() < least_ratio {
            return Some(self.weakest(own.belief(), &self.goal, 0.0));
        }
        doubt
    }
}
