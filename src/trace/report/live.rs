//! The report of a trace that is still growing: what goes on now, and the last run so far.

use std::collections::VecDeque;
use std::fmt::{self, Display, Formatter};
use std::time::Instant;

use html_escape::encode_quoted_attribute as escape;

use super::history::Reading;
use super::parts::{DIVERGED, header, section};
use super::run::{Fate, Run};
use super::series::is_uncertain;
use crate::dispatch::{NoteKind, Output, Phase, Status, StepState};
use crate::pddl::Error;
use crate::reason::figure;
use crate::time::Time;
use crate::trace::Trace;
use crate::trace::reader::Event;

/// The most lines in one list.
const SHOWN: usize = 8;

pub(in crate::trace) struct Live {
    trace: Trace,
    reading: Reading,
    /// The runs that have been forgotten, so that memory stays flat.
    earlier_runs: usize,
    /// The newest first.
    reasons: VecDeque<(Time, String)>,
}

/// What a call of [`Live::read_on`] found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::trace) enum Growth {
    Nothing,
    CaughtUp,
    MoreToRead,
}

impl Live {
    pub(in crate::trace) fn new(trace: Trace) -> Result<Self, Error> {
        let reading = Reading::new(&trace)?;
        Ok(Self { trace, reading, earlier_runs: 0, reasons: VecDeque::new() })
    }

    /// Reads the new lines, until `deadline` at the latest.
    pub(in crate::trace) fn read_on(&mut self, deadline: Instant) -> Result<Growth, Error> {
        let (was_closed, mut has_grown) = (self.trace.closed, false);
        while let Some((time, event)) = self.trace.next()? {
            self.note_reason(time, &event);
            self.reading.handle(time, event);
            self.earlier_runs += self.reading.forget_earlier_runs();
            has_grown = true;
            if Instant::now() >= deadline {
                return Ok(Growth::MoreToRead);
            }
        }
        let is_news = has_grown || was_closed != self.trace.closed;
        Ok(if is_news { Growth::CaughtUp } else { Growth::Nothing })
    }

    fn note_reason(&mut self, time: Time, event: &Event) {
        let text = match event {
            Event::Output(Output::Note(note))
                if !matches!(note.kind, NoteKind::Dispatched | NoteKind::Succeeded) =>
            {
                &note.text
            }
            Event::Output(Output::Finished(outcome)) => &outcome.reason,
            _ => return,
        };
        // A warning can come as fast as inputs do.
        self.reasons.retain(|(_, earlier)| earlier != text);
        self.reasons.push_front((time, text.clone()));
        self.reasons.truncate(SHOWN);
    }

    /// HTML of a bounded size.
    pub(in crate::trace) fn now(&self) -> String {
        Now { live: self, status: self.reading.dispatcher.status() }.to_string()
    }

    /// HTML that grows with the run.
    pub(in crate::trace) fn last_run(&self) -> String {
        LastRun(self).to_string()
    }

    fn run(&self) -> Option<&Run> {
        self.reading.history.runs.last()
    }
}

struct LastRun<'a>(&'a Live);

impl Display for LastRun<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Live { earlier_runs, trace, .. } = self.0;
        let label = (*earlier_runs > 0).then(|| format!("Run {}: ", earlier_runs + 1));
        let label = label.unwrap_or_default();
        self.0.run().map_or(Ok(()), |run| section(f, run, 0, &label, !trace.closed))
    }
}

struct Now<'a> {
    live: &'a Live,
    status: Status,
}

impl Now<'_> {
    fn open_run(&self) -> Option<&Run> {
        self.live.run().filter(|run| run.outcome.is_none())
    }

    fn running(&self) -> Vec<(String, String)> {
        let Some(run) = self.open_run() else { return Vec::new() };
        let running = run.rows().filter_map(|row| {
            let attempt = row.attempts.last().filter(|attempt| attempt.fate == Fate::Running)?;
            let start = (attempt.start - run.start).seconds();
            let end = start + row.planned.duration.unwrap_or_default().seconds();
            Some((row.planned.action.to_string(), format!("{start:.1} to {end:.1} s")))
        });
        running.collect()
    }

    fn next(&self) -> Vec<(String, String)> {
        let dispatcher = &self.live.reading.dispatcher;
        let actions: Vec<_> = match self.status.phase {
            Phase::Finished(_) => Vec::new(),
            Phase::Ready => {
                let waiting = self.status.steps.iter().filter(|s| s.state == StepState::Waiting);
                waiting.map(|step| &step.action).collect()
            }
            _ => dispatcher.upcoming().collect(),
        };
        actions.into_iter().map(|action| (action.to_string(), String::new())).collect()
    }

    /// The most uncertain first.
    fn uncertain(&self) -> Vec<(String, String)> {
        let Reading { watched, dispatcher, .. } = &self.live.reading;
        let facts = watched.iter().map(|fact| (fact, dispatcher.probability(fact)));
        let mut facts: Vec<_> = facts.filter(|&(_, value)| is_uncertain(value)).collect();
        facts.sort_by(|a, b| (a.1 - 0.5).abs().total_cmp(&(b.1 - 0.5).abs()));
        facts.into_iter().map(|(fact, value)| (fact.to_string(), figure(value))).collect()
    }

    fn reasons(&self) -> Vec<(String, String)> {
        let start = self.live.run().map(|run| run.start);
        let when = |time: Time| start.filter(|&start| start <= time).map(|start| time - start);
        let reason = |(time, text): &(Time, String)| {
            (text.clone(), when(*time).map_or(String::new(), |t| format!("{:.1} s", t.seconds())))
        };
        self.live.reasons.iter().map(reason).collect()
    }
}

impl Display for Now<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Live { trace, reading, .. } = self.live;
        header(f, trace)?;
        writeln!(f, "<p class=more>following {}</p>", escape(trace.name()))?;
        if reading.history.diverged {
            writeln!(f, "<p class=notice>{DIVERGED} So may the state and what comes next.</p>")?;
        }
        if trace.closed {
            writeln!(f, "<p class=notice>The trace is closed: its writer has stopped.</p>")?;
        }
        let recorded = self.open_run().and_then(|run| run.probability.points().last());
        let probability = recorded.map_or("–".to_owned(), |&(_, value)| figure(value));
        let count = |state| self.status.steps.iter().filter(|step| step.state == state).count();
        writeln!(
            f,
            "<dl><div><dt>state</dt><dd id=state>{}</dd></div>\
             <div><dt>Q</dt><dd id=q>{probability}</dd></div>\
             <div><dt>steps done</dt><dd>{} of {}</dd></div>\
             <div><dt>skipped</dt><dd>{}</dd></div></dl><div class=lists>",
            self.status.phase.name().replace('_', " "),
            count(StepState::Done),
            self.status.steps.len(),
            count(StepState::Skipped),
        )?;
        list(f, "running", "Running now", &self.running())?;
        list(f, "next", "Next", &self.next())?;
        list(f, "uncertain", "Uncertain facts", &self.uncertain())?;
        list(f, "reasons", "Latest reasons", &self.reasons())?;
        f.write_str("</div>")
    }
}

/// Each item is a text and a remark.
fn list(f: &mut Formatter<'_>, id: &str, title: &str, items: &[(String, String)]) -> fmt::Result {
    write!(f, "<div id={id}><h3>{title}</h3><ul>")?;
    for (text, remark) in items.iter().take(SHOWN) {
        write!(f, "<li><span>{}</span><small>{remark}</small>", escape(text))?;
    }
    f.write_str("</ul>")?;
    match items.len() {
        0 => f.write_str("<p class=more>none</p>")?,
        count if count > SHOWN => write!(f, "<p class=more>and {} more</p>", count - SHOWN)?,
        _ => {}
    }
    f.write_str("</div>\n")
}
