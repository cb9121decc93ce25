//! Plans that are printed as graphs. Contingent-FF's is read where it is a single chain of steps.

use super::check_length;
use super::line::{StepLine, bare_step};
use crate::pddl::{Error, ErrorKind, Source, Span};

/// unified-planning's headers for plans that are no list of steps, and what to call those.
const HEADERS: [(&str, &str); 3] = [
    ("contingentplan:", "branching plans"),
    ("partialorderplan:", "partial-order plans"),
    ("stnplan:", "plans in the form of a temporal network"),
];

/// `None` where `text` has no such plan. Its lines are as `0||0 --- MOVE A B --- SON: 1||0`.
pub(super) fn read<'a>(text: &'a str, source: &Source) -> Result<Option<Vec<StepLine<'a>>>, Error> {
    let mut steps = Vec::new();
    // The last step's line, and the node that it leads to.
    let mut last: Option<(Span, &str)> = None;
    for line in text.split(['\n', '\r']).map(str::trim) {
        let span = Span::of(line, text);
        let refuse = |what: &str| {
            let error = source.error(span, format!("{what} are not supported, and this is one"));
            Err(error.with_kind(ErrorKind::Unsupported))
        };
        if let Some((_, what)) = HEADERS.iter().find(|(h, _)| line.eq_ignore_ascii_case(h)) {
            return refuse(what);
        }
        let Some((node, rest)) = line.split_once("---").filter(|(node, _)| is_node(node)) else {
            continue;
        };
        let (action, link) = rest.split_once(" ---").unwrap_or((rest, ""));
        let (kind, next) = link.split_once(':').unwrap_or_default();
        if kind.trim().eq_ignore_ascii_case("trueson") {
            return refuse("branching plans");
        }
        let is_linked = kind.trim().eq_ignore_ascii_case("son") && is_node(next);
        let Some(step) = bare_step(action).filter(|_| is_linked) else {
            let message = "expected a step, such as `0||0 --- NAME A B --- SON: 1||0`";
            return Err(source.error(span, message));
        };
        match last {
            // A further plan.
            Some((_, end)) if is_end(end) && node.trim() == "0||0" => steps.clear(),
            _ if node.trim() == last.map_or("0||0", |(_, next)| next) => {}
            _ => return Err(source.error(span, "no step before this one leads to it")),
        }
        steps.push(step);
        check_length(&steps, span, source)?;
        last = Some((span, next.trim()));
    }
    match last {
        Some((span, next)) if !is_end(next) => {
            let error = source.error(span, "the plan is cut off after this step");
            Err(error.with_kind(ErrorKind::CutOff))
        }
        _ => Ok(last.map(|_| steps)),
    }
}

/// `3||0`: a layer, and a position in it.
fn is_node(text: &str) -> bool {
    let parts = text.trim().split_once("||");
    parts.is_some_and(|(layer, at)| layer.parse::<u32>().is_ok() && at.parse::<i32>().is_ok())
}

fn is_end(node: &str) -> bool {
    node.ends_with("||-1")
}
