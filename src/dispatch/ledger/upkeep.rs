//! Keeps the attempts in step with the clock, and with what grounding knows.

use std::sync::Arc;

use super::{Ledger, ids_of};
use crate::dispatch::ground_plan::GroundPlan;
use crate::dispatch::world_model::WorldModel;
use crate::time::Time;

impl Ledger {
    /// Brings the fluents that attempts change continuously up to now.
    pub(in crate::dispatch) fn follow_flows(&mut self, world: &mut WorldModel) {
        let now = world.now();
        for id in ids_of(self.attempts.flowing()) {
            let (is_recalled, store) = (self.is_recalled(&self.attempts[id]), world.store_mut());
            self.attempts.update(id, |attempt| attempt.follow_flow(is_recalled, store, now));
        }
    }

    /// When a continuous effect next takes away its own step's `over all` condition.
    pub(in crate::dispatch) fn next_flow_limit(&self, world: &WorldModel) -> Option<Time> {
        let healthy = self.attempts.flowing().filter(|attempt| attempt.state().is_healthy());
        healthy.filter_map(|attempt| attempt.flow_limit(world.store())).min()
    }

    /// The conditions and effects of attempts must take in the static facts that have become
    /// possible. A plan that no longer grounds, as when its objects are gone, stays as it is.
    pub(in crate::dispatch) fn reground_narrowed(&mut self, world: &mut WorldModel) {
        let mut done: Vec<[Arc<GroundPlan>; 2]> = Vec::new();
        for id in ids_of(self.attempts.iter()) {
            let old = Arc::clone(self.attempts[id].plan());
            if !old.extractor().task.is_narrowed {
                continue;
            }
            if !done.iter().any(|[known, _]| Arc::ptr_eq(known, &old)) {
                let new = old.reground(world, &self.rules).map_or(Arc::clone(&old), Arc::new);
                done.push([Arc::clone(&old), new]);
            }
            if let Some([_, new]) = done.iter().find(|[known, _]| Arc::ptr_eq(known, &old)) {
                self.attempts.update(id, |attempt| attempt.set_plan(Arc::clone(new)));
            }
        }
    }
}
