//! Makes sense of each read, in the light of what the dispatcher has done and been told.
//!
//! `since` is always the number of the first read that begins from now on.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::blanks::Blanks;
use super::flicker::Flicker;
use super::mirror::Mirror;
use super::model::{Model, Update};
use super::reader::Reading;
use super::usage::Usage;
use crate::belief::parse_literal;
use crate::dispatch::{ActionId, Dispatcher, Estimates, Feedback, Input, Output};
use crate::node::rosplan::reason::{KnowledgeFault, PddlFault};
use crate::node::writes::Writes;
use crate::pddl::{Atom, Domain};
use crate::time::Time;

pub(super) struct Tracker {
    model: Model,
    mirror: Mirror,
    blanks: Blanks,
    flicker: Flicker,
    usage: Usage,
    in_run: bool,
}

impl Tracker {
    pub(super) fn new(
        domain: Arc<Domain>,
        undo_failed: bool,
        settle: Duration,
    ) -> Result<Self, PddlFault> {
        Ok(Self {
            model: Model::new(domain)?,
            mirror: Mirror::new(undo_failed, settle),
            blanks: Blanks::default(),
            flicker: Flicker::default(),
            usage: Usage::default(),
            in_run: false,
        })
    }

    pub(super) fn model(&self) -> &Model {
        &self.model
    }

    pub(super) fn mirror(&self) -> &Mirror {
        &self.mirror
    }

    pub(super) fn in_run(&self) -> bool {
        self.in_run
    }

    pub(super) fn functions_in_use(&self) -> BTreeSet<String> {
        self.usage.functions()
    }

    /// The numbers of the reads that have left a goal in doubt, or a fact: one that is in use, or
    /// with `of_all` any.
    pub(super) fn doubts(&self, of_all: bool) -> impl Iterator<Item = u64> {
        let facts = self.flicker.doubts();
        let facts = facts.filter(move |(fact, _)| of_all || self.usage.has_fact(fact));
        facts.map(|(_, serial)| serial).chain(self.model.goal_doubt())
    }

    /// The dispatcher may have another problem than the model's.
    pub(super) fn handle_refusal(&mut self) {
        self.model.resend();
    }

    pub(super) fn restart_deadlines(&mut self) {
        self.mirror.restart_deadlines();
    }

    /// Returns whether the input ends a step.
    pub(super) fn handle_input(&mut self, input: &Input, since: u64) -> bool {
        let (domain, problem) = (self.model.domain(), self.model.problem());
        let is_fact = |fact: &&Atom| problem.check_fact(domain, fact).is_ok();
        let is_fluent = |fluent: &&Atom| problem.check_fluent(domain, fluent).is_ok();
        let mut estimated = |variable| self.mirror.handle_estimate(variable, since);
        match input {
            Input::Feedback { id, feedback: Feedback::Succeeded, .. } => {
                self.blanks.handle_success(*id);
                return self.mirror.handle_result(*id, true, since);
            }
            Input::Feedback { id, feedback: Feedback::Failed, false_facts, .. } => {
                let denied = false_facts.iter().filter_map(|text| parse_literal(text).ok());
                for (fact, _) in denied.filter(|(fact, _)| is_fact(&fact)) {
                    self.mirror.handle_denial(fact);
                }
                self.usage.handle_failure(*id);
                self.blanks.handle_stop(*id);
                return self.mirror.handle_result(*id, false, since);
            }
            Input::Estimates(Estimates { facts, fluents, .. }) => {
                let facts = facts.iter().filter(|(_, p)| (0.0..=1.0).contains(p));
                facts.map(|(fact, _)| fact).filter(is_fact).for_each(&mut estimated);
                let fluents = fluents.iter().filter(|(_, value)| value.is_finite());
                fluents.map(|(fluent, _)| fluent).filter(is_fluent).for_each(estimated);
            }
            Input::Detections { detections, .. } => {
                detections.iter().map(|seen| &seen.fact).filter(is_fact).for_each(estimated);
            }
            Input::Plan { steps } => self.usage.handle_plan(steps, domain, problem),
            Input::Alternatives { plans } => {
                for steps in plans {
                    self.usage.handle_alternative(steps, domain, problem);
                }
            }
            _ => {}
        }
        false
    }

    pub(super) fn handle_output(&mut self, output: &Output) {
        match output {
            Output::Began { steps, carried, .. } => {
                if !std::mem::replace(&mut self.in_run, true) {
                    self.usage.handle_start();
                }
                self.usage.handle_began(steps, self.model.domain(), self.model.problem());
                carried.iter().for_each(|&(id, step)| self.usage.handle_dispatch(id, step));
            }
            Output::Dispatch(command) => self.usage.handle_dispatch(command.id, command.step),
            Output::Finished(_) => {
                self.mirror.handle_finish();
                self.in_run = false;
            }
            _ => {}
        }
    }

    /// The dispatcher says which attempts are in progress, and so whose writes are to be expected.
    /// Returns whether any has been cancelled.
    pub(super) fn expect_writes(
        &mut self,
        dispatcher: &Dispatcher,
        since: u64,
    ) -> Result<bool, PddlFault> {
        // Results have come as inputs, so those that are gone were cancelled.
        let in_progress: BTreeSet<_> = dispatcher.in_progress().map(|c| c.id).collect();
        let expected: BTreeSet<ActionId> = self.mirror.expected().collect();
        for &id in expected.difference(&in_progress) {
            self.blanks.handle_stop(id);
            self.mirror.handle_cancel(id, since);
        }
        let (domain, problem) = (self.model.domain(), dispatcher.problem());
        for command in dispatcher.in_progress().filter(|c| !expected.contains(&c.id)) {
            let writes = Writes::of(command, domain, problem)?;
            if let Some(facts) = self.mirror.facts() {
                self.blanks.handle_dispatch(command.id, &writes, facts, domain);
            }
            self.mirror.handle_dispatch(command.id, writes, since);
        }
        Ok(!expected.is_subset(&in_progress))
    }

    /// What a read says, or what is wrong with the knowledge base. `after_outage`: the read before
    /// it was no good.
    pub(super) fn read(
        &mut self,
        reading: &Reading,
        ros_now: Time,
        dispatcher: &Dispatcher,
        after_outage: bool,
    ) -> Result<Update, KnowledgeFault> {
        // The plan could not be grounded without it.
        let upcoming = LazyCell::new(|| dispatcher.upcoming().collect());
        let is_kept = |object: &str| self.in_run && self.usage.is_done_with(object, &upcoming);
        let mut update = self.model.read(reading, ros_now, self.in_run, &is_kept)?;
        self.blanks.fill_in(&mut update.snapshot, self.model.domain());
        // A restart goes back to the problem file, which says where the robots once were.
        if self.in_run
            && self.model.restarted(&update, after_outage)
            && let Some(fact) = self.mirror.lost(&update.snapshot, &|f| dispatcher.probability(f))
        {
            return Err(KnowledgeFault::Restarted(fact.clone()));
        }
        Ok(update)
    }

    /// The inputs that tell the dispatcher of `update`: its news, or with `in_full` all of it.
    pub(super) fn commit(
        &mut self,
        mut update: Update,
        dispatcher: &Dispatcher,
        in_full: bool,
    ) -> Vec<Input> {
        self.hold_back_flicker(&mut update);
        let belief = &|fact: &Atom| dispatcher.probability(fact);
        let estimates = match in_full {
            true => self.mirror.resynchronise(&update.snapshot, belief),
            false => self.mirror.changes(&update.snapshot, belief),
        };
        let inputs = self.model.commit(update, estimates);
        if inputs.iter().any(|input| matches!(input, Input::Problem { .. })) {
            self.usage.handle_problem(self.model.domain(), self.model.problem());
        }
        inputs
    }

    fn hold_back_flicker(&mut self, update: &mut Update) {
        let Some(old) = self.mirror.facts() else { return };
        let (new, is_known) = update.split(self.model.domain());
        let (due, serial) = (std::mem::take(&mut new.due), new.serial);
        self.flicker.filter(old, new, |fact, holds| {
            due.contains(fact) || !is_known(fact) || self.mirror.expects(fact, holds, serial)
        });
    }
}
