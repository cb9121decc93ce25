//! The dispatcher, connected to its performers, its state source and the estimators.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use super::estimates::{self, Merged};
use super::recorded::Recorded;
use super::recovery::Recovery;
use crate::dispatch::memory::Memory;
use crate::dispatch::{ActionId, Command, Dispatcher, Feedback, Input, Output};
use crate::node::clock::Clock;
use crate::node::config::Config;
use crate::node::event::Transmit;
use crate::node::messages::{Observation, Report, StateEstimate};
use crate::node::protocol::{Freshness, Performers, Readiness, StateSource};
use crate::node::reason::{Cause, Prerequisite, ReplanFailure, Warning};
use crate::pddl::{Atom, PlannedStep};
use crate::time::Time;

/// What the rest of the node must act on.
pub(super) enum News {
    /// The dispatcher has decided.
    Decided,
    /// An estimate or a detection has come. A decision is due, but not at once.
    Estimated,
    /// Anything else has happened. A decision is due at once.
    Changed,
    Output(Output),
    Warning(Warning),
}

pub(super) struct Switchboard<P: Performers, S: StateSource> {
    dispatcher: Recorded,
    performers: P,
    source: Option<S>,
    transport: Box<dyn FnMut(Transmit<P, S>)>,
    clock: Clock,
    estimates: Merged,
    /// Under `wait_for_estimates`, until an estimator gives a value that is accepted, or says that
    /// it has none.
    awaits_estimator: bool,
    recovery: Recovery,
    news: VecDeque<News>,
}

impl<P: Performers, S: StateSource> Switchboard<P, S> {
    pub(super) fn new(
        config: &Config,
        dispatcher: Recorded,
        performers: P,
        source: Option<S>,
        transport: Box<dyn FnMut(Transmit<P, S>)>,
    ) -> Self {
        Self {
            dispatcher,
            performers,
            source,
            transport,
            clock: Clock::new(config.use_sim_time),
            estimates: Merged::default(),
            awaits_estimator: config.wait_for_estimates,
            recovery: Recovery::default(),
            news: VecDeque::new(),
        }
    }

    /// Gives the dispatcher what an earlier one knew. This comes before any other input.
    pub(super) fn restore(&mut self, mut memory: Memory) {
        self.recovery = Recovery::new(&mut memory, self.source.is_some());
        self.handle_input(Input::Restore { memory: Box::new(memory) });
    }

    pub(super) fn handle_clock(&mut self, time: Time) {
        if time < self.clock.now() {
            self.news.push_back(News::Changed);
        }
        self.clock.set(time);
    }

    /// Returns whether the message is about an attempt that was in progress.
    pub(super) fn handle_performer_message(&mut self, message: &P::Message) -> bool {
        let now = Instant::now();
        let id = self.performers.handle_message(message, now);
        let was_in_progress = id.is_some_and(|id| self.is_in_progress(id));
        self.advance_performers(now);
        was_in_progress
    }

    pub(super) fn handle_source_message(&mut self, message: S::Message) {
        if let Some(source) = &mut self.source {
            source.handle_message(message);
        }
    }

    /// A plan or a request for a run has come, so the state is read anew.
    pub(super) fn handle_request(&mut self) {
        if let Some(source) = &mut self.source {
            source.handle_request();
        }
    }

    pub(super) fn handle_plan(&mut self, steps: &[PlannedStep]) {
        if let Some(source) = &mut self.source {
            source.handle_plan(steps);
        }
    }

    pub(super) fn handle_estimate(&mut self, estimate: StateEstimate) {
        if estimate.facts.is_empty() && estimate.fluents.is_empty() {
            self.awaits_estimator = false;
        }
        let warnings = self.estimates.add(estimate, self.clock.ros_now());
        self.news.extend(warnings.into_iter().map(News::Warning));
        self.news.push_back(News::Estimated);
    }

    pub(super) fn handle_observation(&mut self, observation: Observation) {
        if observation.detections.is_empty() {
            self.awaits_estimator = false;
        }
        let (detections, warnings) = estimates::detections(observation);
        self.news.extend(warnings.into_iter().map(News::Warning));
        self.handle_readings(detections);
    }

    /// As [`Self::try_input`], for an input whose refusal nobody waits for.
    pub(super) fn handle_input(&mut self, input: Input) {
        if let Err(refusal) = self.try_input(input) {
            self.news.push_back(News::Warning(Warning::Refused(refusal)));
        }
    }

    /// Gives the dispatcher an input, after the estimates that came before it.
    pub(super) fn try_input(&mut self, input: Input) -> Result<(), Cause> {
        for estimates in self.estimates.take() {
            self.handle_readings(estimates);
        }
        let input = self.vet(input)?;
        if input == Input::Tick {
            self.update_unavailable();
        }
        let for_source = self.source.is_some().then(|| input.clone());
        self.exchange(input, for_source)
    }

    /// Lets both halves of the protocol do what is due.
    pub(super) fn advance(&mut self) {
        let now = Instant::now();
        self.advance_performers(now);
        self.advance_source(now);
        self.advance_recovery();
        self.update_unanswered();
        self.update_unavailable();
        self.dispatcher.tend_journal(self.clock.stepped());
    }

    pub(super) fn is_recovering(&self) -> bool {
        !self.recovery.is_over()
    }

    pub(super) fn journal_alarm(&self) -> Option<String> {
        self.dispatcher.journal_alarm()
    }

    pub(super) fn publish(&mut self, report: Report) {
        (self.transport)(Transmit::Report(report));
    }

    pub(super) fn close_trace(&mut self) {
        self.dispatcher.close();
    }

    pub(super) fn poll_news(&mut self) -> Option<News> {
        self.news.pop_front()
    }

    pub(super) fn dispatcher(&self) -> &Dispatcher {
        self.dispatcher.dispatcher()
    }

    pub(super) fn performers(&self) -> &P {
        &self.performers
    }

    pub(super) fn source(&self) -> Option<&S> {
        self.source.as_ref()
    }

    pub(super) fn clock(&self) -> &Clock {
        &self.clock
    }

    pub(super) fn readiness(&self) -> Readiness {
        self.source().map_or(Readiness::Ready, S::readiness)
    }

    pub(super) fn freshness(&self) -> Freshness {
        self.source().map_or(Freshness::Fresh, S::freshness)
    }

    pub(super) fn missing_prerequisite(&self) -> Option<Prerequisite> {
        if !self.clock.is_set() {
            return Some(Prerequisite::Clock);
        }
        self.awaits_estimator.then_some(Prerequisite::Estimator)
    }

    /// How far the running steps of the plan in effect have come, by their actions.
    pub(super) fn progress(&self) -> BTreeMap<Atom, String> {
        let progress = |command: &Command| {
            Some((command.action.clone(), self.performers.progress(command.id)?))
        };
        self.dispatcher().in_progress().filter_map(progress).collect()
    }

    /// Keeps plans from the dispatcher that the performers could not carry out.
    fn vet(&self, input: Input) -> Result<Input, Cause> {
        let check = |steps: &[PlannedStep]| {
            steps.iter().try_for_each(|step| self.performers.check(&step.action))
        };
        match &input {
            Input::Plan { steps } | Input::TakeOver { steps } => check(steps)?,
            Input::Alternatives { plans } => plans.iter().try_for_each(|steps| check(steps))?,
            Input::Replanned { plan: Ok(steps) } => {
                if let Err(cause) = check(steps) {
                    let plan = Err(ReplanFailure::CannotBePerformed(cause).to_string());
                    return Ok(Input::Replanned { plan });
                }
            }
            _ => {}
        }
        Ok(input)
    }

    fn update_unanswered(&mut self) {
        let is_fresh = matches!(self.freshness(), Freshness::Fresh);
        let has_begun = |id| self.source().is_some_and(|source| source.shows_begun(id));
        let attempts = self.dispatcher().unanswered();
        let attempts = attempts.map(|(id, is_due)| (id, is_due && is_fresh && !has_begun(id)));
        self.performers.handle_unanswered(&attempts.collect());
        while let Some(transmit) = self.performers.poll_transmit() {
            (self.transport)(Transmit::Performers(transmit));
        }
    }

    fn update_unavailable(&mut self) {
        let entry = |action: &Atom| {
            self.performers.unavailability(action).map(|cause| (action.clone(), cause.to_string()))
        };
        let actions: BTreeMap<_, _> =
            self.dispatcher().planned_actions().filter_map(entry).collect();
        if actions != *self.dispatcher().unavailable() {
            // The dispatcher refuses no such list.
            let _ = self.exchange(Input::Unavailable { actions }, None);
        }
    }

    fn is_in_progress(&self, id: ActionId) -> bool {
        self.dispatcher().in_progress().any(|command| command.id == id)
    }

    fn handle_readings(&mut self, input: Input) {
        let before = self.dispatcher().readings();
        self.handle_input(input);
        if self.dispatcher().readings() > before {
            self.awaits_estimator = false;
        }
    }

    fn advance_performers(&mut self, now: Instant) {
        while let Some(feedback) = self.performers.poll_feedback(now) {
            match feedback {
                Ok(input) => self.handle_input(input),
                Err(cause) => self.news.push_back(News::Warning(Warning::Refused(cause))),
            }
        }
        while let Some(transmit) = self.performers.poll_transmit() {
            (self.transport)(Transmit::Performers(transmit));
        }
    }

    fn advance_recovery(&mut self) {
        if self.recovery.is_over() {
            return;
        }
        let is_discovering = self.performers.attendance().is_discovering;
        let shows_outcomes = self.source().is_some_and(S::shows_outcomes);
        for input in self.recovery.poll_inputs(is_discovering, &self.readiness(), shows_outcomes) {
            self.handle_input(input);
        }
    }

    fn watch_recovery(&mut self, input: &Input) {
        match *input {
            Input::Start => self.recovery.handle_start(),
            Input::Feedback { id, feedback: Feedback::Succeeded | Feedback::Failed, .. }
                if self.dispatcher().recalled(id).is_some() =>
            {
                self.recovery.handle_recalled_result();
                self.handle_request();
            }
            _ => {}
        }
    }

    fn advance_source(&mut self, now: Instant) {
        let Some(source) = &mut self.source else { return };
        for input in source.poll_inputs(now, self.clock.ros_now(), self.dispatcher.dispatcher()) {
            if let (Err(refusal), Some(source)) = (self.exchange(input, None), &mut self.source) {
                source.handle_refusal(refusal);
            }
        }
        while let Some(transmit) = self.source.as_mut().and_then(S::poll_transmit) {
            (self.transport)(Transmit::StateSource(transmit));
        }
    }

    /// Gives the dispatcher an input, and passes its outputs on. `for_source` is a copy of an input
    /// that the source does not know yet.
    fn exchange(&mut self, mut input: Input, for_source: Option<Input>) -> Result<(), Cause> {
        self.clock.localise(&mut input);
        self.watch_recovery(&input);
        let now = if self.clock.is_set() { self.clock.now() } else { self.recovery.time() };
        self.news.push_back(match input {
            Input::Tick => News::Decided,
            Input::Estimates(_) | Input::Detections { .. } => News::Estimated,
            _ => News::Changed,
        });
        let (result, outputs) =
            self.dispatcher.handle(now, self.clock.stepped(), input, |output, problem| {
                self.performers.handle_output(output, problem);
                while let Some(transmit) = self.performers.poll_transmit() {
                    (self.transport)(Transmit::Performers(transmit));
                }
            });
        if let Some(source) = &mut self.source {
            if let (Ok(()), Some(input)) = (&result, &for_source) {
                source.handle_input(input);
            }
            source.handle_outputs(&outputs, self.dispatcher.dispatcher());
        }
        self.news.extend(outputs.into_iter().map(News::Output));
        result.map_err(|refusal| Arc::new(refusal) as Cause)
    }
}
