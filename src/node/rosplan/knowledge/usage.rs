//! What the goal and the plans use of the knowledge base.

use std::collections::{BTreeMap, BTreeSet};

use crate::dispatch::ActionId;
use crate::pddl::{Atom, Domain, PlannedStep, Problem};
use crate::task::{StepId, Task};

#[derive(Clone, Default)]
struct Used {
    facts: BTreeSet<Atom>,
    /// By name, which is all that the knowledge base can be asked for.
    functions: BTreeSet<String>,
    /// Grounding knew none of the static facts, so it may have left out any fact.
    is_narrowed: bool,
}

impl Used {
    /// Adds what these steps and the goal use. The dispatcher refuses what cannot be grounded.
    fn add(&mut self, steps: &[PlannedStep], domain: &Domain, problem: &Problem) {
        let Ok(task) = Task::ground(domain, problem, steps) else { return };
        self.facts.extend(task.facts.iter().cloned());
        self.functions.extend(task.fluents.iter().map(|fluent| fluent.name.clone()));
        if task.is_narrowed {
            self.is_narrowed = true;
            self.functions.extend(domain.functions.keys().cloned());
        }
    }
}

#[derive(Default)]
pub(super) struct Usage {
    goal: Used,
    /// The plan that came last, with its alternatives.
    latest: Used,
    latest_steps: Vec<PlannedStep>,
    /// Every plan of the run in progress, or of the last one.
    run: Used,
    /// The actions of the plan in effect, by step.
    actions: Vec<Atom>,
    /// Its steps that have been dispatched, and have not failed.
    started: BTreeMap<ActionId, StepId>,
}

impl Usage {
    pub(super) fn handle_problem(&mut self, domain: &Domain, problem: &Problem) {
        self.goal = Used::default();
        self.goal.add(&[], domain, problem);
    }

    pub(super) fn handle_plan(
        &mut self,
        steps: &[PlannedStep],
        domain: &Domain,
        problem: &Problem,
    ) {
        self.latest = Used::default();
        self.latest.add(steps, domain, problem);
        self.latest_steps = steps.to_vec();
    }

    pub(super) fn handle_alternative(
        &mut self,
        steps: &[PlannedStep],
        domain: &Domain,
        problem: &Problem,
    ) {
        self.latest.add(steps, domain, problem);
        self.run.add(steps, domain, problem);
    }

    pub(super) fn handle_start(&mut self) {
        self.run = self.latest.clone();
    }

    /// These steps have taken effect.
    pub(super) fn handle_began(
        &mut self,
        steps: &[PlannedStep],
        domain: &Domain,
        problem: &Problem,
    ) {
        if steps == self.latest_steps {
            self.run.is_narrowed |= self.latest.is_narrowed;
            self.run.facts.extend(self.latest.facts.iter().cloned());
            self.run.functions.extend(self.latest.functions.iter().cloned());
        } else {
            self.run.add(steps, domain, problem);
        }
        self.actions = steps.iter().map(|step| step.action.clone()).collect();
        self.started.clear();
    }

    pub(super) fn handle_dispatch(&mut self, id: ActionId, step: StepId) {
        self.started.insert(id, step);
    }

    pub(super) fn handle_failure(&mut self, id: ActionId) {
        self.started.remove(&id);
    }

    pub(super) fn has_fact(&self, fact: &Atom) -> bool {
        self.all().any(|used| used.is_narrowed || used.facts.contains(fact))
    }

    pub(super) fn functions(&self) -> BTreeSet<String> {
        self.all().flat_map(|used| used.functions.iter().cloned()).collect()
    }

    /// Whether the plan in effect names this object, but in no step that has yet to start. Until the
    /// next decision, `upcoming` also has the actions that have just ended.
    pub(super) fn is_done_with(&self, object: &str, upcoming: &BTreeSet<&Atom>) -> bool {
        let steps = self.actions.iter().enumerate();
        let mut named =
            steps.filter(|(_, action)| action.args.iter().any(|a| a == object)).peekable();
        let is_started = |index| self.started.values().any(|step| step.index() == index);
        named.peek().is_some()
            && named.all(|(i, action)| !upcoming.contains(action) || is_started(i))
    }

    fn all(&self) -> impl Iterator<Item = &Used> {
        [&self.goal, &self.latest, &self.run].into_iter()
    }
}
