//! A task in the plainest PDDL, for planners, which are stricter than limber's reader.
//!
//! It has the same plans as the user's task, apart from those that limber would refuse.

mod flows;
mod names;
mod rewrite;
mod typing;

use self::names::Aliases;
use self::rewrite::Rewriter;
use super::domain::TOTAL_COST;
use super::lifted::{Formula, Pattern};
use super::problem::Metric;
use super::{Atom, Domain, Error, Problem, Signature};

/// - Every type has one parent, and every object and variable one type.
/// - The objects that actions name are constants.
/// - Only recursive predicates are derived, and continuous effects are discrete where they can be.
/// - No condition, effect or initial state is empty.
#[derive(Clone, Debug)]
pub(crate) struct PlainTask {
    pub(crate) domain: Domain,
    pub(crate) problem: Problem,
    /// For each action that limber could not dispatch, why it is left out.
    pub(crate) left_out: Vec<Error>,
    action_names: Aliases,
    object_names: Aliases,
}

impl PlainTask {
    /// Fails where limber cannot dispatch for the goal.
    pub(crate) fn new(domain: &Domain, problem: &Problem) -> Result<Self, Error> {
        let (action_names, object_names) =
            (Aliases::new(&domain.actions), Aliases::new(&problem.objects));
        let mut rewriter = Rewriter::new(domain, problem, &object_names);
        let goal = rewriter.goal(&problem.goal)?;
        let metric = problem.metric.as_ref().and_then(|metric| {
            Some(Metric { value: rewriter.expr(&metric.value).ok()?, ..*metric })
        });
        let (mut actions, mut left_out) = (Vec::new(), Vec::new());
        for action in domain.actions.values() {
            match rewriter.action(action) {
                Ok(action) => actions.extend(action.has_effects().then_some(action)),
                Err(error) => left_out.push(error),
            }
        }
        let (mut domain, mut problem) = rewriter.finish();
        actions
            .iter_mut()
            .for_each(|action| action.name = action_names.alias(&action.name).to_owned());
        domain.actions = actions.into_iter().map(|action| (action.name.clone(), action)).collect();
        problem.goal = goal;
        problem.metric = metric;
        flows::make_discrete(&mut domain, &mut problem);
        let mut task = Self { domain, problem, left_out, action_names, object_names };
        task.fill_empty_parts();
        task.start_total_cost();
        names::replace_awkward(&mut task.domain, &mut task.problem, &task.object_names);
        Ok(task)
    }

    /// The domain and the problem.
    pub(crate) fn write(&self) -> [String; 2] {
        [self.domain.write(&self.problem), self.problem.write_whole(&self.domain)]
    }

    /// An action of this task's, under the user's names.
    pub(crate) fn original(&self, action: &Atom) -> Atom {
        let objects = action.args.iter().map(|name| self.object_names.original(name));
        Atom::new(self.action_names.original(&action.name), objects)
    }

    /// Puts a fact that is always true where there would be nothing.
    fn fill_empty_parts(&mut self) {
        let Self { domain, problem, .. } = self;
        let name = domain.unused_name("limber-true");
        let fact = Formula::Fact(Pattern { symbol: domain.predicates.len(), terms: Vec::new() });
        let mut empty =
            Vec::from_iter(problem.goal.conjuncts().is_empty().then_some(&mut problem.goal));
        for action in domain.actions.values_mut() {
            let later = action.durative.iter().flat_map(|d| [&d.invariant, &d.end_condition]);
            if later.chain([&action.condition]).all(|part| part.conjuncts().is_empty()) {
                empty.push(&mut action.condition);
            }
        }
        if !empty.is_empty() || problem.facts.is_empty() {
            empty.into_iter().for_each(|condition| *condition = fact.clone());
            domain.predicates.insert(name.clone(), Signature::new(&name, Vec::new()));
            problem.facts.insert(Atom { name, args: Vec::new() });
        }
    }

    /// limber counts from 0 where the problem gives no value; not every planner does.
    fn start_total_cost(&mut self) {
        let function = self.domain.functions.get(TOTAL_COST);
        if function.is_some_and(|function| function.parameters.is_empty()) {
            let fluent = Atom { name: TOTAL_COST.to_owned(), args: Vec::new() };
            self.problem.fluents.entry(fluent).or_insert(0.0);
        }
    }
}
