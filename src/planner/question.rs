//! What a planner is asked, and the checks of its answer.

use std::borrow::Cow;

use super::PlannerError;
use super::restrictions::restrict;
use super::workarounds::{add_inequalities, start_counters, with_leaf_types};
use crate::dispatch::Protection;
use crate::pddl::{Atom, Domain, Error, PlainTask, PlannedStep, Problem, Source};
use crate::plan::{AdaptablePlan, Node};
use crate::task::{State, Task, Timing, validate};

#[derive(Clone)]
pub(super) struct Question<'a> {
    /// What answers are checked against, so that messages point at the user's files.
    domain: Cow<'a, Domain>,
    problem: Problem,
    /// What the planner gets.
    plain: PlainTask,
    is_spelled_out: bool,
}

impl<'a> Question<'a> {
    pub(super) fn new(domain: &'a Domain, problem: &str) -> Result<Self, PlannerError> {
        Self::restricted(domain, problem, &[], &[])
    }

    /// Its plans use no `barred` action, and leave the `protected` facts alone.
    pub(super) fn restricted(
        domain: &'a Domain,
        problem: &str,
        barred: &[Atom],
        protected: &[Protection],
    ) -> Result<Self, PlannerError> {
        let unwritable = |error: Error| PlannerError::Io(error.message());
        let problem =
            Problem::parse(&Source::new("problem", problem), domain).map_err(unwritable)?;
        let (domain, problem) = match restrict(domain, &problem, barred, protected) {
            Some((domain, problem)) => (Cow::Owned(domain), problem),
            None => (Cow::Borrowed(domain), problem),
        };
        let plain = PlainTask::new(&domain, &problem).map_err(unwritable)?;
        if let [first, others @ ..] = &plain.left_out[..] {
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(" and {} more", others.len())
            };
            tracing::warn!("the planner is not given this action{more}: {}", first.message());
        }
        Ok(Self { domain, problem, plain, is_spelled_out: false })
    }

    /// The domain and the problem, as the planner gets them.
    pub(super) fn texts(&self, is_for_popf: bool) -> [String; 2] {
        if is_for_popf { with_leaf_types(&self.plain).write() } else { self.plain.write() }
    }

    /// Adds the inequalities that the domain implies. Not every planner reads them, so this is
    /// for one that has given an invalid plan. False where that changes nothing.
    pub(super) fn spell_out(&mut self) -> bool {
        let was_spelled_out = std::mem::replace(&mut self.is_spelled_out, true);
        !was_spelled_out && add_inequalities(&mut self.plain.domain)
    }

    /// For a planner that has called the problem unsolvable. False where that changes nothing.
    pub(super) fn start_counters(&mut self) -> bool {
        start_counters(&mut self.plain)
    }

    /// What a planner `said`, without the places in the temporary `folder`. Where it blames a line
    /// of an action in the written `domain`, that action's place in the user's file is added.
    pub(super) fn in_users_terms(&self, said: &str, folder: &str, domain: &str) -> String {
        let said = said.replace(&format!("{folder}/"), "limber's rewritten ");
        let after = ["line: ", "line ", "domain.pddl:"].iter().find_map(|mark| {
            let number = said.split_once(mark)?.1.split(|c: char| !c.is_ascii_digit()).next()?;
            number.parse::<usize>().ok()
        });
        let Some(line) = after else { return said };
        let above = domain.lines().take(line).filter(|_| !said.contains("problem.pddl"));
        let name = above.filter_map(|line| line.split_once("action ")).last();
        match name.and_then(|(_, name)| self.domain.action(name)) {
            Some(action) => {
                let place = self.domain.source.error(action.span, format!("`{}`", action.name));
                format!("{said} (that line was written from {})", place.message())
            }
            None => format!("{said} (lines count in limber's rewritten files)"),
        }
    }

    /// Gives the steps of a planner's plan the user's names.
    pub(super) fn translate(&self, steps: &mut [PlannedStep]) {
        steps.iter_mut().for_each(|step| step.action = self.plain.original(&step.action));
    }

    /// Fails where the steps are not the domain's. `Some` says why they cannot be followed as
    /// they stand. A plan that only rounding has made invalid can.
    pub(super) fn flaw(&self, steps: &[PlannedStep]) -> Result<Option<String>, String> {
        let task = Task::ground(&self.domain, &self.problem, steps);
        let task = task.map_err(|fault| fault.error.message())?;
        let Err(violation) = validate(&task) else { return Ok(None) };
        let step = violation.step.map(|step| format!("{}: ", steps[step.index()].action));
        Ok((!can_be_followed(&task)).then(|| step.unwrap_or_default() + &violation.reason))
    }

    pub(super) fn is_solved_by(&self, steps: &[PlannedStep]) -> bool {
        Task::ground(&self.domain, &self.problem, steps).is_ok_and(|task| validate(&task).is_ok())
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
