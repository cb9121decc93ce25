//! The goals and plans that a scenario's events bring.

use super::truth::Truth;
use crate::pddl::{Domain, Error, Plan, PlannedStep, Problem, Source};
use crate::task::{Condition, FactId, FluentId, Grounder, State, Task};

/// A goal that replaces the problem's.
#[derive(Clone, Debug)]
pub(super) struct Goal {
    pub(super) text: String,
    condition: Condition,
    /// The world's numbers for the facts and fluents of `condition`.
    facts: Vec<FactId>,
    fluents: Vec<FluentId>,
}

impl Goal {
    pub(super) fn bind(
        text: &str,
        scenario: &Source,
        (domain, problem): (&Domain, &Problem),
        grounder: &mut Grounder,
    ) -> Result<Self, Error> {
        let in_scenario = |error| in_scenario(error, "goal", text, scenario);
        let problem = problem.with_goal(&Source::new("goal", text), domain).map_err(in_scenario)?;
        let task = Task::ground(domain, &problem, &[]).map_err(|e| in_scenario(e.error))?;
        Ok(Self {
            text: text.to_owned(),
            facts: task.facts.iter().map(|fact| grounder.fact(fact)).collect(),
            fluents: task.fluents.iter().map(|fluent| grounder.fluent(fluent)).collect(),
            condition: task.goal,
        })
    }

    pub(super) fn holds(&self, Truth { state, .. }: &Truth) -> bool {
        let facts = self.facts.iter().map(|fact| state.facts[fact.index()]).collect();
        let fluents = self.fluents.iter().map(|fluent| state.fluents[fluent.index()]).collect();
        State { facts, fluents }.holds(&self.condition, f64::NAN)
    }
}

pub(super) fn bind_plan(
    text: &str,
    scenario: &Source,
    (domain, problem): (&Domain, &Problem),
) -> Result<Vec<PlannedStep>, Error> {
    let read = || {
        let plan = Plan::parse(&Source::new("plan", text))?;
        Task::ground(domain, problem, &plan.steps).map_err(|error| error.in_plan(&plan))?;
        Ok(plan.steps)
    };
    read().map_err(|error| in_scenario(error, "plan", text, scenario))
}

/// Moves an error in the text of an event's `key` to the scenario's line on which that text begins.
fn in_scenario(error: Error, key: &str, text: &str, scenario: &Source) -> Error {
    // Only a block of lines ends in a line break, and it begins below its key.
    let anchor = match text.split_once('\n') {
        Some((first, _)) => first.to_owned(),
        None => format!("{key}: {text}"),
    };
    scenario.error_near(&anchor, error.message()).with_kind(error.kind())
}
