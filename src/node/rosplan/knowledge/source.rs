//! Keeps a dispatcher in step with a knowledge base.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::functions::{Extent, FEW};
use super::health::Health;
use super::item::{Call, KnowledgeMessage};
use super::reader::{Reader, Reading};
use super::timing::Timing;
use super::tracker::Tracker;
use crate::dispatch::{ActionId, Dispatcher, Input, Output};
use crate::node::protocol::{Freshness, Readiness, StateSource};
use crate::node::reason::Cause;
use crate::node::rosplan::reason::{KnowledgeError, KnowledgeFault, PddlFault};
use crate::pddl::{Domain, PlannedStep, Problem};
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
    tracker: Tracker,
    health: Health,
    /// As of the last `poll_inputs`.
    now: Option<Instant>,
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
    /// The latest plan has had no run. The large functions are read for it, and not again at once.
    is_plan_new: bool,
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
            tracker: Tracker::new(domain, undo_failed, timing.settle)?,
            health: Health::new(timing),
            now: None,
            resynchronise: Some(0),
            refreshing: Some(Wait { serial: 0, since: None }),
            settling: None,
            doubts_until: 0,
            is_replanning: false,
            is_plan_new: false,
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

    fn want_resynchronisation(&mut self, extent: Extent) {
        self.reader.want_functions(extent);
        self.resynchronise = Some(self.reader.next_serial());
    }

    fn is_confirming(&self) -> bool {
        self.tracker.doubts(self.is_replanning).any(|serial| serial <= self.doubts_until)
    }

    /// Reads again soon for what is in doubt, and before the next decision for the functions that
    /// have come into use.
    fn follow_usage(&mut self) {
        if self.tracker.doubts(self.is_replanning).next().is_some() {
            self.now.into_iter().for_each(|now| self.reader.handle_doubt(now));
        }
        if !self.reader.functions().set_in_use(self.tracker.functions_in_use()) {
            return;
        }
        self.reader.want_functions(Extent::InUse);
        match self.tracker.in_run() {
            true => self.begin_settling(),
            false => self.refreshing = Some(Wait { serial: self.reader.want_read(), since: None }),
        }
    }

    /// The planner gets what the reads have left out, or held back.
    fn handle_replan(&mut self) {
        if self.reader.functions().are_many() || self.tracker.doubts(true).next().is_some() {
            self.is_replanning = true;
            self.reader.want_objects();
            self.reader.want_functions(Extent::Whole);
            self.begin_settling();
        }
    }

    fn begin_settling(&mut self) {
        let since = self.settling.and_then(|wait| wait.since);
        self.settling = Some(Wait { serial: self.reader.want_read(), since });
    }

    /// The inputs that a read gives, or what is wrong with the knowledge base.
    fn absorb(
        &mut self,
        reading: &Reading,
        ros_now: Time,
        dispatcher: &Dispatcher,
    ) -> Result<Vec<Input>, KnowledgeFault> {
        let update = self.tracker.read(reading, ros_now, dispatcher, self.health.has_failed());
        if let Err(fault @ KnowledgeFault::Restarted(_)) = &update {
            self.health.handle_fatal(fault.clone());
        }
        let (update, was_confirming) = (update?, self.is_confirming());
        let covered = |serial: u64| reading.serial >= serial;
        let in_full = self.resynchronise.take_if(|from| !self.tracker.in_run() && covered(*from));
        let inputs = self.tracker.commit(update, dispatcher, in_full.is_some());
        self.health.handle_good_read(reading.began);
        let refreshed =
            self.refreshing.take_if(|wait| covered(wait.serial) && self.resynchronise.is_none());
        let settled = self
            .settling
            .take_if(|wait| covered(wait.serial) && self.tracker.mirror().unconfirmed().is_none());
        if !was_confirming || refreshed.or(settled).is_some() {
            self.doubts_until = reading.serial;
        }
        self.is_replanning &= self.settling.is_some() || self.is_confirming();
        self.follow_usage();
        Ok(inputs)
    }

    /// Running steps finish first. A robot that is stopped between two places is at neither, so no
    /// later step could start.
    fn abort_at(&self) -> Option<Instant> {
        let is_idle = self.tracker.in_run() && self.tracker.mirror().expected().next().is_none();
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

    fn handle_plan(&mut self, _steps: &[PlannedStep]) {
        self.is_plan_new = true;
        self.reader.want_functions(Extent::InUse);
    }

    fn handle_request(&mut self) {
        self.reader.want_objects();
        self.reader.want_functions(if self.is_plan_new { Extent::Due } else { Extent::InUse });
        self.refreshing = Some(Wait { serial: self.reader.want_read(), since: None });
    }

    fn handle_input(&mut self, input: &Input) {
        if self.tracker.handle_input(input, self.reader.next_serial()) {
            self.begin_settling();
            if !self.tracker.in_run() {
                self.want_resynchronisation(Extent::InUse);
            }
        }
        if matches!(input, Input::Plan { .. } | Input::Alternatives { .. }) {
            self.follow_usage();
        }
    }

    fn handle_outputs(&mut self, outputs: &[Output], dispatcher: &Dispatcher) {
        match self.tracker.expect_writes(dispatcher, self.reader.next_serial()) {
            Ok(true) => self.begin_settling(),
            Ok(false) => {}
            Err(fault) => self.handle_refusal(Arc::new(fault)),
        }
        for output in outputs {
            self.tracker.handle_output(output);
            match output {
                Output::Began { .. } => self.follow_usage(),
                Output::Replan(_) => self.handle_replan(),
                Output::Finished(_) => {
                    self.health.handle_finish();
                    self.settling = None;
                    self.is_replanning = false;
                    self.is_plan_new = false;
                    self.resynchronise = Some(self.reader.want_read());
                }
                _ => {}
            }
        }
    }

    fn handle_refusal(&mut self, refusal: Cause) {
        self.tracker.handle_refusal();
        self.want_resynchronisation(Extent::Whole);
        let fault = KnowledgeFault::Misfit(refusal);
        if !self.tracker.in_run() {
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
        let mut took_long = false;
        if let Some(reading) = self.reader.poll_reading(now).filter(|_| !self.health.is_fatal()) {
            // What a read that is no good had fetched is lost.
            let extent = reading.as_ref().map_or(Extent::InUse, |reading| reading.extent);
            took_long = reading.as_ref().is_ok_and(|reading| reading.functions.len() > FEW);
            match reading.and_then(|reading| self.absorb(&reading, ros_now, dispatcher)) {
                Ok(news) => inputs = news,
                Err(fault) => {
                    self.health.handle_failure(fault);
                    self.reader.want_objects();
                    self.reader.want_functions(extent);
                }
            }
        }
        // After a large read `now` is long past, and the next would be timed from it.
        if !took_long {
            self.reader.begin(now, self.tracker.in_run());
        }
        if self.health.is_asleep(now) {
            self.tracker.restart_deadlines();
            self.refreshing.iter_mut().for_each(|wait| wait.since = Some(now));
        }
        if self.tracker.in_run() {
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
        self.tracker.model().problem()
    }

    fn shows_begun(&self, id: ActionId) -> bool {
        self.tracker.mirror().shows_begun(id)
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
            None if self.tracker.model().has_goals() => Readiness::Ready,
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
            Some(_) => Freshness::Late(self.error(match self.tracker.mirror().unconfirmed() {
                Some((action, fact)) => {
                    KnowledgeFault::EffectMissing { action: action.clone(), fact: fact.clone() }
                }
                None => KnowledgeFault::BeingRead,
            })),
        }
    }
}
