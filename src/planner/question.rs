//! What a planner is asked, and the checks of its answer.

use crate::pddl::{Domain, PlannedStep, Problem, Source, Time};
use crate::task::{Change, Task, validate};

pub(super) struct Question {
    /// The domain and the problem, as the planner gets them.
    pub(super) texts: [String; 2],
    /// `None` where limber cannot read them. A planner may, so they then go to it as they are.
    parsed: Option<(Domain, Problem)>,
}

impl Question {
    /// Planners are stricter than our reader, so the texts are put in the standard order.
    pub(super) fn new(domain: &str, problem: &str) -> Self {
        let mut texts = [domain, problem].map(str::to_owned);
        let parsed = Domain::parse(&Source::new("domain", domain)).ok().and_then(|domain| {
            let problem = Problem::parse(&Source::new("problem", problem), &domain).ok()?;
            Some((domain, problem))
        });
        if let Some((domain, problem)) = &parsed {
            texts[0] = domain.write();
            // Writing would drop a timed literal at 0.
            if problem.timed.iter().all(|&(time, _)| time > Time::ZERO) {
                texts[1] = problem.write(domain, &problem.facts, &problem.fluents, Time::ZERO);
            }
        }
        Self { texts, parsed }
    }

    /// Fails where the steps are not the domain's. `Some` names a step with no duration.
    pub(super) fn undefined_duration(
        &self,
        steps: &[PlannedStep],
    ) -> Result<Option<String>, String> {
        let Some((domain, problem)) = &self.parsed else { return Ok(None) };
        let task = Task::ground(domain, problem, steps).map_err(|fault| fault.error.message())?;
        Ok(undefined_duration(&task))
    }

    pub(super) fn is_solved_by(&self, steps: &[PlannedStep]) -> bool {
        self.parsed.as_ref().is_some_and(|(domain, problem)| {
            Task::ground(domain, problem, steps).is_ok_and(|task| validate(&task).is_ok())
        })
    }
}

/// Names a step whose duration reads a fluent that never gets a value.
fn undefined_duration(task: &Task) -> Option<String> {
    let mut defined: Vec<bool> = task.initial.fluents.iter().map(|value| !value.is_nan()).collect();
    let ends = task.steps.iter().filter_map(|step| Some(&step.timing.as_ref()?.end));
    let effects = task.steps.iter().map(|step| &step.start).chain(ends).flat_map(|at| &at.effects);
    for change in effects.map(|e| &e.change).chain(task.timed.iter().map(|timed| &timed.change)) {
        if let Change::Fluent(fluent, ..) = change {
            defined[fluent.index()] = true;
        }
    }
    task.steps.iter().find_map(|step| {
        let mut read = Vec::new();
        for bound in &step.timing.as_ref()?.bounds {
            bound.value.visit_fluents(&mut |fluent| read.push(fluent.index()));
        }
        let fluent = &task.fluents[read.into_iter().find(|&fluent| !defined[fluent])?];
        Some(format!("the duration of {} reads {fluent}, which has no value", step.action))
    })
}
