//! What one line of a planner's output is.

use crate::pddl::numeric::number;
use crate::time::Time;

pub(super) enum Line<'a> {
    Blank,
    Comment,
    Step(StepLine<'a>),
    /// Meant as a step, with what is wrong with it.
    Broken(&'static str),
    Mark(Mark),
    /// Banners, progress and statistics.
    Noise,
}

pub(super) struct StepLine<'a> {
    /// `None` in a classical plan.
    pub(super) time: Option<Time>,
    /// The action's name and its arguments.
    pub(super) words: Vec<&'a str>,
    pub(super) duration: Option<Time>,
    /// The duration has fewer decimals than the times, as on LPG-td's standard output.
    pub(super) coarse: bool,
}

/// A line by which a planner says something about a plan.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    /// A plan follows.
    Header(Style),
    /// A cost or a makespan, printed before or after a plan.
    Figure(f64),
    /// The planner found that there is nothing to do.
    EmptyPlan,
    /// POPF's and OPTIC's progress, which shows that there was something to do.
    Searching,
    NoSolution,
    /// LPG-td names its plan file, and with `-n` above 1 may print the plan nowhere else.
    Saved,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Style {
    /// No header.
    #[default]
    Bare,
    /// Nothing need follow the plan.
    Final,
    /// One of a series of ever better plans.
    Anytime,
    /// More output always follows the plan.
    Framed,
    /// Framed, with steps as `0: MOVE A B`.
    Ff,
    /// Framed, with steps as `move a b (1)`.
    Downward,
    /// unified-planning's, with steps as `move(a, b)`, or as a bare name.
    Calls,
}

/// Lower-case phrases that announce a plan.
const HEADERS: [(&str, Style); 15] = [
    (";;;; solution found", Style::Final),
    (";;;; post-hoc optimised solution", Style::Final),
    ("; version lpg", Style::Final),
    ("; status solved", Style::Final),
    ("; better plan", Style::Final),
    ("; plan found with metric", Style::Anytime),
    ("plan computed:", Style::Framed),
    ("time: (action)", Style::Framed),
    ("found new plan:", Style::Framed),
    ("rescheduled plan:", Style::Framed),
    ("found plan:", Style::Final),
    ("found legal plan", Style::Ff),
    ("actual search time", Style::Downward),
    ("timetriggeredplan:", Style::Calls),
    ("sequentialplan:", Style::Calls),
];

const FIGURES: [&str; 5] = ["; cost", "; makespan", "; metricvalue", "plan length", "; plan cost"];

const NO_SOLUTION: [&str; 10] = [
    "unsolvable",
    "no solution",
    "no plan",
    "without finding a solution",
    "can not be reached",
    "simplified to false",
    "search space empty",
    "search limit exceeded",
    "not solvable",
    "; status unsolv",
];

/// `line` is trimmed. `style` is that of the header above it.
pub(super) fn classify(line: &str, style: Style) -> Line<'_> {
    if line.is_empty() {
        return Line::Blank;
    }
    let step = match style {
        Style::Ff => ff_step(line),
        Style::Downward => downward_step(line),
        _ => None,
    };
    let fault = match step.map_or_else(|| any_step(line, style), Ok) {
        Ok(step) => return Line::Step(step),
        Err(fault) => fault,
    };
    let lower = line.to_lowercase();
    match mark(&lower) {
        Some(mark) => Line::Mark(mark),
        None if line.starts_with([';', '#']) => Line::Comment,
        None if resembles_step(line) || style == Style::Calls && opens_call(line) => {
            Line::Broken(fault)
        }
        None => Line::Noise,
    }
}

/// FF's first step, which tells its format even where the header was left out.
pub(super) fn opens_ff_plan(line: &str) -> bool {
    line.starts_with("step") && ff_step(line).is_some()
}

/// Whether the line is a whole step such as `move(a, b)`, which tells the format without a header.
pub(super) fn opens_plan_of_calls(line: &str) -> bool {
    let timed = line.split_once(':').filter(|(time, _)| number(time.trim()).is_some());
    let call = timed.map_or(line, |(_, call)| call.trim_start());
    opens_call(call) && call_step(None, call).is_ok()
}

fn opens_call(text: &str) -> bool {
    text.split_once('(').is_some_and(|(name, _)| is_name(name))
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_alphabetic() || first == '_')
        && text.chars().all(|c| c.is_alphanumeric() || "_-".contains(c))
}

fn mark(line: &str) -> Option<Mark> {
    // A comment of the user's may hold any words, so only its start counts.
    let says = |phrase: &str| match line.strip_prefix(';') {
        Some(_) if phrase.starts_with(';') => line.starts_with(phrase),
        Some(_) => false,
        None => line.contains(phrase),
    };
    if let Some(&(_, style)) = HEADERS.iter().find(|(phrase, _)| says(phrase)) {
        return Some(Mark::Header(style));
    }
    if says("; empty plan") || says("no action in solution") || line.contains("the empty plan") {
        return Some(Mark::EmptyPlan);
    }
    let figure = FIGURES.iter().find_map(|phrase| {
        let (_, rest) = line.split_once(phrase).filter(|_| says(phrase))?;
        number(rest.trim_start_matches([' ', ':', '=']).split_whitespace().next()?)
    });
    let verdict = NO_SOLUTION.iter().any(|phrase| line.contains(phrase));
    (figure.map(Mark::Figure))
        .or_else(|| line.starts_with("plan file:").then_some(Mark::Saved))
        .or_else(|| verdict.then_some(Mark::NoSolution))
        .or_else(|| line.starts_with("b (").then_some(Mark::Searching))
}

fn resembles_step(line: &str) -> bool {
    let numbered = line.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    let first = line.split_whitespace().next().unwrap_or_default();
    line.starts_with('(')
        || numbered && (line.contains(['(', ')']) || number(first.trim_end_matches(':')).is_some())
        || first.ends_with(':') && line[first.len()..].trim_start().starts_with('(')
}

const FORM: &str = "expected a step, such as `0.000: (name a b) [5.000]`";
const TIME: &str = "expected a time from 0 to 1e11 seconds";
const DURATION: &str = "expected a duration from 0 to 1e11 seconds";

/// Untimed calls look like a planner's remarks, so they need the style.
fn any_step(line: &str, style: Style) -> Result<StepLine<'_>, &'static str> {
    let is_call = |text: &str| {
        let head = text.split('[').next().unwrap_or_default().trim_end();
        opens_call(text) || style == Style::Calls && is_name(head)
    };
    match line.split_once(':') {
        Some((time, rest)) if number(time.trim()).is_some() && is_call(rest.trim_start()) => {
            call_step(Some(seconds(time).ok_or(TIME)?), rest.trim_start())
        }
        _ if style == Style::Calls && is_call(line) => call_step(None, line),
        _ => timed_step(line),
    }
}

/// `name(a, b) [5.0]`, where the arguments and the duration may be missing.
fn call_step(time: Option<Time>, text: &str) -> Result<StepLine<'_>, &'static str> {
    let (name, rest) = text.split_at(text.find(['(', '[']).unwrap_or(text.len()));
    let (arguments, rest) = match rest.strip_prefix('(') {
        Some(inside) => inside.split_once(')').ok_or("this step has no `)`")?,
        None => ("", rest),
    };
    if arguments.contains(['(', ';', '[']) {
        return Err(FORM);
    }
    let arguments = arguments.split([',', ' ', '\t']).filter(|word| !word.is_empty());
    with_duration(time, [name.trim_end()].into_iter().chain(arguments).collect(), rest)
}

/// `0.000: (name a b) [5.000]`, where the time and the duration may be missing.
fn timed_step(line: &str) -> Result<StepLine<'_>, &'static str> {
    let (time, rest) = line.split_once('(').ok_or(FORM)?;
    let time = match time.trim_end().trim_end_matches(':').trim_end() {
        "" if time.is_empty() => None,
        time if time.contains([' ', '\t', ':']) => return Err(FORM),
        time => Some(seconds(time).ok_or(TIME)?),
    };
    let (action, rest) = rest.split_once(')').ok_or("this step has no `)`")?;
    let words: Vec<&str> = action.split_whitespace().collect();
    if words.is_empty() || action.contains(['(', ';', '[']) {
        return Err(FORM);
    }
    with_duration(time, words, rest)
}

/// `rest` is what follows the action on its line.
fn with_duration<'a>(
    time: Option<Time>,
    words: Vec<&'a str>,
    rest: &str,
) -> Result<StepLine<'a>, &'static str> {
    let bare = rest.split(';').next().unwrap_or_default().trim();
    let coarse = ["[D:", "[d:"].iter().any(|opening| rest.trim_start().starts_with(opening));
    let (duration, rest) = match rest.trim_start().strip_prefix('[') {
        // Older PlanSys2 prints no brackets.
        None if time.is_some() && number(bare).is_some() => {
            (Some(seconds(bare).ok_or(DURATION)?), "")
        }
        None => (None, rest),
        Some(rest) => {
            let (inside, rest) = rest.split_once(']').ok_or("this duration has no `]`")?;
            // LPG-td prints `[D:5.00; C:1.00]`, and in its plan file a `)` too many.
            let figure = inside.split(';').next().unwrap_or_default().trim_start();
            let figure = seconds(figure.trim_start_matches(['D', 'd', ':']));
            let figure = figure.ok_or(DURATION)?;
            (Some(figure), rest.trim_start().trim_start_matches(')'))
        }
    };
    match rest.trim_start().chars().next() {
        None | Some(';') => Ok(StepLine { time, words, duration, coarse }),
        Some(_) => Err("after the action, expected only a duration such as `[5.000]`"),
    }
}

fn seconds(text: &str) -> Option<Time> {
    number(text.trim()).and_then(Time::from_seconds).filter(|&time| time >= Time::ZERO)
}

fn ff_step(line: &str) -> Option<StepLine<'_>> {
    let (index, action) = line.trim_start_matches("step").split_once(':')?;
    index.trim().parse::<u32>().ok()?;
    bare_step(action)
}

fn downward_step(line: &str) -> Option<StepLine<'_>> {
    let (action, cost) = line.strip_suffix(')')?.rsplit_once('(')?;
    number(cost)?;
    bare_step(action)
}

pub(super) fn bare_step(action: &str) -> Option<StepLine<'_>> {
    let words: Vec<&str> = action.split_whitespace().collect();
    let plain = !words.is_empty() && !action.contains(['(', ')', '[', ';', ':']);
    plain.then_some(StepLine { time: None, words, duration: None, coarse: false })
}

/// Overwrites a terminal's colour codes with spaces, so that positions stay as they are.
pub(super) fn blank_escapes(text: &str) -> String {
    let mut parts = text.split('\x1b');
    let mut clean = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let code = part.strip_prefix('[').and_then(|rest| {
            let last = rest.find(|c: char| !matches!(c, '0'..='?'))?;
            rest.as_bytes()[last].is_ascii_alphabetic().then_some(last + 2)
        });
        let length = code.unwrap_or(0);
        clean.extend(std::iter::repeat_n(' ', length + 1));
        clean.push_str(&part[length..]);
    }
    clean
}
