//! A validator that is not ours, Kairos, judges the schedules that limber extracts.

use std::process::Command;

use serde_json::json;

use crate::constructs::SURPRISES;
use crate::support::{Scratch, corpus_plans, has_tool};
use crate::texts::{DOMAINS, Texts};

/// The best order of the plan under `belief`, as a timed plan.
fn extract(texts: &Texts, belief: &str) -> Option<String> {
    let scratch = Scratch::new();
    let run = texts.run("orders", &["--plan", "--belief", &scratch.write("belief.yaml", belief)]);
    assert!(run.code < 2, "{run:?}");
    (run.code == 0).then_some(run.out)
}

fn validate(world: &Texts, schedule: &str) -> Result<(), String> {
    let scratch = Scratch::new();
    let files = world.clone().plan(schedule).save(&scratch);
    let output = Command::new("kairos").arg("validate").args(files).output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    if output.status.success() { Ok(()) } else { Err(format!("{said}{schedule}")) }
}

fn steps(schedule: &str) -> usize {
    schedule.lines().filter(|line| !line.starts_with(';')).count()
}

/// The world in which `made` are true and `unmade` false from the start, and a belief in it.
fn with_facts(texts: &Texts, made: &[String], unmade: &[String]) -> (Texts, String) {
    let mut world = texts.clone();
    let problem =
        unmade.iter().fold(texts.0[1].to_lowercase(), |text, fact| text.replace(fact, ""));
    world.0[1] = problem.replacen(":init", &format!(":init {}", made.concat()), 1);
    let facts = made.iter().map(|fact| (fact, 1)).chain(unmade.iter().map(|fact| (fact, 0)));
    let facts: serde_json::Map<_, _> = facts.map(|(fact, p)| (fact.clone(), p.into())).collect();
    (world, json!({"facts": facts}).to_string())
}

/// The lists in `text` that hold no other list and start with `prefix`.
fn atoms(text: &str, prefix: &str) -> Vec<String> {
    let code: String =
        text.lines().flat_map(|line| [line.split(';').next().unwrap(), " "]).collect();
    let innermost = code.split('(').skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    innermost.filter(|atom| atom.starts_with(prefix)).map(|atom| format!("({atom})")).collect()
}

#[test]
fn our_domains_as_planned_and_after_each_surprise() {
    if !has_tool("kairos") {
        return;
    }
    for texts in DOMAINS.map(Texts::of).into_iter().chain([Texts::running()]) {
        validate(&texts, &extract(&texts, "").unwrap()).unwrap_or_else(|why| panic!("{why}"));
    }
    for surprise in &SURPRISES {
        let Some((skipped, _)) = surprise.expected else { continue };
        let schedule = extract(&surprise.texts(), &surprise.belief()).unwrap();
        validate(&surprise.changed(), &schedule).unwrap_or_else(|why| panic!("{why}"));
        // The validator can say no: without the surprise, every step is needed.
        assert!(
            skipped.is_empty() || validate(&surprise.texts(), &schedule).is_err(),
            "{schedule}"
        );
    }
}

#[test]
fn the_corpus_as_planned_and_with_part_of_the_goal_met() {
    if !has_tool("kairos") {
        return;
    }
    let (plans, mut shortened) = (corpus_plans(""), 0);
    for files in &plans {
        let (mut texts, name) = (Texts::read(files.clone()), files[2].display());
        if files[1].ends_with("cafe-problem.pddl") {
            // Unlike VAL and POPF, Kairos does not increase a fluent that has no value.
            let zeros = ":init (= (total_heat_lost) 0) (= (total_delivery_window) 0)";
            texts.0[1] = texts.0[1].replacen(":init", zeros, 1);
        }
        let whole = extract(&texts, "").unwrap_or_else(|| panic!("{name} has no order"));
        validate(&texts, &whole).unwrap_or_else(|why| panic!("{name}: {why}"));

        let problem = texts.0[1].to_lowercase();
        let goal = problem.split(":goal").nth(1).unwrap().split(":metric").next().unwrap();
        if goal.contains(['?', '<', '>', '=']) {
            continue;
        }
        let met: Vec<_> = atoms(goal, "").into_iter().step_by(2).collect();
        let (world, belief) = with_facts(&texts, &met, &[]);
        // A fact that is true too early can block a step.
        let Some(part) = extract(&texts, &belief) else { continue };
        validate(&world, &part).unwrap_or_else(|why| panic!("{name} with {met:?}: {why}"));
        shortened += usize::from(steps(&part) < steps(&whole));
    }
    assert!(shortened >= plans.len() * 3 / 4, "only {shortened} schedules lost a step");
}

#[test]
fn the_papers_problems_with_the_machines_found_on() {
    if !has_tool("kairos") {
        return;
    }
    for files in corpus_plans("paper-") {
        let (texts, name) = (Texts::read(files.clone()), files[2].display());
        let off = atoms(&texts.0[1], "machine_off");
        let on: Vec<_> = off.iter().map(|fact| fact.replace("_off", "_on")).collect();
        let (world, belief) = with_facts(&texts, &on, &off);
        let schedule = extract(&texts, &belief).unwrap_or_else(|| panic!("{name} has no order"));
        assert!(
            texts.0[2].contains("switch_machine_on") && !schedule.contains("switch_machine_on")
        );
        validate(&world, &schedule).unwrap_or_else(|why| panic!("{name}: {why}"));
    }
}
