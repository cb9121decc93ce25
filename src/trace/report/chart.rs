//! One run's probabilities and steps, as rows over one time axis.
//!
//! Rows are HTML, placed in per cent, so that text keeps its size at any width and length of plan.

use std::cmp::Reverse;
use std::fmt::{self, Display, Formatter};

use html_escape::encode_quoted_attribute as escape;

use super::run::{Plan, Row, Run};
use super::series::Series;
use crate::reason::figure;
use crate::time::Time;

/// The rest are folded away, so that the plan stays on the first screen.
const SHOWN_FACTS: usize = 6;
const MAX_FACTS: usize = 100;
/// Beyond this many, lines across the whole chart would hide it, and only their marks remain.
const MAX_LINES: usize = 24;
/// A timed literal stretches the axis by this factor at most.
const MAX_STRETCH: f64 = 1.5;

pub(super) struct Chart<'a> {
    run: &'a Run,
    /// The run's number, for anchors.
    number: usize,
    /// The seconds that the axis covers.
    span: f64,
}

impl<'a> Chart<'a> {
    pub(super) fn new(run: &'a Run, number: usize) -> Self {
        let planned = run.plans.iter().flat_map(|plan| plan.rows.iter().map(|r| plan.times(r).1));
        let length = planned.fold(run.end, Time::max) - run.start;
        let timed = run.timed.iter().map(|(time, _)| *time - run.start);
        let near = timed.filter(|&time| time <= length.scaled(MAX_STRETCH));
        Self { run, number, span: near.fold(length, Time::max).seconds().max(0.001) * 1.02 }
    }

    fn seconds(&self, time: Time) -> f64 {
        (time - self.run.start).seconds()
    }

    fn percent(&self, time: Time) -> f64 {
        (100.0 * self.seconds(time) / self.span).clamp(0.0, 100.0)
    }

    /// Round times, ten or fewer.
    fn ticks(&self) -> impl Iterator<Item = Time> {
        let unit = 10_f64.powf((self.span / 10.0).log10().floor());
        let gaps = [1.0, 2.0, 5.0].map(|factor| factor * unit);
        let gap = gaps.into_iter().find(|gap| self.span / gap <= 10.0).unwrap_or(10.0 * unit);
        let seconds = (0..=10).map(move |index| f64::from(index) * gap);
        let seconds = seconds.take_while(|&seconds| seconds < self.span * 0.97);
        seconds.filter_map(Time::from_seconds).map(|time| self.run.start + time)
    }

    /// The replans and the timed literals within the axis: class, time and text.
    fn marks(&self) -> Vec<(&'static str, Time, &str)> {
        let timed = self.run.timed.iter().filter(|(time, _)| self.seconds(*time) <= self.span);
        let timed = timed.map(|(time, text)| ("deadline", *time, text.as_str()));
        timed.chain(self.run.replans.iter().map(|&time| ("replan", time, "replan"))).collect()
    }

    fn axis(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("<div class='row axis'><div class=name>seconds</div><div class=track>")?;
        for time in self.ticks() {
            write!(
                f,
                "<span style='left:{:.3}%'>{}</span>",
                self.percent(time),
                self.seconds(time)
            )?;
        }
        let marks = self.marks();
        for &(class, time, text) in &marks {
            let (left, seconds, text) = (self.percent(time), self.seconds(time), escape(text));
            write!(
                f,
                "<b class={class} style='left:{left:.3}%' title='{seconds:.3} s: {text}'></b>"
            )?;
        }
        f.write_str("</div><div class=state>")?;
        let mut timed = self.run.timed.iter().map(|(time, text)| (self.seconds(*time), text));
        if let Some((seconds, text)) = timed.find(|&(seconds, _)| seconds > self.span) {
            write!(f, "<span title='{}'>next ▼ {seconds:.0}</span>", escape(text))?;
        }
        f.write_str("</div></div>\n<div class=lines>")?;
        let ticks = self.ticks().map(|time| ("tick", time));
        let is_few = |class| marks.iter().filter(|mark| mark.0 == class).count() <= MAX_LINES;
        let shown = ["deadline", "replan"].into_iter().filter(|&class| is_few(class));
        let marks = shown.flat_map(|class| marks.iter().filter(move |mark| mark.0 == class));
        for (class, time) in ticks.chain(marks.map(|&(class, time, _)| (class, time))) {
            write!(f, "<u class={class} style='left:{:.3}%'></u>", self.percent(time))?;
        }
        f.write_str("</div>\n")
    }

    /// A step chart from 0 to 1, with the last value beside it.
    fn curve(&self, f: &mut Formatter<'_>, class: &str, name: &str, of: &Series) -> fmt::Result {
        let ([(start, _), ..], [.., (_, last)]) = (of.points(), of.points()) else { return Ok(()) };
        let (start, end) = (self.percent(*start), self.percent(self.run.end));
        let corner = |&(time, value): &(Time, f64)| {
            format!("H{:.2}V{:.1}", self.percent(time), 100.0 * (1.0 - value))
        };
        let steps: String = of.points().iter().map(corner).collect();
        let (name, height) = (escape(name), 100.0 * (1.0 - of.points()[0].1));
        let (lowest, _) = of.range();
        writeln!(
            f,
            "<div class='row {class}'><div class=name>{name}</div>\
             <div class=track title='lowest {}, last {last}'>\
             <svg viewBox='0 0 100 100' preserveAspectRatio=none role=img aria-label='{name}'>\
             <path class=area d='M{start:.2} 100{steps}H{end:.2}V100Z'/>\
             <path d='M{start:.2} {height:.1}{steps}H{end:.2}'/></svg></div>\
             <div class=state>{last}</div></div>",
            figure(lowest),
            last = figure(*last),
        )
    }

    fn probabilities(&self, f: &mut Formatter<'_>) -> fmt::Result {
        heading(f, "Probabilities, from 0 to 1")?;
        self.curve(f, "q", "Q of the chosen order", &self.run.probability)?;
        let mut facts: Vec<_> = self.run.facts.iter().collect();
        facts.retain(|(_, series)| series.was_uncertain() || series.points().len() > 1);
        // First those that a reason names, then those that changed the most.
        let reasons: Vec<_> = self.run.log.entries.iter().filter(|entry| entry.is_news()).collect();
        facts.sort_by_cached_key(|&(fact, series)| {
            let (name, (lowest, highest)) = (fact.to_string(), series.range());
            let is_named = reasons.iter().any(|entry| entry.text.contains(&name));
            (!is_named, Reverse(((highest - lowest) * 4.0).round() as u8), name)
        });
        let total = facts.len();
        for (index, (fact, series)) in facts.into_iter().take(MAX_FACTS).enumerate() {
            if index == SHOWN_FACTS {
                write!(f, "<details><summary>more facts ({})</summary>", total - index)?;
            }
            self.curve(f, "fact", &fact.to_string(), series)?;
        }
        if total > MAX_FACTS {
            writeln!(f, "<p class=more>and {} more, not drawn</p>", total - MAX_FACTS)?;
        }
        f.write_str(if total > SHOWN_FACTS { "</details>\n" } else { "" })
    }

    fn bar(&self, f: &mut Formatter<'_>, class: &str, (start, end): (Time, Time)) -> fmt::Result {
        let (left, right) = (self.percent(start), self.percent(end));
        write!(
            f,
            "<i class={class} style='left:{left:.3}%;width:{:.3}%' title='{class}: {:.3} to {:.3} s'></i>",
            (right - left).max(0.0),
            self.seconds(start),
            self.seconds(end)
        )
    }

    fn step(&self, f: &mut Formatter<'_>, plan: &Plan, number: usize) -> fmt::Result {
        let row = &plan.rows[number];
        let (action, state) = (row.planned.action.to_string(), row.state());
        let action = escape(&action);
        write!(
            f,
            "<div class='row step' data-state={state}><div class=name>\
             <small>{number}</small>{action}</div><div class=track>"
        )?;
        self.bar(f, "planned", plan.times(row))?;
        if state == "skipped" {
            self.bar(f, "skipped", plan.times(row))?;
        }
        for attempt in &row.attempts {
            self.bar(f, attempt.fate.name(), (attempt.start, attempt.end.unwrap_or(self.run.end)))?;
        }
        let label = match row.attempts.len() {
            0 if state == "unused" && self.run.outcome.is_none() => "waiting".to_owned(),
            0 | 1 => state.to_owned(),
            attempts => format!("{state}, try {attempts}"),
        };
        f.write_str("</div><div class=state>")?;
        match row.entry {
            Some(entry) => {
                let reason = escape(&self.run.log.entries[entry].text);
                write!(f, "<a href='#r{}-{entry}' title='{reason}'>{label}</a>", self.number)?;
            }
            None => f.write_str(&label)?,
        }
        f.write_str("</div></div>\n")
    }
}

impl Display for Chart<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("<p class=legend>")?;
        for class in ["planned", "done", "skipped", "failed", "cancelled", "running"] {
            write!(f, "<span><i class={class}></i>{class}</span>")?;
        }
        f.write_str(
            "<span><b class=replan></b>replan</span>\
             <span><b class=deadline></b>deadline or window</span></p>\n<div class=chart>",
        )?;
        self.axis(f)?;
        self.probabilities(f)?;
        for (index, plan) in self.run.plans.iter().enumerate() {
            match index {
                0 => heading(f, "The plan")?,
                _ => heading(f, &format!("Replanned at {:.3} s", self.seconds(plan.origin)))?,
            }
            // Planners do not all print their steps in the order of time.
            let mut numbers: Vec<usize> = (0..plan.rows.len()).collect();
            numbers.sort_by_key(|&number| plan.rows[number].planned.time);
            numbers.into_iter().try_for_each(|number| self.step(f, plan, number))?;
        }
        f.write_str("</div>\n")
    }
}

impl Plan {
    /// A step's planned start and end, on the trace's clock.
    pub(super) fn times(&self, row: &Row) -> (Time, Time) {
        let start = self.origin + row.planned.time;
        (start, start + row.planned.duration.unwrap_or_default())
    }
}

fn heading(f: &mut Formatter<'_>, text: &str) -> fmt::Result {
    writeln!(f, "<h3>{text}</h3>")
}
