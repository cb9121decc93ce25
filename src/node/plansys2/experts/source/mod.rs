//! Keeps a dispatcher and the problem expert in step.

mod calls;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::early::EarlyEstimates;
use super::lag::Lag;
use super::link::{Call, Link, Reply, Request};
use super::mirror::{Mirror, Moment};
use super::model::Model;
use crate::dispatch::{ActionId, Dispatcher, Feedback, Input, Output};
use crate::node::plansys2::backlog::Backlog;
use crate::node::plansys2::reason::ExpertFault;
use crate::node::protocol::{Freshness, Readiness, StateSource};
use crate::node::reason::Cause;
use crate::node::writes::Writes;
use crate::pddl::{Domain, Error, PlannedStep, Problem};
use crate::time::Time;

/// During a run the expert is read this often unasked, which shows that it is still there.
const POLL: Duration = Duration::from_secs(1);
/// Between runs, a stream of changes is read no more often than this.
const IDLE_PERIOD: Duration = Duration::from_millis(100);
/// A wait for the expert that is shorter than this does not show in the status.
const QUIET_WAIT: Duration = Duration::from_millis(250);

pub(crate) enum ExpertMessage {
    /// On `problem_expert/update_notify`.
    Updated,
    /// To the call with this serial.
    Reply(u64, Reply),
}

#[derive(Debug)]
pub(crate) enum ExpertTransmit {
    Call(Call),
    /// For the desk: the order in which the latest plan reaches the goal's conjuncts.
    SubGoals(Vec<usize>),
}

/// The latest plan, until it takes effect.
struct Submission {
    steps: Vec<PlannedStep>,
    /// The first call that came after it. `None` once that has been read.
    awaits: Option<u64>,
    since: Instant,
}

/// Why the state cannot be acted on.
struct Trouble {
    fault: ExpertFault,
    since: Instant,
}

pub(crate) struct Experts {
    /// How long a plan waits for an expert in trouble.
    timeout: Duration,
    /// How long a run does.
    patience: Duration,
    backlog: Backlog,
    link: Link,
    mirror: Mirror,
    model: Model,
    lag: Lag,
    early: EarlyEstimates,
    /// As of the last `poll_inputs`.
    now: Instant,
    in_run: bool,
    submission: Option<Submission>,
    read_at: Option<Instant>,
    last_read: Option<Instant>,
    /// Since when decisions have waited for a read.
    behind_since: Option<Instant>,
    trouble: Option<Trouble>,
    /// Why this run cannot go on, whatever later reads say.
    fatal: Option<ExpertFault>,
    /// The belief has something that no estimate can take away.
    needs_renewal: bool,
    /// The result that the dispatcher has just taken.
    result: Option<(ActionId, Moment)>,
    /// The dispatcher has come back from a journal, and the expert has not been read since.
    is_restoring: bool,
    /// The attempts from before a restart, whose effects are yet to be written.
    recalled: Vec<ActionId>,
    outbox: VecDeque<ExpertTransmit>,
}

impl Experts {
    pub(in crate::node::plansys2) fn new(
        domain: Arc<Domain>,
        timeout: Duration,
        patience: Duration,
        backlog: Backlog,
    ) -> Result<Self, Error> {
        let now = Instant::now();
        backlog.set(false);
        Ok(Self {
            timeout,
            patience,
            backlog,
            link: Link::new(timeout),
            mirror: Mirror::default(),
            model: Model::new(domain)?,
            lag: Lag::default(),
            early: EarlyEstimates::default(),
            now,
            in_run: false,
            submission: None,
            read_at: Some(now),
            last_read: None,
            behind_since: None,
            trouble: None,
            fatal: None,
            needs_renewal: false,
            result: None,
            is_restoring: false,
            recalled: Vec::new(),
            outbox: VecDeque::new(),
        })
    }

    fn want_read(&mut self, at: Instant) {
        self.read_at = Some(self.read_at.map_or(at, |wanted| wanted.min(at)));
    }

    fn unread(&self) -> Option<&Submission> {
        self.submission.as_ref().filter(|submission| submission.awaits.is_some())
    }

    /// Running steps finish first. A robot that is stopped between two places is at neither, so no
    /// later step could start.
    fn reason_to_abort(&self, dispatcher: &Dispatcher) -> Option<&ExpertFault> {
        let lasting = self.trouble.as_ref().filter(|own| self.now >= own.since + self.patience);
        let fault = self.fatal.as_ref().or(lasting.map(|trouble| &trouble.fault));
        fault.filter(|_| self.in_run && dispatcher.in_progress().next().is_none())
    }
}

impl StateSource for Experts {
    type Message = ExpertMessage;
    type Transmit = ExpertTransmit;

    fn name(&self) -> String {
        "the problem expert".to_owned()
    }

    fn handle_message(&mut self, message: ExpertMessage) {
        match message {
            ExpertMessage::Reply(serial, reply) => self.link.handle_reply(serial, reply),
            ExpertMessage::Updated => {
                self.lag.handle_announcement(self.link.next_serial());
                let rested = self.last_read.filter(|_| !self.in_run).map(|at| at + IDLE_PERIOD);
                self.want_read(rested.unwrap_or(self.now));
            }
        }
    }

    fn handle_request(&mut self) {
        self.want_read(self.now);
    }

    fn handle_plan(&mut self, steps: &[PlannedStep]) {
        let awaits = Some(self.link.next_serial());
        self.submission = Some(Submission { steps: steps.to_vec(), awaits, since: Instant::now() });
    }

    fn handle_input(&mut self, input: &Input) {
        match input {
            &Input::Feedback { id, feedback: Feedback::Succeeded, .. } => {
                self.result = Some((id, Moment::Success));
            }
            &Input::Feedback { id, feedback: Feedback::Failed, .. } => {
                self.result = Some((id, Moment::Stop));
            }
            Input::Restore { .. } => self.is_restoring = true,
            Input::Estimates(estimates) => self.handle_estimates(estimates),
            Input::Detections { detections, .. } => {
                let (domain, problem) = (self.model.domain(), self.model.problem());
                let facts = detections.iter().map(|seen| &seen.fact);
                facts
                    .filter(|fact| problem.check_fact(domain, fact).is_ok())
                    .for_each(|fact| self.mirror.handle_estimate(fact));
            }
            _ => {}
        }
    }

    fn handle_outputs(&mut self, outputs: &[Output], dispatcher: &Dispatcher) {
        if let Some((id, moment)) = self.result.take() {
            self.mirror.write(id, moment, dispatcher);
            self.mirror.forget(id);
        }
        // Without a result, only the state can have settled one.
        for id in self.recalled.extract_if(.., |id| dispatcher.recalled(*id).is_none()) {
            self.mirror.write(id, Moment::Success, dispatcher);
            self.mirror.forget(id);
        }
        for output in outputs {
            match output {
                Output::Began { .. } => {
                    self.in_run = true;
                    self.submission.take_if(|submission| submission.awaits.is_none());
                    self.want_read(self.now + POLL);
                }
                Output::Dispatch(command) => {
                    match Writes::of(command, self.model.domain(), dispatcher.problem()) {
                        Ok(writes) => self.mirror.handle_dispatch(command.id, writes),
                        Err(error) => self.handle_refusal(Arc::new(error)),
                    }
                    self.mirror.write(command.id, Moment::Start, dispatcher);
                }
                Output::Recalled(command) => {
                    let writes = Writes::of(command, self.model.domain(), dispatcher.problem());
                    writes.into_iter().for_each(|own| self.mirror.handle_dispatch(command.id, own));
                    self.recalled.push(command.id);
                }
                Output::Cancel(command) => {
                    self.recalled.retain(|&id| id != command.id);
                    self.mirror.write(command.id, Moment::Stop, dispatcher);
                }
                Output::Finished(_) => {
                    self.in_run = false;
                    self.fatal = None;
                    if self.needs_renewal {
                        self.want_read(self.now);
                    }
                }
                _ => {}
            }
        }
        self.backlog.set(self.mirror.next_write().is_some());
    }

    /// The run's steps or its goal have lost an object. A plan that waits is read anew after it.
    fn handle_refusal(&mut self, refusal: Cause) {
        self.needs_renewal = true;
        if let Some(submission) = &mut self.submission {
            submission.awaits = Some(self.link.next_serial());
        }
        let fault = ExpertFault::Unusable(refusal);
        if self.in_run {
            self.fatal = Some(fault.clone());
        }
        self.handle_fault(fault);
    }

    fn poll_inputs(&mut self, now: Instant, ros_now: Time, dispatcher: &Dispatcher) -> Vec<Input> {
        self.now = now;
        let mut inputs = Vec::new();
        match self.link.poll_reply(now) {
            Some((Call { serial, request: Request::GetProblem }, reply)) => {
                match reply.and_then(|text| self.absorb(serial, &text, ros_now, dispatcher)) {
                    Ok(news) => inputs = news,
                    Err(fault) => self.handle_fault(fault),
                }
            }
            Some((_, reply)) => self.handle_written(reply),
            None => {}
        }
        inputs.extend(self.release_estimates(&inputs));
        self.begin_call();
        self.backlog.set(self.mirror.next_write().is_some());
        let is_behind = self.in_run && (self.lag.is_behind(now) || self.unread().is_some());
        self.behind_since = is_behind.then(|| self.behind_since.unwrap_or(now));
        if let Some(fault) = self.reason_to_abort(dispatcher) {
            inputs.push(Input::Abort { reason: fault.to_string() });
        }
        inputs
    }

    fn poll_transmit(&mut self) -> Option<ExpertTransmit> {
        self.outbox.pop_front()
    }

    fn poll_wakeup(&self) -> Option<Instant> {
        let deadlines = [
            self.behind_since.map(|since| since + QUIET_WAIT),
            self.unread().map(|submission| submission.since + self.timeout),
            self.trouble.as_ref().map(|trouble| trouble.since + self.patience),
        ];
        let call = match (self.link.is_free(), self.mirror.next_write()) {
            (true, Some(_)) => Some(self.now),
            (true, None) => self.read_at,
            (false, _) => self.link.poll_wakeup(),
        };
        deadlines.into_iter().flatten().filter(|&at| at > self.now).chain(call).min()
    }

    /// It is empty before the first read.
    fn problem(&self) -> &Arc<Problem> {
        self.model.problem()
    }

    fn readiness(&self) -> Readiness {
        match (self.unread(), &self.trouble) {
            (None, _) if self.is_restoring => Readiness::Reading,
            (None, _) => Readiness::Ready,
            (Some(submission), Some(trouble)) if self.now >= submission.since + self.timeout => {
                Readiness::Unavailable(Arc::new(trouble.fault.clone()))
            }
            (Some(_), _) => Readiness::Reading,
        }
    }

    fn freshness(&self) -> Freshness {
        let fault = self.fatal.as_ref().or(self.trouble.as_ref().map(|trouble| &trouble.fault));
        match (fault, self.behind_since) {
            (Some(fault), _) => Freshness::Failing(Arc::new(fault.clone())),
            (None, None) => Freshness::Fresh,
            (None, Some(since)) if self.now < since + QUIET_WAIT => Freshness::CatchingUp,
            (None, Some(_)) => Freshness::Late(Arc::new(ExpertFault::BeingRead)),
        }
    }
}
