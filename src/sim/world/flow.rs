//! Continuous effects in the simulated world. They last as long as the action really does.

use std::borrow::Cow;

use super::{Running, World};
use crate::sim::truth::{Truth, Variable};
use crate::task::{Flow, State};
use crate::time::Time;

impl Running {
    fn flow(&self) -> Option<&Flow> {
        self.step.flow().filter(|_| self.has_begun)
    }

    pub(super) fn flowing(&self) -> Vec<Variable> {
        self.flow().into_iter().flat_map(Flow::fluents).map(Variable::Fluent).collect()
    }

    /// The state after its continuous effects have gone on for `time`.
    fn after<'a>(&self, time: Time, state: &'a State) -> Cow<'a, State> {
        let mut state = Cow::Borrowed(state);
        if let Some(flow) = self.flow() {
            flow.advance(&mut state.to_mut().fluents, time, self.duration);
        }
        state
    }

    fn nominal(&self) -> Time {
        Time::from_seconds(self.duration).unwrap_or_default()
    }
}

impl World {
    /// Moves the clock on.
    pub(super) fn flow_to(&mut self, time: Time) {
        let elapsed = time - self.around.now;
        self.running.flowing().for_each(|running| shift(running, elapsed, &mut self.around.truth));
        self.around.now = time;
    }

    /// When a continuous effect next takes away its own action's `over all` condition.
    pub(super) fn flow_limit(&self) -> Option<Time> {
        let fluents = &self.around.truth.state.fluents;
        let waits =
            self.running.flowing().filter_map(|r| r.flow()?.time_to_loss(fluents, r.duration));
        Some(self.around.now + waits.min()?)
    }

    /// What the action's end is judged on, since that has the continuous effects worked in.
    pub(super) fn state_without_flow(&self, running: &Running) -> Cow<'_, State> {
        running.after(-running.nominal(), &self.around.truth.state)
    }

    /// Call this just before the action's end effects, for the same reason.
    pub(super) fn rewind_flow(&mut self, running: &Running) {
        shift(running, -running.nominal(), &mut self.around.truth);
    }
}

fn shift(running: &Running, time: Time, truth: &mut Truth) {
    let Some(flow) = running.flow() else { return };
    let values = running.after(time, &truth.state).into_owned().fluents;
    flow.fluents().for_each(|fluent| truth.write(Variable::Fluent(fluent), values[fluent.index()]));
}
