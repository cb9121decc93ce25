//! Reads what a planner printed or wrote.

use std::fs;
use std::path::Path;

use crate::pddl::{ErrorKind, Plan, PlannedStep, Source};

/// The last whole plan in the file.
pub(super) fn read_plan(path: &Path) -> Result<Plan, (ErrorKind, String)> {
    let plan =
        Source::read(path).and_then(|source| Plan::parse(&Source::new("its output", source.text)));
    plan.map_err(|error| (error.kind(), error.message()))
}

/// The plans that an anytime planner found on its way, the latest first: those printed before
/// `last`, and those in numbered files beside `plan_path`, such as `plan.2` or `plan_2.SOL`.
pub(super) fn earlier_plans(last: &Plan, plan_path: &Path, most: usize) -> Vec<Vec<PlannedStep>> {
    let printed = std::iter::successors(last.printed_before(), Plan::printed_before);
    let entries = plan_path.parent().and_then(|folder| fs::read_dir(folder).ok());
    let number = |path: &Path| {
        let suffix = path.to_str()?.strip_prefix(plan_path.to_str()?)?;
        suffix.trim_matches(|c: char| !c.is_ascii_digit()).parse::<u32>().ok()
    };
    let paths = entries.into_iter().flatten().flatten().map(|entry| entry.path());
    let mut numbered: Vec<_> = paths.filter_map(|path| Some((number(&path)?, path))).collect();
    numbered.sort();
    let saved = numbered.iter().rev().filter_map(|(_, path)| read_plan(path).ok());
    printed.chain(saved).take(most).map(|plan| plan.steps).collect()
}

/// The last few lines of each file, as one line without control characters.
pub(super) fn last_words(paths: [&String; 2]) -> String {
    let mut words = Vec::new();
    for path in paths {
        let bytes = fs::read(path).unwrap_or_default();
        let text = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(300)..]);
        let lines: Vec<_> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        let last = &lines[lines.len().saturating_sub(3)..];
        words.extend(last.iter().map(|line| line.replace(char::is_control, " ")));
    }
    words.join(" / ")
}
