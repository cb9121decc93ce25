//! `limber replay`.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::json;

use super::{Exit, Failure};
use crate::trace::{Decision, Difference, Replay, Trace, replay};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(clap::Args)]
pub(super) struct Args {
    /// A trace from `limber simulate` or a node
    trace: PathBuf,
    /// Print the verdict as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let mut trace = Trace::open(&args.trace)?;
    let Replay { inputs, decisions, difference } = replay(&mut trace)?;
    let text = match &difference {
        _ if args.json => json!({
            "same": difference.is_none(),
            "inputs": inputs,
            "decisions": decisions,
            "cut_short": difference.is_none().then_some(!trace.closed),
            "difference": difference,
        })
        .to_string(),
        None => {
            let remark = if trace.closed { "" } else { "; the trace is cut short" };
            format!("same: {decisions} decisions on {inputs} inputs{remark}")
        }
        Some(Difference { line, recorded, replayed }) => {
            let side = |side: &Option<Decision>| {
                side.as_ref().map_or("nothing".to_owned(), Decision::to_string)
            };
            let mut text = format!(
                "differs at {}:{line}, after {decisions} equal decisions\n  \
                 recorded: {}\n  replayed: {}",
                args.trace.display(),
                side(recorded),
                side(replayed)
            );
            if trace.limber != VERSION {
                let recorded = &trace.limber;
                text += &format!(
                    "\nlimber {recorded} recorded this trace, and limber {VERSION} replayed it"
                );
            }
            text
        }
    };
    // The text quotes the trace, whose escape codes are not for the terminal.
    writeln!(io::stdout(), "{}", text.replace(|c: char| c.is_control() && c != '\n', " "))?;
    Ok(if difference.is_none() { Exit::Yes } else { Exit::No })
}
