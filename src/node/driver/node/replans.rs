//! When the planner runs, and what becomes of its answer.

use super::Node;
use crate::dispatch::Input;
use crate::node::driver::replanner::Planned;
use crate::node::protocol::{Freshness, Performers, StateSource};
use crate::node::reason::ReplanFailure;
use crate::pddl::PlannedStep;
use crate::planner::Answer;

impl<P: Performers, S: StateSource> Node<P, S> {
    pub(super) fn handle_planned(&mut self, planned: Planned) {
        match planned {
            Ok(Answer { best, others }) => {
                if self.try_input(Input::Replanned { plan: Ok(best) }).is_ok() {
                    self.offer_alternatives(others);
                }
            }
            // Refused only where nobody waits for the answer any more.
            Err(failure) => _ = self.try_input(Input::Replanned { plan: Err(failure.to_string()) }),
        }
    }

    pub(super) fn is_state_fresh(&self) -> bool {
        matches!(self.switchboard.freshness(), Freshness::Fresh)
    }

    pub(super) fn start_waiting_planner(&mut self) {
        if self.is_state_fresh()
            && std::mem::take(&mut self.is_replan_waiting)
            && let Some(request) = self.switchboard.dispatcher().plan_request()
        {
            self.replanner.start(request);
        }
    }

    /// Another plan has taken over, or the goal has changed.
    pub(super) fn end_needless_planner(&mut self) {
        if self.replanner.is_running() && !self.switchboard.dispatcher().wants_plan() {
            self.replanner.cancel();
            self.handle_planned(Err(ReplanFailure::Needless));
        }
    }

    pub(super) fn offer_alternatives(&mut self, plans: Vec<Vec<PlannedStep>>) {
        if !plans.is_empty() {
            self.handle_input(Input::Alternatives { plans });
        }
    }
}
