//! The parts of the report's HTML, which the live page has too.

use std::fmt::{self, Display, Formatter};

use clap::ValueEnum;
use html_escape::encode_quoted_attribute as escape;

use super::chart::Chart;
use super::run::{Entry, Fate, Log, Run};
use crate::dispatch::Ending;
use crate::time::Time;
use crate::trace::Trace;

pub(super) const DIVERGED: &str = "This release decides otherwise than the trace: see <code>limber replay</code>. \
    The steps, the decisions and Q are as recorded; the facts’ curves may be off.";

pub(super) fn header(f: &mut Formatter<'_>, trace: &Trace) -> fmt::Result {
    let Trace { domain, problem, settings, limber, .. } = trace;
    let (domain, problem, limber) = (escape(&domain.name), escape(&problem.name), escape(limber));
    writeln!(
        f,
        "<header><h1>{problem}</h1><p>domain {domain} · policy {} · {} model · \
         recorded by limber {limber}</p></header>",
        name(&settings.policy),
        name(&settings.model)
    )
}

/// One run. `is_live`: more of the trace is to come.
pub(super) fn section(
    f: &mut Formatter<'_>,
    run: &Run,
    index: usize,
    label: &str,
    is_live: bool,
) -> fmt::Result {
    f.write_str("<section>")?;
    summary(f, run, label, is_live)?;
    Chart::new(run, index).fmt(f)?;
    f.write_str(
        "<h2>Decisions</h2><label><input type=checkbox> show each dispatch and success</label>",
    )?;
    table(f, &run.log, &run.timed, run.start, &format!("r{index}"))?;
    f.write_str("</section>\n")
}

fn name(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

fn summary(f: &mut Formatter<'_>, run: &Run, label: &str, is_live: bool) -> fmt::Result {
    let (class, verdict) = match run.outcome.as_ref().map(|outcome| outcome.ending) {
        Some(Ending::GoalAchieved) => ("good", "Goal believed achieved"),
        Some(Ending::ReplanNeeded) => ("bad", "Replan needed"),
        Some(Ending::BudgetSpent) => ("bad", "Search budget spent"),
        Some(Ending::Cancelled) => ("open", "Cancelled"),
        Some(Ending::Aborted) => ("bad", "Aborted"),
        None if is_live => ("open", "In progress"),
        None => ("open", "Unfinished"),
    };
    let unfinished = if is_live { "" } else { "the trace ends first" };
    let reason = run.outcome.as_ref().map_or(unfinished, |outcome| &outcome.reason);
    writeln!(f, "<h2 class={class}>{label}{verdict} <small>{}</small></h2>", escape(reason))?;

    let first = run.plans.iter().take(1);
    let planned = first.flat_map(|plan| plan.rows.iter().map(|row| plan.times(row).1)).max();
    let length = |end: Time| format!("{:.1} s", (end - run.start).seconds());
    let attempts = || run.rows().flat_map(|row| &row.attempts);
    f.write_str("<dl>")?;
    for (term, value) in [
        ("took", length(run.end)),
        ("planned", length(planned.unwrap_or(run.start))),
        ("dispatched", attempts().count().to_string()),
        ("skipped", run.rows().filter(|row| row.state() == "skipped").count().to_string()),
        ("failed", attempts().filter(|attempt| attempt.fate == Fate::Failed).count().to_string()),
        ("replans", run.replans.len().to_string()),
        ("clock at the start", run.start.to_string()),
    ] {
        write!(f, "<div><dt>{term}</dt><dd>{value}</dd></div>")?;
    }
    f.write_str("</dl>\n")
}

/// The log, with the timed literals in their places. Times count from `start`.
pub(super) fn table(
    f: &mut Formatter<'_>,
    log: &Log,
    timed: &[(Time, String)],
    start: Time,
    anchor: &str,
) -> fmt::Result {
    let timed = timed.iter().map(|(time, text)| (*time, "timed", text, 1));
    let logged =
        log.entries.iter().map(|Entry { time, kind, text, count }| (*time, *kind, text, *count));
    let mut rows: Vec<_> = logged.chain(timed).enumerate().collect();
    rows.sort_by_key(|&(_, (time, ..))| time);
    f.write_str("<table><thead><tr><th>seconds<th>what<th>why<tbody>\n")?;
    for (index, (time, kind, text, count)) in rows {
        let (seconds, text) = ((time - start).seconds(), escape(text));
        write!(f, "<tr id={anchor}-{index} data-kind={kind}><td>{seconds:.3}<td>{kind}<td>{text}")?;
        match count {
            1 => writeln!(f)?,
            _ => writeln!(f, " <small>({count} times)</small>")?,
        }
    }
    f.write_str("</table>\n")?;
    match log.left_out {
        0 => Ok(()),
        more => writeln!(f, "<p class=more>and {more} more, which the trace holds</p>"),
    }
}
