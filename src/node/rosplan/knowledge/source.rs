//! Keeps a dispatcher in step with a knowledge base.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::health::Health;
use super::item::{Call, KnowledgeMessage};
use super::mirror::{Belief, Mirror};
use super::model::Model;
use super::reader::{Reader, Reading};
use super::timing::Timing;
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
            reader: Reader::new(timing, domain.types.names().cloned().collect()),
            model: Model::new(domain)?,
            mirror: Mirror::new(undo_failed, timing.settle),
            health: Health::new(timing),
            now: None,
            in_run: false,
            resynchronise: Some(0),
            refreshing: Some(Wait { serial: 0, since: None }),
            settling: None,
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
        if !self.mirror.handle_result(id, succeeded, self.reader.next_serial()) {
            return;
        }
        self.begin_settling();
        if !self.in_run {
            self.resynchronise = Some(self.reader.next_serial());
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
                    self.mirror.handle_dispatch(command.id, writes, self.reader.next_serial());
                }
                Err(fault) => self.handle_refusal(Arc::new(PddlFault::from(fault))),
            }
        }
        // Results have come as inputs, so these were cancelled.
        for id in expected {
            self.mirror.handle_cancel(id, self.reader.next_serial());
            self.begin_settling();
        }
    }

    /// The inputs that a read gives, or what is wrong with the knowledge base.
    fn absorb(
        &mut self,
        reading: &Reading,
        ros_now: Time,
        belief: Belief,
    ) -> Result<Vec<Input>, KnowledgeFault> {
        let in_run = self.in_run;
        let update = self.model.read(reading, ros_now, in_run)?;
        // A restart goes back to the problem file, which says where the robots once were.
        if in_run
            && self.model.restarted(&update, self.health.has_failed())
            && let Some(fact) = self.mirror.lost(&update.snapshot, belief)
        {
            let fault = KnowledgeFault::Restarted(fact.clone());
            self.health.handle_fatal(fault.clone());
            return Err(fault);
        }
        let covered = |serial: u64| reading.serial >= serial;
        let estimates = match self.resynchronise.take_if(|from| !in_run && covered(*from)) {
            Some(_) => self.mirror.resynchronise(&update.snapshot, belief),
            None => self.mirror.changes(&update.snapshot, belief),
        };
        self.health.handle_good_read(reading.began);
        self.refreshing.take_if(|wait| covered(wait.serial) && self.resynchronise.is_none());
        self.settling.take_if(|wait| covered(wait.serial) && self.mirror.unconfirmed().is_none());
        Ok(self.model.commit(update, estimates))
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
            _ => {}
        }
    }

    fn handle_outputs(&mut self, outputs: &[Output], dispatcher: &Dispatcher) {
        self.expect_writes(dispatcher);
        for output in outputs {
            match output {
                Output::Began { .. } => self.in_run = true,
                Output::Finished(_) => {
                    self.mirror.handle_finish();
                    self.health.handle_finish();
                    self.in_run = false;
                    self.settling = None;
                    self.resynchronise = Some(self.reader.want_read());
                }
                _ => {}
            }
        }
    }

    fn handle_refusal(&mut self, refusal: Cause) {
        self.model.resend();
        self.resynchronise = Some(self.reader.next_serial());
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
        let mut inputs = Vec::new();
        if let Some(reading) = self.reader.poll_reading(now).filter(|_| !self.health.is_fatal()) {
            let belief = |fact: &Atom| dispatcher.probability(fact);
            match reading.and_then(|reading| self.absorb(&reading, ros_now, &belief)) {
                Ok(news) => inputs = news,
                Err(fault) => {
                    self.health.handle_failure(fault);
                    self.reader.want_objects();
                }
            }
        }
        self.reader.begin(now);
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

    fn readiness(&self) -> Readiness {
        match self.refreshing {
            Some(wait) if self.has_lasted(wait, self.timeout) => {
                self.trouble().map_or(Readiness::Reading, Readiness::Unavailable)
            }
            Some(_) => Readiness::Reading,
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
