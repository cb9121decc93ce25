//! Gives up on the attempts that time out, or lose their `over all` condition.

use std::collections::BTreeMap;

use super::state::{Event, State};
use super::{Attempt, Ledger};
use crate::dispatch::timers::{Timer, Timers};
use crate::dispatch::world_model::WorldModel;

impl Ledger {
    /// Acts on time-outs and lost conditions, and cancels what it has given up on.
    pub(in crate::dispatch) fn supervise(&mut self, world: &mut WorldModel, timers: &mut Timers) {
        // A cancel changes the belief, which can take away another step's condition.
        loop {
            let reported = self.reports.len();
            self.settle_recalled(world, timers);
            self.handle_timeouts(world, timers);
            self.watch_conditions(world, timers);
            if self.irregular(State::is_abandoned).next().is_some() {
                let spare_others = self.healthy().any(|attempt| self.shares_cancels(attempt));
                self.cancel_abandoned(spare_others, world, timers);
            }
            if self.reports.len() == reported {
                return;
            }
        }
    }

    fn handle_timeouts(&mut self, world: &mut WorldModel, timers: &mut Timers) {
        let now = world.now();
        if timers.is_expired(Timer::StopAll, now) {
            timers.set(Timer::StopAll, None);
        }
        let timed_out = timers.expired(now).filter_map(|timer| match timer {
            Timer::Attempt(id) => self.get(id),
            _ => None,
        });
        let by_serial = |attempt: &Attempt| (attempt.serial(), attempt.command().id);
        let concerned: BTreeMap<_, _> = timed_out.chain(self.lingering()).map(by_serial).collect();
        for id in concerned.into_values() {
            let attempt = &self.attempts[id];
            if timers.is_expired(Timer::Attempt(id), now) {
                let cause = attempt.timeout_cause(now);
                self.handle(id, Event::TimedOut, Some(cause), world, timers);
            } else if attempt.is_seen_stopped(world.store()) {
                self.handle(id, Event::SeenStopped, None, world, timers);
            }
        }
    }

    fn watch_conditions(&mut self, world: &mut WorldModel, timers: &mut Timers) {
        let (now, latency, store) = (world.now(), self.rules.settings().latency, world.store());
        let mut lost = Vec::new();
        for id in self.attempts.suspects(store) {
            let attempt = &self.attempts[id];
            let Some(cause) = attempt.lost_condition(&attempt.plan().belief(store), store) else {
                timers.set(Timer::LostCondition(id), None);
                self.attempts.clear(id);
                continue;
            };
            // Its success may be on the way, behind the end of the step that it ran within.
            let is_ending = attempt.due() <= now + latency;
            let verdict = if is_ending { now + latency } else { now };
            match timers.get(Timer::LostCondition(id)).unwrap_or(verdict) {
                time if time <= now => lost.push((id, cause)),
                time => timers.set(Timer::LostCondition(id), Some(time)),
            }
        }
        for (id, cause) in lost {
            self.handle(id, Event::ConditionLost, Some(cause), world, timers);
        }
    }
}
