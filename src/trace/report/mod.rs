//! A trace as one HTML page, with no script and nothing to fetch.

mod chart;
mod history;
mod live;
mod parts;
mod run;
mod series;

use std::fmt::{self, Display, Formatter};

use history::History;
use html_escape::encode_quoted_attribute as escape;
pub(super) use live::{Growth, Live};
use parts::{DIVERGED, header, section, table};

use super::Trace;
use crate::pddl::Error;
use crate::time::Time;

const HEAD: &str = "<!doctype html>
<html lang=en>
<meta charset=utf-8>
<meta name=viewport content='width=device-width, initial-scale=1'>
<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">";

pub(crate) fn report(trace: &mut Trace) -> Result<String, Error> {
    let history = History::read(trace)?;
    Ok(Page { trace, history }.to_string())
}

struct Page<'a> {
    trace: &'a Trace,
    history: History,
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (Trace { problem, closed, .. }, history) = (self.trace, &self.history);
        writeln!(f, "{HEAD}\n<title>{}: limber report</title>", escape(&problem.name))?;
        writeln!(f, "<style>\n{}</style>", include_str!("style.css"))?;
        header(f, self.trace)?;
        for (applies, remark) in [
            (
                !closed,
                "The trace is cut short: its writer is still running, or did not stop cleanly.",
            ),
            (history.runs.is_empty(), "No plan was started."),
            (history.diverged, DIVERGED),
        ] {
            if applies {
                writeln!(f, "<p class=notice>{remark}</p>")?;
            }
        }
        for (index, run) in history.runs.iter().enumerate() {
            let label = (history.runs.len() > 1).then(|| format!("Run {}: ", index + 1));
            section(f, run, index, &label.unwrap_or_default(), false)?;
        }
        if !history.idle.entries.is_empty() {
            f.write_str("<section><h2>While no plan ran, by the trace’s clock</h2>")?;
            table(f, &history.idle, &[], Time::ZERO, "idle")?;
            f.write_str("</section>\n")?;
        }
        f.write_str("</html>\n")
    }
}
