//! An experiment's tables, in Markdown that also lines up in a terminal.

use std::collections::HashMap;

use super::statistics::{Estimate, MEASURES, goals_reached, ratio};
use super::{Row, by_dispatcher, distinct, select};
use crate::dispatch::Policy;

/// The paper's table with makespans and intervals, then each policy against `replan`.
pub(crate) fn tables(rows: &[Row]) -> String {
    let rows: Vec<&Row> = rows.iter().collect();
    let header = |middle: [&str; 2]| -> Vec<String> {
        let names = ["Scenario", "Problems", "Policy"].into_iter().chain(middle);
        names.chain(MEASURES.map(|measure| measure.name)).map(str::to_owned).collect()
    };
    let mut means = vec![header(["Episodes", "Goals reached (%)"])];
    let mut ratios = vec![header(["Pairs", "Goals won, lost"])];
    for scenario in distinct(&rows, |row| &row.scenario) {
        for (problems, rows) in groups(&select(&rows, |row| row.scenario == *scenario)) {
            for (policy, own) in by_dispatcher(&rows) {
                let label = vec![scenario.clone(), problems.clone(), policy];
                means.push([label.clone(), mean_cells(&own)].concat());
                let is_base = |row: &Row| row.policy == Policy::Replan && row.model == own[0].model;
                let baseline = select(&rows, is_base);
                if own[0].policy != Policy::Replan && !baseline.is_empty() {
                    ratios.push([label, ratio_cells(&own, &baseline)].concat());
                }
            }
        }
    }
    let mut text =
        "Means over the episodes that reached the goal, with 95% intervals.\n\n".to_owned();
    text += &markdown(&means);
    if ratios.len() > 1 {
        text += "\nAgainst `replan` on the same problem and seed: ratios of means over the pairs \
                 in which both reached the goal.\n\n";
        text += &markdown(&ratios);
    }
    text
}

/// The paper's groups of problems, and all of them together.
fn groups<'a>(rows: &[&'a Row]) -> Vec<(String, Vec<&'a Row>)> {
    let free = select(rows, |row| !row.deadlines);
    let mut sizes = distinct(&free, |row| row.goals);
    sizes.sort_unstable();
    let mut groups = match sizes.len() {
        2..=3 => {
            let group = |&n| (format!("goal of {n}"), select(&free, |row| row.goals == n));
            sizes.iter().map(group).collect()
        }
        _ => vec![("no deadlines".to_owned(), free)],
    };
    groups.push(("deadlines".to_owned(), select(rows, |row| row.deadlines)));
    groups.retain(|(_, rows)| !rows.is_empty());
    if groups.len() > 1 {
        groups.push(("all".to_owned(), rows.to_vec()));
    }
    groups
}

fn mean_cells(rows: &[&Row]) -> Vec<String> {
    let range = |e: Estimate| format!("{:.1} ({:.0} to {:.0})", e.value, e.low, e.high);
    let goals = goals_reached(rows).map(range).unwrap_or_default();
    let means = MEASURES.map(|measure| cell(measure.mean(rows), measure.decimals));
    [rows.len().to_string(), goals].into_iter().chain(means).collect()
}

fn ratio_cells(own: &[&Row], baseline: &[&Row]) -> Vec<String> {
    let baseline: HashMap<_, _> = baseline.iter().map(|r| ((&r.problem, r.seed), *r)).collect();
    let pairs =
        own.iter().filter_map(|&row| Some((row, *baseline.get(&(&row.problem, row.seed))?)));
    let with = |goals: (bool, bool)| {
        pairs.clone().filter(move |(own, other)| (own.goal_achieved, other.goal_achieved) == goals)
    };
    let goals = format!("+{}, -{}", with((true, false)).count(), with((false, true)).count());
    let ratios = MEASURES.map(|measure| {
        let samples = with((true, true)).map(|(own, other)| [own, other].map(measure.of).into());
        cell(ratio(&samples.collect::<Vec<_>>()), 3)
    });
    [with((true, true)).count().to_string(), goals].into_iter().chain(ratios).collect()
}

fn cell(estimate: Option<Estimate>, decimals: usize) -> String {
    match estimate {
        None => "n/a".to_owned(),
        Some(Estimate { value, high, .. }) if high.is_nan() => format!("{value:.decimals$}"),
        Some(Estimate { value, high, .. }) => {
            format!("{value:.decimals$} ± {:.decimals$}", (high - value).abs())
        }
    }
}

/// The first line is the header.
fn markdown(lines: &[Vec<String>]) -> String {
    let escape =
        |cell: &String| html_escape::encode_text(cell).replace('|', "\\|").replace('\n', " ");
    let mut lines: Vec<Vec<String>> =
        lines.iter().map(|l| l.iter().map(escape).collect()).collect();
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
    let widths: Vec<usize> = (0..lines[0].len()).filter_map(width).collect();
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    let line = |cells: &Vec<String>| {
        let cells = cells.iter().zip(&widths).map(|(cell, &width)| format!("| {cell:width$} "));
        cells.collect::<String>() + "|\n"
    };
    lines.iter().map(line).collect()
}
