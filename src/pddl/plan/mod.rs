//! Finds the plan in a planner's unedited output.
//!
//! Lines are classified one by one, and runs of steps are gathered into blocks. A planner's header
//! starts a block. Blank lines and comments end none in a bare file, where people put them inside
//! plans. The plan is the last block that is complete. A doubtful line among its steps is an error,
//! since dropping it would dispatch another plan than the one that was meant.

mod graph;
mod line;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use line::{Line, Mark, StepLine, Style};

use super::{Atom, Domain, Error, ErrorKind, PlannedStep, Source, Span};
use crate::time::Time;

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    /// In file order. A classical plan's steps have the times 0, 1, 2...
    pub(crate) steps: Vec<PlannedStep>,
    source: Source,
    /// For each step, the place of each of its words.
    places: Vec<Vec<Span>>,
}

impl Plan {
    pub(crate) const MAX_STEPS: usize = 20_000;

    /// The error's [`Error::kind`] tells a planner's "no solution", output that was cut off, and
    /// text without any plan from a malformed plan.
    pub(crate) fn parse(source: &Source) -> Result<Self, Error> {
        source.check_size()?;
        let text = line::blank_escapes(&source.text);
        let mut lines = match graph::read(&text, source)? {
            Some(chain) => chain,
            None => scan(&text, source)?,
        };
        refine_durations(&mut lines);
        let step = |(index, line): (usize, &StepLine)| PlannedStep {
            time: line.time.unwrap_or(Time::from_micros(index as i64 * 1_000_000)),
            action: Atom::new(line.words[0], &line.words[1..]),
            duration: line.duration,
        };
        let places = |line: &StepLine| line.words.iter().map(|w| Span::of(w, &text)).collect();
        Ok(Self {
            steps: lines.iter().enumerate().map(step).collect(),
            places: lines.iter().map(places).collect(),
            source: source.clone(),
        })
    }

    /// The plan that an anytime planner printed before this one.
    pub(crate) fn printed_before(&self) -> Option<Self> {
        let before = self.source.text.get(..self.places.first()?[0].start)?;
        let lines = &before[..=before.rfind('\n')?];
        Self::parse(&Source::new(&self.source.name, lines)).ok()
    }

    /// Refuses bare lines that stop between a durative step and its duration. Only the domain
    /// tells that from a last step that is instantaneous.
    pub(crate) fn check_whole(&self, domain: &Domain) -> Result<(), Error> {
        let [earlier @ .., last] = &self.steps[..] else { return Ok(()) };
        let lacks_duration = |step: &PlannedStep| {
            let action = domain.action(&step.action.name);
            step.duration.is_none() && action.is_some_and(|action| action.durative.is_some())
        };
        let rest = &self.source.text[self.places[earlier.len()][0].end..];
        if lacks_duration(last)
            && !rest.contains(['\n', '\r', ';'])
            && earlier.iter().any(|step| step.duration.is_some())
            && !earlier.iter().any(lacks_duration)
        {
            let error = self.error_at(earlier.len(), "the plan is cut off before this duration");
            return Err(error.with_kind(ErrorKind::CutOff));
        }
        Ok(())
    }

    /// An error that underlines a step's action.
    pub(crate) fn error_at(&self, step: usize, message: impl Into<String>) -> Error {
        let words = &self.places[step];
        self.source.error(words[0].to(words[words.len() - 1]), message)
    }

    /// A step's line with its action underlined, below the file's name and the line's number.
    pub(crate) fn excerpt(&self, step: usize) -> String {
        let diagnostic = self.error_at(step, "").to_string();
        diagnostic.split_once('\n').map(|(_, place)| place.to_owned()).unwrap_or_default()
    }

    /// An error that underlines one word of a step: 0 is the name, 1 the first argument.
    pub(crate) fn error_at_word(&self, step: usize, word: usize, message: String) -> Error {
        self.source.error(self.places[step][word], message)
    }
}

/// The steps of the last complete plan in `text`, which is that of `source` without colour codes.
fn scan<'a>(text: &'a str, source: &Source) -> Result<Vec<StepLine<'a>>, Error> {
    let mut scan = Scan::default();
    for untrimmed in text.split(['\n', '\r']) {
        let line = untrimmed.trim();
        let span = Span::of(line, text);
        if line.get(..7).is_some_and(|start| start.eq_ignore_ascii_case("(define")) {
            let message = "this is a domain or a problem, but a plan is expected here: \
                           the files may be in the wrong order (the order is DOMAIN PROBLEM PLAN)";
            return Err(source.error(span, message));
        }
        scan.read(line, span, Span::of(untrimmed, text).end == text.len());
        check_length(&scan.block.steps, span, source)?;
    }
    scan.finish(source)
}

fn check_length(steps: &[StepLine], last: Span, source: &Source) -> Result<(), Error> {
    if steps.len() > Plan::MAX_STEPS {
        let message = format!("the plan has more steps than the limit of {}", Plan::MAX_STEPS);
        return Err(source.error(last, message));
    }
    Ok(())
}

/// LPG-td prints times with four decimals and durations with two, so a step can seem to outlast
/// the start of one that waits for it. A start within the rounding of an end tells the true end.
fn refine_durations(lines: &mut [StepLine]) {
    const ROUNDING: Time = Time::from_micros(5_200);
    let starts: BTreeSet<Time> = lines.iter().filter_map(|line| line.time).collect();
    for line in lines.iter_mut().filter(|line| line.coarse) {
        let (Some(time), Some(duration)) = (line.time, &mut line.duration) else { continue };
        let end = time + *duration;
        if let Some(&next) = starts.range(end - ROUNDING..=end + ROUNDING).find(|&&s| s > time) {
            *duration = next - time;
        }
    }
}

/// A run of steps, and what stands around it.
#[derive(Default)]
struct Block<'a> {
    style: Style,
    /// The cost or makespan that was printed above the steps.
    figure: Option<f64>,
    steps: Vec<StepLine<'a>>,
    /// The first doubtful line among the steps.
    fault: Option<(Span, &'static str)>,
    /// A broken line after the last step.
    torn: Option<(Span, &'static str)>,
    /// The first line after the last step that is no step, comment or blank.
    footer: Option<Span>,
    /// Any line at all follows the last step.
    followed: bool,
    /// The last step has no line end.
    unterminated: bool,
    last: Span,
}

impl Block<'_> {
    fn is_timed(&self) -> bool {
        self.steps.first().is_some_and(|step| step.time.is_some())
    }

    fn makespan(&self) -> f64 {
        let end =
            |step: &StepLine| step.time.unwrap_or_default() + step.duration.unwrap_or_default();
        self.steps.iter().map(end).max().unwrap_or_default().seconds()
    }

    /// Whether `next` goes back to the beginning of time, as a further plan does.
    fn restarts_with(&self, next: &StepLine) -> bool {
        let [first, ..] = &self.steps[..] else { return false };
        let latest = self.steps.iter().filter_map(|step| step.time).max();
        next.time.is_some()
            && next.time <= first.time
            && (latest > next.time || self.style != Style::Bare)
    }

    /// Output that stops between two lines shows only by what the planner prints around a plan,
    /// for which the `earlier` plan in the same output is a model.
    fn is_cut_off(&self, earlier: Option<&Self>) -> bool {
        let framed = matches!(self.style, Style::Framed | Style::Ff | Style::Downward);
        let lost_duration = self.unterminated
            && !matches!(self.style, Style::Bare | Style::Calls)
            && self.steps.last().is_some_and(|step| step.duration.is_none())
            && (self.steps[0].duration.is_some() || self.steps.len() == 1 && self.is_timed());
        let unlike = |earlier: &Self| {
            let gap = |block: &Self| block.figure.map(|figure| figure - block.makespan());
            let short = gap(earlier).is_some_and(|gap| gap.abs() < 0.01)
                && gap(self).is_some_and(|gap| gap > 0.01);
            short || self.style == Style::Anytime
        };
        self.torn.is_some()
            || !self.followed && (framed || lost_duration || earlier.is_some_and(unlike))
    }
}

#[derive(Default)]
struct Scan<'a> {
    /// The last finished block with steps.
    earlier: Option<Block<'a>>,
    block: Block<'a>,
    /// A broken line, which matters only if it turns out to stand next to a step.
    broken: Option<(Span, &'static str)>,
    figure: Option<f64>,
    no_solution: Option<Span>,
    saved: Option<Span>,
    empty_plan: bool,
    searched: bool,
    noisy: bool,
}

impl<'a> Scan<'a> {
    /// `is_last` is true for a line that the text ends in, without a line end.
    fn read(&mut self, line: &'a str, span: Span, is_last: bool) {
        if self.block.steps.is_empty() && line::opens_ff_plan(line) && self.block.style != Style::Ff
        {
            self.block.style = Style::Ff;
            self.block.followed = true;
        }
        if self.block.steps.is_empty() && !self.noisy && line::opens_plan_of_calls(line) {
            self.block.style = Style::Calls;
        }
        let style = if self.block.footer.is_some() { Style::Bare } else { self.block.style };
        match line::classify(line, style) {
            // OPTIC marks a goal state so.
            Line::Step(_) if line == "(G)" && self.noisy => self.interrupt(span),
            Line::Step(step) => self.step(step, span, is_last),
            Line::Blank if is_last => {}
            Line::Blank | Line::Comment => self.block.followed |= !self.block.steps.is_empty(),
            Line::Broken(fault) if self.block.footer.is_none() => {
                self.broken.get_or_insert((span, fault));
                if !self.block.steps.is_empty() {
                    self.block.torn.get_or_insert((span, fault));
                }
            }
            Line::Broken(fault) => self.broken = Some((span, fault)),
            // The start of one of Fast Downward's steps looks like any other text.
            Line::Noise if is_last && style == Style::Downward => {}
            Line::Noise => self.interrupt(span),
            Line::Mark(mark) => self.mark(mark, line, span),
        }
    }

    fn mark(&mut self, mark: Mark, line: &str, span: Span) {
        match mark {
            Mark::Header(style) => {
                self.block.followed = true;
                self.start(style);
                self.broken = None;
                self.figure = line.rsplit(' ').next().and_then(|last| last.parse().ok());
                self.figure.take_if(|_| style != Style::Anytime);
                self.no_solution.take_if(|_| style != Style::Downward);
                self.searched |= line.starts_with("b (");
                self.noisy = true;
                return;
            }
            // Fast Downward ends each plan file so, and they may have been joined.
            Mark::Figure(_) if line.ends_with(" cost)") && !self.block.steps.is_empty() => {
                return self.start(Style::Framed);
            }
            Mark::Figure(figure) => self.figure = Some(figure),
            Mark::EmptyPlan => self.empty_plan = true,
            Mark::Saved => self.saved = Some(span),
            Mark::Searching => self.searched = true,
            Mark::NoSolution => _ = self.no_solution.get_or_insert(span),
        }
        if !line.starts_with(';') {
            self.interrupt(span);
        }
        self.block.followed |= !self.block.steps.is_empty();
    }

    fn interrupt(&mut self, span: Span) {
        self.noisy = true;
        self.broken = None;
        if !self.block.steps.is_empty() {
            self.block.footer.get_or_insert(span);
            self.block.followed = true;
        }
    }

    fn start(&mut self, style: Style) {
        let done = std::mem::replace(&mut self.block, Block { style, ..Block::default() });
        if !done.steps.is_empty() && done.torn.is_none() {
            self.earlier = Some(done);
        }
    }

    fn step(&mut self, step: StepLine<'a>, span: Span, is_last: bool) {
        if step.time.is_none() && self.block.style == Style::Bare && self.noisy {
            // Planners quote facts in their messages, above all when they fail.
            if self.no_solution.is_some() || self.block.footer.is_some() && self.block.is_timed() {
                return self.interrupt(span);
            }
        }
        // Aries puts only a blank line between its plans.
        let spaced = self.block.followed && self.block.style == Style::Bare && self.noisy;
        let parted = self.block.footer.is_some() || self.figure.is_some() || spaced;
        let becomes_timed = step.time.is_some() && !self.block.is_timed();
        if parted && !self.block.steps.is_empty() {
            if self.block.restarts_with(&step) || becomes_timed {
                self.start(Style::Bare);
            } else if step.time.is_none() && self.block.is_timed() && self.block.footer.is_some() {
                return self.interrupt(span);
            }
        }

        let block = &mut self.block;
        let mixed = !block.steps.is_empty() && step.time.is_some() != block.is_timed();
        let fault = (self.broken.take())
            .or(block.footer.map(|at| (at, "this line is inside the plan, but is not a step")))
            .or(mixed.then_some((span, "either every step has a time, or none has")));
        block.fault = block.fault.or(fault);
        let figure = self.figure.take();
        if block.steps.is_empty() {
            block.figure = figure;
        }
        // FF's steps without their header were picked out by hand, and need no footer.
        let picked = block.style == Style::Ff && !self.noisy;
        (block.torn, block.footer, block.followed) = (None, None, picked);
        (block.unterminated, block.last) = (is_last, span);
        // FF ends a plan for a disjunctive goal with an action of its own.
        if !(block.style == Style::Ff && step.words == ["REACH-GOAL"]) {
            block.steps.push(step);
        }
    }

    fn finish(self, source: &Source) -> Result<Vec<StepLine<'a>>, Error> {
        let Self { earlier, block, .. } = self;
        let error =
            |(span, message): (Span, &str), kind| source.error(span, message).with_kind(kind);
        let whole = |block: Block<'a>| match block.fault {
            Some(fault) => Err(error(fault, ErrorKind::Invalid)),
            None => Ok(block.steps),
        };
        if !block.steps.is_empty() && !block.is_cut_off(earlier.as_ref()) {
            return whole(block);
        }
        if let Some(earlier) = earlier {
            return whole(earlier);
        }
        let ends_text = |span: Span| source.text[span.end..].trim().is_empty();
        let cut_off = |span| error((span, "the plan is cut off here"), ErrorKind::CutOff);
        let broken = |(span, fault): (Span, &str)| match ends_text(span) {
            true => error(
                (span, &format!("the plan is cut off or malformed: {fault}")),
                ErrorKind::CutOff,
            ),
            false => error((span, fault), ErrorKind::Invalid),
        };
        if !block.steps.is_empty() {
            return Err(block.torn.map_or_else(|| cut_off(block.last), broken));
        }
        if self.empty_plan {
            return Ok(Vec::new());
        }
        if let Some(span) = self.saved {
            return Err(error(
                (span, "the planner wrote its plan only to this file"),
                ErrorKind::NoPlan,
            ));
        }
        if let Some(span) = self.no_solution {
            return Err(error((span, "the planner found no solution"), ErrorKind::NoSolution));
        }
        // FF's progress is lines of bare numbers.
        if let Some(line) = self.broken
            && (!self.noisy || source.slice(line.0).contains(['(', ':']))
        {
            return Err(broken(line));
        }
        let announced = block.style != Style::Bare;
        let ends_in_time = || source.text.lines().last().is_some_and(|l| l.starts_with("; Time"));
        match self.figure {
            Some(figure) if figure == 0.0 && !self.searched => Ok(Vec::new()),
            None if block.style == Style::Final && !self.searched && ends_in_time() => {
                Ok(Vec::new())
            }
            // unified-planning prints its header alone for a plan without steps.
            None if block.style == Style::Calls && source.text.trim_end().ends_with(':') => {
                let message = format!(
                    "{} has no step after its header; for an empty plan, add `; empty plan`",
                    source.name
                );
                Err(Error::new(message).with_kind(ErrorKind::CutOff))
            }
            _ if announced || self.figure.is_some() => {
                let message = format!(
                    "{} announces a plan, but is cut off or has no step that limber can read",
                    source.name
                );
                Err(Error::new(message).with_kind(ErrorKind::CutOff))
            }
            _ => {
                let message = format!(
                    "{} holds no plan that limber can read: expected steps such as `0.000: (name a b) [5.000]`",
                    source.name
                );
                Err(Error::new(message).with_kind(ErrorKind::NoPlan))
            }
        }
    }
}
