//! What a planner is asked, and the checks of its answer.

use super::restrictions::restrict;
use crate::dispatch::Protection;
use crate::pddl::{Atom, Domain, PlannedStep, Problem, Source};
use crate::plan::{AdaptablePlan, Node};
use crate::task::{State, Task, Timing, validate};
use crate::time::Time;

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

    /// Its plans use no `barred` action, and leave the `protected` facts alone.
    pub(super) fn restricted(self, barred: &[Atom], protected: &[Protection]) -> Self {
        let texts = self
            .parsed
            .as_ref()
            .and_then(|(domain, problem)| restrict(domain, problem, barred, protected));
        texts.map_or(self, |[domain, problem]| Self::new(&domain, &problem))
    }

    /// Adds the inequalities that the domain implies. Not every planner reads them, so this is
    /// for one that has given an invalid plan. False where that changes nothing.
    pub(super) fn spell_out(&mut self) -> bool {
        let text = self.parsed.as_ref().and_then(|(domain, _)| domain.write_with_inequalities());
        let text = text.filter(|text| *text != self.texts[0]);
        text.map(|text| self.texts[0] = text).is_some()
    }

    /// Fails where the steps are not the domain's. `Some` says why they cannot be followed as
    /// they stand. A plan that only rounding has made invalid can.
    pub(super) fn flaw(&self, steps: &[PlannedStep]) -> Result<Option<String>, String> {
        let Some((domain, problem)) = &self.parsed else { return Ok(None) };
        let task = Task::ground(domain, problem, steps).map_err(|fault| fault.error.message())?;
        let Err(violation) = validate(&task) else { return Ok(None) };
        let step = violation.step.map(|step| format!("{}: ", steps[step.index()].action));
        Ok((!can_be_followed(&task)).then(|| step.unwrap_or_default() + &violation.reason))
    }

    pub(super) fn is_solved_by(&self, steps: &[PlannedStep]) -> bool {
        self.parsed.as_ref().is_some_and(|(domain, problem)| {
            Task::ground(domain, problem, steps).is_ok_and(|task| validate(&task).is_ok())
        })
    }
}

/// Executes the plan in its reference order, which forgives rounding.
fn can_be_followed(task: &Task) -> bool {
    let plan = AdaptablePlan::new(task);
    let mut nodes: Vec<Node> = plan.ids().map(|id| plan.node(id)).collect();
    nodes.truncate(nodes.iter().rposition(|node| node.step().is_some()).map_or(0, |last| last + 1));
    reaches_goal(task, task.initial.clone(), nodes)
}

/// Whether each of these nodes can happen in turn from `state`, and the goal then holds.
pub(crate) fn reaches_goal(
    task: &Task,
    mut state: State,
    nodes: impl IntoIterator<Item = Node>,
) -> bool {
    let mut running: Vec<(&Timing, f64)> = Vec::new();
    for node in nodes {
        if !running.iter().all(|(timing, seconds)| state.holds(&timing.invariant, *seconds)) {
            return false;
        }
        let Some(happening) = node.happening(task) else {
            state.change(&[(&task.timed[node.number()].change, f64::NAN)]);
            continue;
        };
        let mut seconds = 0.0;
        match (node, &task.steps[node.number()].timing) {
            (Node::Start(_), Some(timing)) => {
                let Some(duration) = timing.duration_in(&state.fluents) else { return false };
                seconds = duration.seconds();
                running.push((timing, seconds));
            }
            (_, Some(timing)) => {
                let own = running.extract_if(.., |(other, _)| std::ptr::eq(*other, timing));
                seconds = own.last().map_or(0.0, |(_, seconds)| seconds);
            }
            (_, None) => {}
        }
        if !state.holds(&happening.condition, seconds) {
            return false;
        }
        state.apply(&happening.effects, seconds);
    }
    state.holds(&task.goal, f64::NAN)
}
