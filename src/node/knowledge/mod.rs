//! ROSPlan's knowledge base as the source of state.
//!
//! `reader` makes the calls, `model` turns their answers into a problem and a state, and `mirror`
//! picks what the dispatcher is told. It is all told as ordinary inputs, so traces replay without
//! a knowledge base. This file decides when the state is good enough to act on.

mod goal;
mod item;
mod mirror;
mod model;
mod outline;
mod reader;
mod snapshot;
#[cfg(test)]
mod tests;
mod writes;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use item::{Answer, Call, Item, Query, Token};

use self::mirror::{Belief, Mirror};
use self::model::Model;
use self::reader::{Reader, Reading};
use self::writes::Writes;
use crate::dispatch::{ActionId, Estimates, Feedback, Input, Note, NoteKind, Output};
use crate::pddl::{Atom, Domain, Problem};
use crate::time::Time;

/// A wait for the knowledge base that is shorter than this does not show in the status.
const QUIET_WAIT: Duration = Duration::from_millis(250);

/// All in wall-clock time, because simulated time may race or stand still.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timing {
    pub(crate) poll_period: Duration,
    /// For each call.
    pub(crate) timeout: Duration,
    /// Nothing is dispatched on a read that began longer ago than this.
    pub(crate) max_age: Duration,
    /// How long a successful step's effects may take to appear.
    pub(crate) settle: Duration,
    /// How long a run waits for a knowledge base in trouble.
    pub(crate) patience: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            poll_period: Duration::from_millis(250),
            timeout: Duration::from_secs(5),
            max_age: Duration::from_secs(2),
            settle: Duration::from_secs(3),
            patience: Duration::from_secs(30),
        }
    }
}

/// Whether the dispatcher has heard a read that began after the last [`Knowledge::refresh`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Readiness {
    Ready,
    Reading,
    Unavailable(String),
}

/// A wait for the read of this number, or a later one.
#[derive(Clone, Copy)]
struct Wait {
    serial: u64,
    /// Set by the first `advance`.
    since: Option<Instant>,
}

/// Keeps a dispatcher in step with a knowledge base.
///
/// Each turn of the loop reports its events through `handle_*` and `observe_*`, feeds the
/// dispatcher what `advance` returns, makes the calls from `poll_call`, and ticks only if
/// `may_decide`. The next turn is due by `poll_wakeup`.
pub(crate) struct Knowledge {
    name: String,
    timing: Timing,
    domain: Arc<Domain>,
    reader: Reader,
    model: Model,
    mirror: Mirror,
    /// As of the last `advance`.
    now: Option<Instant>,
    in_run: bool,
    /// The read from which the whole belief is to be brought into line.
    resynchronise: Option<u64>,
    /// For a plan or a dispatch request.
    refreshing: Option<Wait>,
    /// For what an ended step left behind.
    settling: Option<Wait>,
    /// When the last good read began.
    read_at: Option<Instant>,
    /// Why the last read was no good.
    failure: Option<String>,
    /// Why this run cannot go on, whatever later reads say.
    fatal: Option<String>,
    trouble: Option<String>,
    troubled_since: Option<Instant>,
    /// What the dispatcher was last told to hold for.
    hold: Option<String>,
}

impl Knowledge {
    /// `undo_failed` is the dispatcher's setting.
    pub(crate) fn new(
        name: &str,
        domain: Arc<Domain>,
        timing: Timing,
        undo_failed: bool,
    ) -> Result<Self, String> {
        if timing.max_age <= timing.poll_period {
            return Err("knowledge_max_age must be longer than knowledge_poll_period".into());
        }
        Ok(Self {
            name: name.to_owned(),
            timing,
            reader: Reader::new(timing, domain.types.names().cloned().collect()),
            model: Model::new(Arc::clone(&domain))?,
            domain,
            mirror: Mirror::new(undo_failed, timing.settle),
            now: None,
            in_run: false,
            resynchronise: Some(0),
            refreshing: Some(Wait { serial: 0, since: None }),
            settling: None,
            read_at: None,
            failure: None,
            fatal: None,
            trouble: None,
            troubled_since: None,
            hold: None,
        })
    }

    /// The objects, goals and timed knowledge as last read; empty at first.
    pub(crate) fn problem(&self) -> Arc<Problem> {
        Arc::clone(self.model.problem())
    }

    pub(crate) fn handle_reply(&mut self, id: u64, reply: Result<Answer, String>) {
        self.reader.handle_reply(id, reply);
    }

    /// Something was heard on `status/update`.
    pub(crate) fn handle_update(&mut self) {
        self.reader.handle_update();
    }

    /// The dispatcher refused an input from `advance`.
    pub(crate) fn handle_refusal(&mut self, why: String) {
        self.model.resend();
        self.resynchronise = Some(self.reader.next_serial());
        let complaint = self.complaint(&format!("no longer fits the plan: {why}"));
        *(if self.in_run { &mut self.fatal } else { &mut self.failure }) = Some(complaint);
    }

    /// Reads everything anew; see [`Self::readiness`].
    pub(crate) fn refresh(&mut self) {
        self.reader.want_objects();
        self.refreshing = Some(Wait { serial: self.reader.want_read(), since: None });
    }

    /// An input that the dispatcher accepted, other than those from `advance`.
    pub(crate) fn observe_input(&mut self, input: &Input) {
        let (problem, since) = (self.model.problem(), self.reader.next_serial());
        let is_fact = |fact: &&Atom| problem.check_fact(&self.domain, fact).is_ok();
        let is_fluent = |fluent: &&Atom| problem.check_fluent(&self.domain, fluent).is_ok();
        let mut estimated = |variable| self.mirror.handle_estimate(variable, since);
        match input {
            Input::Start => self.in_run = true,
            Input::Feedback { id, feedback: Feedback::Succeeded, .. } => self.end(*id, true),
            Input::Feedback { id, feedback: Feedback::Failed, .. } => self.end(*id, false),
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

    pub(crate) fn observe_output(&mut self, output: &Output) {
        match output {
            Output::Dispatch(command) => {
                match Writes::of(command, &self.domain, self.model.problem()) {
                    Ok(writes) => {
                        self.mirror.handle_dispatch(command.id, writes, self.reader.next_serial());
                    }
                    Err(error) => self.handle_refusal(error.message()),
                }
            }
            Output::Cancel(command) => self.end(command.id, false),
            Output::Note(Note { kind: NoteKind::Failed, step: Some(step), .. }) => {
                if let Some(id) = self.mirror.id_of(*step) {
                    self.end(id, false);
                }
            }
            Output::Finished(_) => {
                self.mirror.handle_finish();
                (self.in_run, self.settling, self.fatal) = (false, None, None);
                self.resynchronise = Some(self.reader.want_read());
            }
            _ => {}
        }
    }

    /// What the dispatcher must hear before it next decides. `belief` is its probability of a fact.
    pub(crate) fn advance(
        &mut self,
        now: Instant,
        ros_now: Time,
        belief: impl Fn(&Atom) -> f64,
    ) -> Vec<Input> {
        self.now = Some(now);
        for wait in [&mut self.refreshing, &mut self.settling].into_iter().flatten() {
            wait.since.get_or_insert(now);
        }
        let mut inputs = Vec::new();
        if let Some(reading) = self.reader.finish(now).filter(|_| self.fatal.is_none()) {
            let reading = reading.map_err(|why| format!("does not answer: {why}"));
            match reading.and_then(|reading| self.absorb(&reading, ros_now, &belief)) {
                Ok(news) => (inputs, self.failure) = (news, None),
                Err(why) => {
                    self.failure = Some(self.complaint(&why));
                    self.reader.want_objects();
                }
            }
        }
        self.reader.begin(now);
        self.review(now);
        let hold = self.reason_to_hold(now);
        if hold != self.hold {
            self.hold.clone_from(&hold);
            inputs.push(Input::Hold { stale: hold.is_some(), reason: hold });
        }
        if self.abort_at().is_some_and(|at| now >= at) {
            self.in_run = false;
            inputs.extend(self.trouble.clone().map(|reason| Input::Abort { reason }));
        }
        inputs
    }

    pub(crate) fn poll_call(&mut self) -> Option<Call> {
        self.reader.poll_call()
    }

    /// False while the dispatcher is not held and yet its belief may be behind.
    pub(crate) fn may_decide(&self) -> bool {
        let refused = self.fatal.is_some() || self.failure.is_some();
        self.hold.is_some() || (self.settling.is_none() && !refused)
    }

    pub(crate) fn readiness(&self) -> Readiness {
        let Some(wait) = self.refreshing else { return Readiness::Ready };
        let waited = wait.since.zip(self.now).map(|(since, now)| now - since);
        match &self.trouble {
            Some(why) if waited >= Some(self.timing.timeout) => Readiness::Unavailable(why.clone()),
            _ => Readiness::Reading,
        }
    }

    /// With no goal every step would be skipped, and the run would claim success.
    pub(crate) fn check_start(&self) -> Result<(), String> {
        if self.model.has_goals() { Ok(()) } else { Err(self.complaint("has no goals")) }
    }

    /// What is wrong with the knowledge base, if anything.
    pub(crate) fn trouble(&self) -> Option<&str> {
        self.trouble.as_deref()
    }

    /// When to `advance` again if nothing happens. `None` before the first time.
    pub(crate) fn poll_wakeup(&self) -> Option<Instant> {
        let now = self.now?;
        let after = |wait: Option<Wait>, delay| Some(wait?.since.map_or(now, |at| at + delay));
        let deadlines = [
            self.read_at.map(|at| at + self.timing.max_age),
            after(self.settling, QUIET_WAIT),
            after(self.refreshing, self.timing.timeout),
        ];
        let unheld = self.hold.is_none() && (self.fatal.is_some() || self.failure.is_some());
        let ahead = deadlines.into_iter().flatten().filter(|at| *at > now);
        let reader = self.reader.wakeup().filter(|_| !unheld).unwrap_or(now);
        ahead.chain(self.abort_at()).chain([reader]).min()
    }

    fn complaint(&self, what: &str) -> String {
        format!("the knowledge base {} {what}", self.name)
    }

    fn end(&mut self, id: ActionId, succeeded: bool) {
        if self.mirror.handle_end(id, succeeded, self.reader.next_serial()) {
            let since = self.settling.and_then(|wait| wait.since);
            self.settling = Some(Wait { serial: self.reader.want_read(), since });
        }
    }

    /// The inputs that a read gives, or what is wrong with the knowledge base.
    fn absorb(
        &mut self,
        reading: &Reading,
        ros_now: Time,
        belief: Belief,
    ) -> Result<Vec<Input>, String> {
        let update = self.model.read(reading, ros_now, self.in_run)?;
        // A restart goes back to the problem file, which says where the robots once were.
        if self.in_run
            && self.model.restarted(&update, self.failure.is_some())
            && let Some(fact) = self.mirror.lost(&update.snapshot, belief)
        {
            let why = format!("restarted and lost this run's effects, such as that on {fact}");
            self.fatal = Some(self.complaint(&why));
            return Err(why);
        }
        let covered = |serial: u64| reading.serial >= serial;
        let estimates = match self.resynchronise.take_if(|from| !self.in_run && covered(*from)) {
            Some(_) => self.mirror.resynchronise(&update.snapshot, belief),
            None => self.mirror.changes(&update.snapshot, belief),
        };
        self.read_at = Some(reading.began);
        self.refreshing.take_if(|wait| covered(wait.serial) && self.resynchronise.is_none());
        self.settling.take_if(|wait| covered(wait.serial) && self.mirror.unconfirmed().is_none());
        Ok(self.model.commit(update, estimates))
    }

    fn review(&mut self, now: Instant) {
        let max_age = self.timing.max_age;
        let stale = || match self.read_at {
            None => Some(self.complaint("has not answered yet")),
            Some(at) if now < at + max_age => None,
            Some(_) => Some(self.complaint(&format!(
                "is slow: the state that it last gave is over {} s old",
                max_age.as_secs_f64()
            ))),
        };
        self.trouble = self.fatal.clone().or_else(|| self.failure.clone()).or_else(stale);
        let troubled = self.in_run && self.trouble.is_some();
        self.troubled_since = troubled.then(|| self.troubled_since.unwrap_or(now));
    }

    fn reason_to_hold(&self, now: Instant) -> Option<String> {
        if self.trouble.is_some() {
            return self.trouble.clone();
        }
        let since = self.settling?.since?;
        (self.hold.is_some() || now >= since + QUIET_WAIT).then(|| {
            self.complaint(&match self.mirror.unconfirmed() {
                Some((action, fact)) => format!("has yet to show the effect of {action} on {fact}"),
                None => "is being read".to_owned(),
            })
        })
    }

    /// Running steps finish first: a cancelled robot is nowhere that the domain can name.
    fn abort_at(&self) -> Option<Instant> {
        let since = self.troubled_since.filter(|_| self.in_run && !self.mirror.is_running())?;
        Some(if self.fatal.is_some() { since } else { since + self.timing.patience })
    }
}
