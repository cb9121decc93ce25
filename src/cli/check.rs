//! `limber check`.

use std::io::{self, Write};

use serde_json::json;

use super::inputs::{Files, Loaded};
use super::{Exit, Failure};
use crate::task::{Violation, validate};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    files: Files,
    /// Print the verdict as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let Loaded { plan, task, .. } = args.files.load()?;
    let verdict = validate(&task);
    let steps = task.steps.len();
    let action = |step: usize| &task.steps[step].action;
    let text = match &verdict {
        Ok(makespan) if args.json => {
            json!({"valid": true, "steps": steps, "makespan": makespan}).to_string()
        }
        Err(Violation { time, step, reason }) if args.json => {
            let action = step.map(|step| action(step.index()));
            let violation = json!({"step": step, "action": action, "time": time, "reason": reason});
            json!({"valid": false, "steps": steps, "violation": violation}).to_string()
        }
        Ok(makespan) => {
            format!("valid: {steps} step{}, makespan {makespan}", if steps == 1 { "" } else { "s" })
        }
        Err(Violation { time, step: None, reason }) => {
            format!("invalid: at the end, time {time}, {reason}")
        }
        Err(Violation { time, step: Some(step), reason }) => {
            let (step, place) = (step.index(), plan.excerpt(step.index()));
            format!("invalid: step {step} {} at time {time}: {reason}\n{place}", action(step))
        }
    };
    writeln!(io::stdout(), "{text}")?;
    Ok(if verdict.is_ok() { Exit::Yes } else { Exit::No })
}
