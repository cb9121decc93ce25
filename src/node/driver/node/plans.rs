//! How a plan gets from a file, the journal, a topic or a caller to the dispatcher.

use std::sync::Arc;

use tracing::{info, warn};

use super::Node;
use crate::dispatch::memory::Memory;
use crate::dispatch::{Estimates, Input};
use crate::node::config::Config;
use crate::node::driver::requests::Origin;
use crate::node::event::Caller;
use crate::node::protocol::{Performers, Readiness, StateSource};
use crate::node::reason::{Cause, Notice, Rejection};
use crate::pddl::PlannedStep;

impl<P: Performers, S: StateSource> Node<P, S> {
    /// The belief and the plan that the parameters name.
    pub(in crate::node::driver) fn handle_files(
        &mut self,
        belief: Option<Estimates>,
        plan: Option<Vec<PlannedStep>>,
    ) {
        if let Some(belief) = belief {
            self.handle_input(Input::Estimates(belief));
        }
        if let Some(steps) = plan {
            self.handle_plan(steps, Origin::File);
        }
    }

    /// In place of [`Self::handle_files`]. The journal is newer than the files, so they count only
    /// where it has nothing to say.
    pub(in crate::node::driver) fn restore(
        &mut self,
        memory: Memory,
        config: &Config,
        belief: Option<Estimates>,
        plan: Option<Vec<PlannedStep>>,
    ) {
        let (has_state, is_whole) = (memory.problem.is_some(), !memory.summary.incomplete);
        let is_unused = |steps: &Vec<_>| {
            memory.plan.as_ref().is_none_or(|latest| !latest.started && latest.steps == *steps)
        };
        let (plan, has_plan) = (plan.filter(is_unused), memory.plan.is_some());
        if has_state {
            let unused = if plan.is_some() { "" } else { ", plan_path" };
            info!(
                "the journal stands in for problem_path{unused} and the estimates in belief_path"
            );
        }
        let from_file = &self.switchboard.dispatcher().problem().source.text;
        let differs = memory.problem.as_ref().is_some_and(|kept| **kept != **from_file);
        if differs && self.switchboard.source().is_none() {
            warn!("the journal has another problem than problem_path; remove it to use the file");
        }
        self.switchboard.restore(memory);
        self.handle_news();
        self.reporter.handle_new_plan();
        if has_plan {
            self.requests.handle_restored_plan();
        }
        self.handle_files(belief.filter(|_| !has_state), plan);
        if config.resume_at_startup && self.switchboard.dispatcher().is_interrupted() {
            self.requests.enqueue(None);
        }
        // Steps that the journal takes to be waiting may have been sent.
        if !is_whole {
            self.requests.withdraw();
            self.announce(&Notice::NotResumed);
        }
    }

    pub(super) fn handle_plan(&mut self, steps: Vec<PlannedStep>, origin: Origin) {
        self.switchboard.handle_plan(&steps);
        self.requests.handle_plan(steps, origin);
        self.reporter.withdraw_notice();
        self.switchboard.handle_request();
        self.load_plan();
        if self.requests.is_plan_unread() {
            let source = self.switchboard.source().map(S::name).unwrap_or_default();
            info!("received a plan, which waits for a read of {source}");
        }
    }

    pub(super) fn handle_execute(
        &mut self,
        steps: Result<Vec<PlannedStep>, Cause>,
        caller: Box<dyn Caller<P::Message>>,
    ) {
        if !self.requests.make_way() {
            return self.reject(Some(caller), Rejection::Busy);
        }
        self.requests.enqueue(Some(caller));
        match steps {
            Ok(steps) => self.handle_plan(steps, Origin::Caller),
            Err(cause) => self.refuse_callers_plan(cause),
        }
    }

    /// A run that the plan was to take over has lost its caller, and so it ends.
    fn refuse_callers_plan(&mut self, cause: Cause) {
        let requester = self.requests.withdraw().flatten();
        self.requests.handle_refused_plan(Arc::clone(&cause));
        if self.requests.is_running() {
            self.handle_input(Input::Abort {
                reason: Notice::PlanRefused(cause.clone()).to_string(),
            });
        }
        self.reject(requester, Rejection::Refused(cause));
    }

    fn load_callers_plan(&mut self, steps: Vec<PlannedStep>) {
        let takes_over = self.requests.is_running();
        let input = if takes_over { Input::TakeOver { steps } } else { Input::Plan { steps } };
        match self.switchboard.try_input(input) {
            Ok(()) if takes_over => self.requests.grant(),
            Ok(()) => {}
            Err(cause) => self.refuse_callers_plan(cause),
        }
        self.handle_news();
    }

    pub(super) fn load_plan(&mut self) {
        if !matches!(self.switchboard.readiness(), Readiness::Ready | Readiness::Unfit(_)) {
            return;
        }
        let Some((steps, origin)) = self.requests.poll_plan() else { return };
        self.reporter.handle_new_plan();
        if origin == Origin::Caller {
            return self.load_callers_plan(steps);
        }
        if let Err(cause) = self.try_input(Input::Plan { steps: steps.clone() }) {
            self.requests.handle_misfit(steps, Arc::clone(&cause));
            return self.announce(&Notice::PlanRefused(cause));
        }
        if self.requests.is_running() && !self.switchboard.dispatcher().status().plan_waiting {
            self.requests.handle_takeover();
        } else if self.requests.is_withheld(origin) {
            self.announce(&Notice::PlanWithheld);
        }
        if origin == Origin::File {
            let checked = self.alternatives.checked(self.switchboard.dispatcher().problem());
            let warn = |fault| warn!("going on without a plan in also_plan_paths: {fault}");
            let plans = checked.filter_map(|plan| plan.map_err(warn).ok()).collect();
            self.offer_alternatives(plans);
        }
    }

    pub(super) fn refuse_plan(&mut self, cause: Cause) {
        self.requests.handle_refused_plan(Arc::clone(&cause));
        self.announce(&Notice::PlanRefused(cause));
    }
}
