//! Keeps a dispatcher in step with a knowledge base.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::blanks::Blanks;
use super::flicker::Flicker;
use super::functions::Extent;
use super::health::Health;
use super::item::{Call, KnowledgeMessage};
use super::mirror::Mirror;
use super::model::{Model, Update};
use super::reader::{Reader, Reading};
use super::timing::Timing;
use super::usage::Usage;
use crate::belief::parse_literal;
use crate::dispatch::{ActionId, Dispatcher, Estimates, Feedback, Input, Output};
use crate::node::protocol::{Freshness, Readiness, StateSource};
use crate::node::reason::Cause;
use crate::node::rosplan::reason::{KnowledgeError, KnowledgeFault, PddlFault};
use crate::node::writes::Writes;
use crate::pddl::{Atom, Domain, Problem};
use crate::time::Time;

/// A wait for the knowledge base that is shorter than this does not show in the status.
const QUIET_WAIT: Duration = Duration::from_millis(250);

/// A wait for the read of this number, or a later one.
#[derive(Clone, Copy)]
struct Wait {
    serial: u64,
    /// Set by the first `poll_inputs`.
    since: Option<Instant>,
}

pub(crate) struct Knowledge {
    name: String,
    /// How long a request waits for a knowledge base in trouble.
    timeout: Duration,
    reader: Reader,
    model: Model,
    mirror: Mirror,
    blanks: Blanks,
    flicker: Flicker,
    usage: Usage,
    health: Health,
    /// As of the last `poll_inputs`.
    now: Option<Instant>,
    in_run: bool,
    /// The read from which the whole belief is to be brought into line.
    resynchronise: Option<u64>,
    /// For a plan or a dispatch request.
    refreshing: Option<Wait>,
    /// For what an ended step left behind.
    settling: Option<Wait>,
    /// Decisions wait for the changes that this read or an earlier one left in doubt. Later ones do
    /// not prolong the wait, or a restless fact would stop the run.
    doubts_until: u64,
    /// A planner is about to be given the state, so all of it matters.
    is_replanning: bool,
}

impl Knowledge {
    /// `undo_failed` is the dispatcher's setting.
    pub(in crate::node::rosplan) fn new(
        name: &str,
        domain: Arc<Domain>,
        timing: Timing,
        undo_failed: bool,
    ) -> Result<Self, PddlFault> {
        Ok(Self {
            name: name.to_owned(),
            timeout: timing.timeout,
            reader: Reader::new(timing, &domain),
            model: Model::new(domain)?,
            mirror: Mirror::new(undo_failed, timing.settle),
            blanks: Blanks::default(),
            flicker: Flicker::default(),
            usage: Usage::default(),
            health: Health::new(timing),
            now: None,
            in_run: false,
            resynchronise: Some(0),
            refreshing: Some(Wait { serial: 0, since: None }),
            settling: None,
            doubts_until: 0,
            is_replanning: false,
        })
    }

    fn error(&self, fault: KnowledgeFault) -> Cause {
        Arc::new(KnowledgeError { name: self.name.clone(), fault })
    }

    fn trouble(&self) -> Option<Cause> {
        self.health.trouble(self.now?).map(|fault| self.error(fault))
    }

    fn has_lasted(&self, wait: Wait, duration: Duration) -> bool {
        wait.since.zip(self.now).is_some_and(|(since, now)| now >= since + duration)
    }

    fn handle_result(&mut self, id: ActionId, succeeded: bool) {
        match succeeded {
            true => self.blanks.handle_success(id),
            false => self.blanks.handle_stop(id),
        }
        if !self.mirror.handle_result(id, succeeded, self.reader.next_serial()) {
            return;
        }
        self.begin_settling();
        if !self.in_run {
            self.want_resynchronisation(Extent::InUse);
        }
    }

    fn want_resynchronisation(&mut self, extent: Extent) {
        self.reader.want_functions(extent);
        self.resynchronise = Some(self.reader.next_serial());
    }

    /// The numbers of the reads that have left something in doubt on which a decision may depend.
    fn doubts(&self) -> impl Iterator<Item = u64> {
        let matters = |(fact, _): &(&Atom, u64)| self.is_replanning || self.usage.has_fact(fact);
        self.flicker
            .doubts()
            .filter(matters)
            .map(|(_, serial)| serial)
            .chain(self.model.goal_doubt())
    }

    fn is_confirming(&self) -> bool {
        self.doubts().any(|serial| serial <= self.doubts_until)
    }

    /// Reads the functions that have come into use, before the next decision.
    fn follow_usage(&mut self) {
        if self.doubts().next().is_some() {
            self.now.into_iter().for_each(|now| self.reader.handle_doubt(now));
        }
        if !self.reader.functions().set_in_use(self.usage.functions()) {
            return;
        }
        self.reader.want_functions(Extent::InUse);
        match self.in_run {
            true => self.begin_settling(),
            false => self.refreshing = Some(Wait { serial: self.reader.want_read(), since: None }),
        }
    }

    /// The planner gets what the reads have left out, or held back.
    fn handle_replan(&mut self) {
        self.is_replanning = true;
        if self.reader.functions().are_many() || self.doubts().next().is_some() {
            self.reader.want_objects();
            self.reader.want_functions(Extent::Whole);
            self.begin_settling();
        } else {
            self.is_replanning = false;
        }
    }

    fn begin_settling(&mut self) {
        let since = self.settling.and_then(|wait| wait.since);
        self.settling = Some(Wait { serial: self.reader.want_read(), since });
    }

    /// The dispatcher says which attempts are in progress, and so whose writes are to be expected.
    fn expect_writes(&mut self, dispatcher: &Dispatcher) {
        let mut expected: BTreeSet<_> = self.mirror.expected().collect();
        for command in dispatcher.in_progress() {
            if expected.remove(&command.id) {
                continue;
            }
            match Writes::of(command, self.model.domain(), self.model.problem()) {
                Ok(writes) => {
                    if let Some(facts) = self.mirror.facts() {
                        self.blanks.handle_dispatch(
                            command.id,
                            &writes,
                            facts,
                            self.model.domain(),
                        );
                    }
                    self.mirror.handle_dispatch(command.id, writes, self.reader.next_serial());
                }
                Err(fault) => self.handle_refusal(Arc::new(PddlFault::from(fault))),
            }
        }
        // Results have come as inputs, so these were cancelled.
        for id in expected {
            self.blanks.handle_stop(id);
            self.mirror.handle_cancel(id, self.reader.next_serial());
            self.begin_settling();
        }
    }

    /// The inputs that a read gives, or what is wrong with the knowledge base.
    fn absorb(
        &mut self,
        reading: &Reading,
        ros_now: Time,
        dispatcher: &Dispatcher,
    ) -> Result<Vec<Input>, KnowledgeFault> {
        let in_run = self.in_run;
        let belief = &|fact: &Atom| dispatcher.probability(fact);
        // The plan could not be grounded without it.
        let upcoming = LazyCell::new(|| dispatcher.upcoming().collect());
        let is_kept = |object: &str| in_run && self.usage.is_done_with(object, &upcoming);
        let mut update = self.model.read(reading, ros_now, in_run, &is_kept)?;
        self.blanks.fill_in(&mut update.snapshot, self.model.domain());
        // A restart goes back to the problem file, which says where the robots once were.
        if in_run
            && self.model.restarted(&update, self.health.has_failed())
            && let Some(fact) = self.mirror.lost(&update.snapshot, belief)
        {
            let fault = KnowledgeFault::Restarted(fact.clone());
            self.health.handle_fatal(fault.clone());
            return Err(fault);
        }
        let was_confirming = self.is_confirming();
        self.hold_back_flicker(&mut update);
        let covered = |serial: u64| reading.serial >= serial;
        let estimates = match self.resynchronise.take_if(|from| !in_run && covered(*from)) {
            Some(_) => self.mirror.resynchronise(&update.snapshot, belief),
            None => self.mirror.changes(&update.snapshot, belief),
        };
        self.health.handle_good_read(reading.began);
        let refreshed =
            self.refreshing.take_if(|wait| covered(wait.serial) && self.resynchronise.is_none());
        let settled = self
            .settling
            .take_if(|wait| covered(wait.serial) && self.mirror.unconfirmed().is_none());
        if !was_confirming || refreshed.or(settled).is_some() {
            self.doubts_until = reading.serial;
        }
        let inputs = self.model.commit(update, estimates);
        self.is_replanning &= self.settling.is_some() || self.is_confirming();
        if inputs.iter().any(|input| matches!(input, Input::Problem { .. })) {
            self.usage.handle_problem(self.model.domain(), self.model.problem());
        }
        self.follow_usage();
        Ok(inputs)
    }

    fn hold_back_flicker(&mut self, update: &mut Update) {
        let Some(old) = self.mirror.facts() else { return };
        let (new, is_known) = update.split(self.model.domain());
        let (due, serial) = (std::mem::take(&mut new.due), new.serial);
        self.flicker.filter(old, new, |fact, holds| {
            due.contains(fact) || !is_known(fact) || self.mirror.expects(fact, holds, serial)
        });
    }

    /// Running steps finish first. A robot that is stopped between two places is at neither, so no
    /// later step could start.
    fn abort_at(&self) -> Option<Instant> {
        let is_idle = self.in_run && self.mirror.expected().next().is_none();
        self.health.patience_ends().filter(|_| is_idle)
    }
}

impl StateSource for Knowledge {
    type Message = KnowledgeMessage;
    /// The transport answers each with a [`KnowledgeMessage::Reply`].
    type Transmit = Call;

    fn name(&self) -> String {
        format!("the knowledge base {}", self.name)
    }

    fn handle_message(&mut self, message: KnowledgeMessage) {
        match message {
            KnowledgeMessage::Reply(id, reply) => self.reader.handle_reply(id, reply),
            KnowledgeMessage::Updated => self.reader.handle_update(),
        }
    }

    fn handle_request(&mut self) {
        self.reader.want_objects();
        self.reader.want_functions(Extent::InUse);
        self.refreshing = Some(Wait { serial: self.reader.want_read(), since: None });
    }

    fn handle_input(&mut self, input: &Input) {
        let (domain, problem) = (self.model.domain(), self.model.problem());
        let since = self.reader.next_serial();
        let is_fact = |fact: &&Atom| problem.check_fact(domain, fact).is_ok();
        let is_fluent = |fluent: &&Atom| problem.check_fluent(domain, fluent).is_ok();
        let mut estimated = |variable| self.mirror.handle_estimate(variable, since);
        match input {
            Input::Feedback { id, feedback: Feedback::Succeeded, .. } => {
                self.handle_result(*id, true)
            }
            Input::Feedback { id, feedback: Feedback::Failed, false_facts, .. } => {
                let denied = false_facts.iter().filter_map(|text| parse_literal(text).ok());
                for (fact, _) in denied.filter(|(fact, _)| is_fact(&fact)) {
                    self.mirror.handle_denial(fact);
                }
                self.usage.handle_failure(*id);
                self.handle_result(*id, false)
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
            Input::Plan { steps } => {
                self.usage.handle_plan(steps, domain, problem);
                self.follow_usage();
            }
            Input::Alternatives { plans } => {
                plans
                    .iter()
                    .for_each(|steps| self.usage.handle_alternative(steps, domain, problem));
                self.follow_usage();
            }
            _ => {}
        }
    }

    fn handle_outputs(&mut self, outputs: &[Output], dispatcher: &Dispatcher) {
        self.expect_writes(dispatcher);
        for output in outputs {
            match output {
                Output::Began { steps, carried, .. } => {
                    if !std::mem::replace(&mut self.in_run, true) {
                        self.usage.handle_start();
                    }
                    self.usage.handle_began(steps, self.model.domain(), self.model.problem());
                    carried.iter().for_each(|&(id, step)| self.usage.handle_dispatch(id, step));
                    self.follow_usage();
                }
                Output::Dispatch(command) => self.usage.handle_dispatch(command.id, command.step),
                Output::Replan(_) => self.handle_replan(),
                Output::Finished(_) => {
                    self.mirror.handle_finish();
                    self.health.handle_finish();
                    self.in_run = false;
                    self.settling = None;
                    self.is_replanning = false;
                    self.reader.want_read();
                    self.want_resynchronisation(Extent::InUse);
                }
                _ => {}
            }
        }
    }

    fn handle_refusal(&mut self, refusal: Cause) {
        self.model.resend();
        self.want_resynchronisation(Extent::Whole);
        let fault = KnowledgeFault::Misfit(refusal);
        if !self.in_run {
            return self.health.handle_failure(fault);
        }
        self.health.handle_fatal(fault);
        if let Some(now) = self.now {
            self.health.handle_time_in_run(now);
        }
    }

    fn poll_inputs(&mut self, now: Instant, ros_now: Time, dispatcher: &Dispatcher) -> Vec<Input> {
        self.now = Some(now);
        for wait in [&mut self.refreshing, &mut self.settling].into_iter().flatten() {
            wait.since.get_or_insert(now);
        }
        self.health.handle_clock(ros_now, now);
        let mut inputs = Vec::new();
        if let Some(reading) = self.reader.poll_reading(now).filter(|_| !self.health.is_fatal()) {
            // What a read that is no good had fetched is lost.
            let extent = reading.as_ref().map_or(Extent::InUse, |reading| reading.extent);
            match reading.and_then(|reading| self.absorb(&reading, ros_now, dispatcher)) {
                Ok(news) => inputs = news,
                Err(fault) => {
                    self.health.handle_failure(fault);
                    self.reader.want_objects();
                    self.reader.want_functions(extent);
                }
            }
        }
        self.reader.begin(now, self.in_run);
        if self.health.is_asleep(now) {
            self.mirror.restart_deadlines();
            self.refreshing.iter_mut().for_each(|wait| wait.since = Some(now));
        }
        if self.in_run {
            self.health.handle_time_in_run(now);
        }
        if self.abort_at().is_some_and(|at| now >= at) {
            inputs.extend(self.trouble().map(|cause| Input::Abort { reason: cause.to_string() }));
        }
        inputs
    }

    fn poll_transmit(&mut self) -> Option<Call> {
        self.reader.poll_call()
    }

    /// `None` before the first `poll_inputs`.
    fn poll_wakeup(&self) -> Option<Instant> {
        let now = self.now?;
        let after = |wait: Option<Wait>, delay| Some(wait?.since.map_or(now, |at| at + delay));
        let deadlines = [
            self.health.expires_at(),
            after(self.settling, QUIET_WAIT),
            after(self.refreshing, self.timeout),
        ];
        let ahead = deadlines.into_iter().flatten().filter(|at| *at > now);
        ahead.chain(self.abort_at()).chain([self.reader.poll_wakeup().unwrap_or(now)]).min()
    }

    /// It is empty before the first read.
    fn problem(&self) -> &Arc<Problem> {
        self.model.problem()
    }

    fn shows_begun(&self, id: ActionId) -> bool {
        self.mirror.shows_begun(id)
    }

    fn shows_outcomes(&self) -> bool {
        true
    }

    fn readiness(&self) -> Readiness {
        match self.refreshing {
            Some(wait) if self.has_lasted(wait, self.timeout) => {
                self.trouble().map_or(Readiness::Reading, Readiness::Unavailable)
            }
            Some(_) => Readiness::Reading,
            None if self.is_confirming() => {
                self.trouble().map_or(Readiness::Reading, Readiness::Unavailable)
            }
            None if self.model.has_goals() => Readiness::Ready,
            // With no goal every step would be skipped, and the run would claim success.
            None => Readiness::Unfit(self.error(KnowledgeFault::NoGoals)),
        }
    }

    fn freshness(&self) -> Freshness {
        if let Some(cause) = self.trouble() {
            return Freshness::Failing(cause);
        }
        match self.settling {
            None if self.is_confirming() => Freshness::CatchingUp,
            None => Freshness::Fresh,
            Some(wait) if !self.has_lasted(wait, QUIET_WAIT) => Freshness::CatchingUp,
            Some(_) => Freshness::Late(self.error(match self.mirror.unconfirmed() {
                Some((action, fact)) => {
                    KnowledgeFault::EffectMissing { action: action.clone(), fact: fact.clone() }
                }
                None => KnowledgeFault::BeingRead,
            })),
        }
    }
}
