//! Splits a trace into runs. What was decided comes from the recorded outputs. What was believed
//! is not recorded, so a dispatcher is given the inputs again and asked.

use std::sync::Arc;

use indexmap::IndexSet;

use super::run::{Log, Run};
use super::series::{Series, is_uncertain};
use crate::dispatch::{Dispatcher, Input, NoteKind, Output};
use crate::pddl::{Atom, Domain, Error, Problem, Source};
use crate::task::Task;
use crate::time::Time;
use crate::trace::Trace;
use crate::trace::reader::Event;

/// Each is looked up after every input.
const MAX_WATCHED: usize = 500;
/// One decision dispatches no more than a plan has steps.
const MAX_UNMATCHED: usize = 20_000;

pub(super) struct History {
    pub(super) runs: Vec<Run>,
    /// The warnings that came while nothing ran.
    pub(super) idle: Log,
    /// Whether the dispatcher that was asked sent other actions than the recorded one.
    pub(super) diverged: bool,
}

/// A history in the making.
pub(super) struct Reading {
    pub(super) history: History,
    pub(super) dispatcher: Dispatcher,
    domain: Arc<Domain>,
    problem: Arc<Problem>,
    /// The facts that were uncertain, or that an estimate changed during a run.
    pub(super) watched: IndexSet<Atom>,
    /// With ψ, the current plan's facts, since any effect may make one uncertain.
    affected: Option<IndexSet<Atom>>,
    /// The replayed dispatches that have not yet met their record.
    unmatched: Vec<Output>,
}

impl History {
    pub(super) fn read(trace: &mut Trace) -> Result<Self, Error> {
        let mut reading = Reading::new(trace)?;
        while let Some((time, event)) = trace.next()? {
            reading.handle(time, event);
        }
        Ok(reading.history)
    }

    fn current(&mut self) -> Option<&mut Run> {
        self.runs.last_mut().filter(|run| run.outcome.is_none())
    }

    fn begin(&mut self, time: Time) {
        if self.current().is_none() {
            self.runs.push(Run::new(time));
        }
    }

    fn warn(&mut self, time: Time, text: String) {
        match self.current() {
            Some(run) => run.log.warn(run.end, text),
            None => self.idle.warn(time, text),
        }
    }
}

impl Reading {
    pub(super) fn new(trace: &Trace) -> Result<Self, Error> {
        Ok(Self {
            history: History { runs: Vec::new(), idle: Log::default(), diverged: false },
            dispatcher: trace.dispatcher()?,
            domain: trace.domain.clone(),
            problem: trace.problem.clone(),
            watched: IndexSet::new(),
            affected: (!trace.settings.effects.is_empty()).then(IndexSet::new),
            unmatched: Vec::new(),
        })
    }

    pub(super) fn handle(&mut self, time: Time, event: Event) {
        if let Some(run) = self.history.current() {
            run.end = run.end.max(time);
        }
        match event {
            Event::Input(input) => self.input(time, input),
            Event::Output(output) => self.output(time, output),
        }
    }

    /// Forgets all runs but the last, and returns how many those were.
    pub(super) fn forget_earlier_runs(&mut self) -> usize {
        let earlier = self.history.runs.len().saturating_sub(1);
        if earlier > 0 {
            self.history.runs.drain(..earlier);
            self.watched.retain(|fact| is_uncertain(self.dispatcher.probability(fact)));
            self.unmatched.drain(..self.unmatched.len().saturating_sub(MAX_UNMATCHED));
        }
        earlier
    }

    fn input(&mut self, time: Time, input: Input) {
        let heard: Vec<&Atom> = match &input {
            Input::Estimates(estimates) => estimates.facts.iter().map(|(fact, _)| fact).collect(),
            Input::Detections { detections, .. } => detections.iter().map(|d| &d.fact).collect(),
            _ => Vec::new(),
        };
        let unwatched = heard.into_iter().filter(|&fact| !self.watched.contains(fact));
        let before: Vec<_> =
            unwatched.map(|f| (f.clone(), self.dispatcher.probability(f))).collect();
        let restated = match &input {
            Input::Problem { text, origin } => Some((Source::new("problem", text), *origin)),
            _ => None,
        };
        let held = match &input {
            Input::Hold { reason: Some(reason), .. } => Some(format!("held: {reason}")),
            Input::Hold { reason: None, .. } => Some("no longer held".to_owned()),
            _ => None,
        };

        let is_start = input == Input::Start;
        match self.dispatcher.handle(time, input) {
            Err(refusal) => self.history.warn(time, format!("refused an input: {refusal}")),
            Ok(()) if is_start => self.history.begin(time),
            Ok(()) => restated.into_iter().for_each(|(text, origin)| self.restate(&text, origin)),
        }
        let outputs: Vec<_> = std::iter::from_fn(|| self.dispatcher.poll_output()).collect();
        if !outputs.is_empty() {
            let affected = self.affected.iter().flatten();
            let uncertain = affected.filter(|fact| is_uncertain(self.dispatcher.probability(fact)));
            self.watched.extend(uncertain.cloned());
        }
        self.unmatched.extend(outputs.into_iter().filter(|o| matches!(o, Output::Dispatch(_))));

        let mut run = self.history.current();
        if let Some((run, text)) = run.as_mut().zip(held) {
            run.log.add(run.end, "info", text);
        }
        for (fact, old) in before {
            let new = self.dispatcher.probability(&fact);
            if self.watched.len() < MAX_WATCHED
                && (is_uncertain(new) || new != old && run.is_some())
            {
                if let Some(run) = &mut run {
                    run.facts.entry(fact.clone()).or_default().push(run.end, old);
                }
                self.watched.insert(fact);
            }
        }
        self.watched.truncate(MAX_WATCHED);
        self.sample();
    }

    /// The dispatcher has accepted `text` as its problem.
    fn restate(&mut self, text: &Source, origin: Time) {
        let Ok(problem) = Problem::parse(text, &self.domain) else { return };
        if let Some(run) = self.history.current() {
            run.expect(
                problem.timed.iter().map(|(time, change)| (origin + *time, change.to_string())),
            );
        }
        self.problem = Arc::new(problem);
    }

    fn output(&mut self, time: Time, output: Output) {
        match &output {
            Output::Began { steps, .. } => {
                self.history.begin(time);
                if let Some(affected) = &mut self.affected {
                    let task = Task::ground(&self.domain, &self.problem, steps);
                    *affected = task.map(|task| task.facts).unwrap_or_default();
                    affected.retain(|fact| self.domain.predicates.contains_key(&fact.name));
                }
            }
            Output::Dispatch(_) => match self.unmatched.iter().position(|own| *own == output) {
                Some(index) => _ = self.unmatched.swap_remove(index),
                None => self.history.diverged = true,
            },
            Output::Note(note) if note.kind == NoteKind::Warning => {
                return self.history.warn(time, note.text.clone());
            }
            _ => {}
        }
        if let Some(run) = self.history.current() {
            run.record(output);
        }
    }

    fn sample(&mut self) {
        let Some(run) = self.history.current() else { return };
        for fact in &self.watched {
            if !run.facts.contains_key(fact) {
                run.facts.insert(fact.clone(), Series::default());
            }
            run.facts[fact].push(run.end, self.dispatcher.probability(fact));
        }
    }
}
