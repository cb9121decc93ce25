//! Which call of the problem expert comes next, and what follows from its reply.

use std::sync::Arc;

use tracing::warn;

use super::{ExpertTransmit, Experts, POLL, Trouble};
use crate::dispatch::{Dispatcher, Estimates, Input};
use crate::node::plansys2::experts::link::{Reply, Request};
use crate::node::plansys2::experts::snapshot::Snapshot;
use crate::node::plansys2::reason::ExpertFault;
use crate::node::protocol::StateSource;
use crate::time::Time;

impl Experts {
    pub(super) fn handle_fault(&mut self, fault: ExpertFault) {
        let since = self.trouble.as_ref().map_or(self.now, |trouble| trouble.since);
        self.trouble = Some(Trouble { fault, since });
        self.link.rest(self.now);
        self.want_read(self.now);
        // An expert that comes back has started afresh, and old effects would corrupt its state.
        if !self.in_run && self.now >= since + self.patience + self.timeout {
            self.mirror.drop_writes();
        }
    }

    pub(super) fn handle_estimates(&mut self, Estimates { facts, fluents, .. }: &Estimates) {
        let (domain, problem) = (self.model.domain(), self.model.problem());
        let facts = facts.iter().map(|own| (own, problem.check_fact(domain, &own.0)));
        let fluents = fluents.iter().map(|own| (own, problem.check_fluent(domain, &own.0)));
        for ((variable, value), known) in facts.chain(fluents) {
            match known {
                Ok(()) => self.mirror.handle_estimate(variable),
                Err(_) => self.early.keep(variable, *value),
            }
        }
    }

    /// The estimates that the inputs of a read have given a meaning.
    pub(super) fn release_estimates(&mut self, inputs: &[Input]) -> Option<Input> {
        inputs
            .iter()
            .find(|own| matches!(own, Input::Problem { .. } | Input::NewProblem { .. }))?;
        let estimates = self.early.release(self.model.domain(), self.model.problem())?;
        self.handle_estimates(&estimates);
        Some(Input::Estimates(estimates))
    }

    pub(super) fn handle_written(&mut self, reply: Reply) {
        match reply {
            Ok(_) => _ = self.mirror.finish_write(),
            Err(fault @ ExpertFault::Refused(..)) => {
                if let Some(write) = self.mirror.finish_write() {
                    warn!("the effect on {} was not written: {fault}", write.variable());
                }
                self.want_read(self.now);
            }
            Err(fault) => self.handle_fault(fault),
        }
    }

    pub(super) fn absorb(
        &mut self,
        serial: u64,
        text: &str,
        ros_now: Time,
        dispatcher: &Dispatcher,
    ) -> Result<Vec<Input>, ExpertFault> {
        let unusable = |error| ExpertFault::Unusable(Arc::new(error));
        let read = Snapshot::parse(text, self.model.domain()).map_err(unusable)?;
        let was_away = self.trouble.take().is_some();
        self.lag.handle_read(serial, self.now);
        self.needs_renewal |= self.mirror.has_lost_fluent(&read.problem);
        let mut news = self.mirror.changes(&read.problem);
        // A restart goes back to the problem file, which says where the robots once were.
        if self.in_run
            && was_away
            && let Some((fact, _)) = news.facts.iter().find(|(f, _)| self.mirror.has_written(f))
        {
            self.fatal = Some(ExpertFault::Restarted(fact.clone()));
        }
        if std::mem::take(&mut self.is_restoring) {
            self.model.keep_goal(dispatcher.goal());
        }
        if let Some(submission) = &mut self.submission
            && submission.awaits.take_if(|first| serial >= *first).is_some()
        {
            let sub_goals = self.model.choose_goal(&read, &submission.steps);
            if dispatcher.is_interrupted() && dispatcher.is_latest_plan(&submission.steps) {
                self.model.keep_goal(dispatcher.goal());
            }
            self.outbox.push_back(ExpertTransmit::SubGoals(sub_goals));
            if !self.in_run {
                news.facts.extend(self.mirror.resynchronise(dispatcher));
            }
        }
        if self.needs_renewal && !self.in_run && self.mirror.next_write().is_none() {
            self.needs_renewal = false;
            self.mirror.handle_renewal();
            return Ok(vec![self.model.renew(&read).map_err(unusable)?]);
        }
        self.model.update(&read, news, ros_now, self.in_run).or_else(|error| {
            self.handle_refusal(Arc::new(error));
            Ok(Vec::new())
        })
    }

    /// Writes go first, so that a read has them.
    pub(super) fn begin_call(&mut self) {
        if !self.link.is_free() {
            return;
        }
        let request = match self.mirror.next_write() {
            Some(write) => {
                self.lag.handle_write();
                write.request(self.model.problem())
            }
            None if self.read_at.is_some_and(|at| at <= self.now) => {
                self.read_at = self.in_run.then_some(self.now + POLL);
                self.last_read = Some(self.now);
                Request::GetProblem
            }
            None => return,
        };
        self.outbox.push_back(ExpertTransmit::Call(self.link.call(request, self.now)));
    }
}
