//! `blocked` and `displaced`: trouble for one step, where the problem has a way round it.
//!
//! An action counts as possible where its conditions on facts that nothing changes hold, and its
//! duration is defined. Deadlines and resources are not looked at.

use std::cell::Cell;
use std::collections::{BTreeSet, VecDeque};
use std::fmt;
use std::sync::Arc;

use super::steps::{Move, Outline, Steps, conditions};
use crate::pddl::lifted::Effect;
use crate::pddl::{Atom, Domain, PlannedStep, Problem, TimedChange};
use crate::sim::chance::Chance;
use crate::task::{Formula, Grounder, Literal};
use crate::time::Time;

/// How many actions are tried in the search for a way round one step.
const MOST_TRIES: u32 = 20_000;

/// The ground actions that always fail: one name, with some arguments left open.
#[derive(Debug)]
pub(in crate::sim) struct Closure {
    name: String,
    args: Vec<Option<String>>,
}

/// A move whose first attempt fails, and ends elsewhere.
#[derive(Debug)]
pub(in crate::sim) struct Displacement {
    pub(in crate::sim) action: Atom,
    /// The mover's fact at its origin, and where it ends up.
    pub(in crate::sim) origin: Atom,
    pub(in crate::sim) elsewhere: Atom,
}

pub(super) struct Ways<'a> {
    domain: &'a Arc<Domain>,
    problem: &'a Arc<Problem>,
    steps: &'a Steps<'a>,
    /// The predicates that an action or a timed literal changes.
    changing: BTreeSet<&'a str>,
    tries_left: Cell<u32>,
}

impl Closure {
    pub(in crate::sim) fn covers(&self, action: &Atom) -> bool {
        let mut args = self.args.iter().zip(&action.args);
        self.name == action.name && args.all(|(own, arg)| own.as_ref().is_none_or(|own| own == arg))
    }
}

impl fmt::Display for Closure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Atom::new(&self.name, self.args.iter().map(|arg| arg.as_deref().unwrap_or("*"))).fmt(f)
    }
}

impl<'a> Ways<'a> {
    pub(super) fn new(
        domain: &'a Arc<Domain>,
        problem: &'a Arc<Problem>,
        steps: &'a Steps<'a>,
    ) -> Self {
        let mut changing = BTreeSet::new();
        for action in domain.actions.values() {
            let at_end = action.durative.iter().map(|durative| &durative.end_effect);
            for effect in at_end.chain([&action.effect]) {
                effect.visit_changes(&mut |change| {
                    if let Effect::Fact(pattern, _) = change {
                        let predicate = domain.predicates.get_index(pattern.symbol);
                        changing.extend(predicate.map(|(name, _)| name.as_str()));
                    }
                });
            }
        }
        for (_, change) in &problem.timed {
            if let TimedChange::Fact(fact, _) = change {
                changing.insert(&fact.name);
            }
        }
        Self { domain, problem, steps, changing, tries_left: Cell::new(0) }
    }

    /// A road, for every mover, that has a detour; or another action that has a twin.
    pub(super) fn closure(&self, chance: Chance) -> Option<Closure> {
        self.first_at_random(chance, |outline| {
            let Atom { name, args } = &outline.step.action;
            let mut args: Vec<_> = args.iter().cloned().map(Some).collect();
            match self.steps.as_move(outline) {
                Some(road) if self.stopovers(&road).next().is_some() => {
                    let open = (0..args.len()).filter(|n| ![road.from, road.to].contains(n));
                    open.for_each(|position| args[position] = None);
                }
                None if self.has_twin(outline) => {}
                _ => return None,
            }
            Some(Closure { name: name.clone(), args })
        })
    }

    pub(super) fn displacement(&self, chance: Chance) -> Option<Displacement> {
        self.first_at_random(chance, |outline| {
            let road = self.steps.as_move(outline)?;
            let place = self.stopovers(&road).min_by_key(|place| chance.of(place).rank())?;
            let mut elsewhere = road.origin.clone();
            elsewhere.args[road.place] = place.to_owned();
            let (action, origin) = (road.action.clone(), road.origin.clone());
            Some(Displacement { action, origin, elsewhere })
        })
    }

    fn first_at_random<T>(
        &self,
        chance: Chance,
        disturb: impl Fn(&Outline<'a>) -> Option<T>,
    ) -> Option<T> {
        let mut useful = self.steps.useful();
        useful.sort_by_cached_key(|outline| chance.of(&outline.step.action).rank());
        useful.into_iter().find_map(|outline| {
            self.tries_left.set(MOST_TRIES);
            disturb(outline)
        })
    }

    /// The third places, one move from the origin, from which the destination can be reached
    /// without this road.
    fn stopovers(&self, road: &Move) -> impl Iterator<Item = &'a str> {
        let [from, to] = [road.from, road.to].map(|position| road.action.args[position].as_str());
        let is_open = move |a: &str, b: &str| self.outcome(road.between(a, b)).is_some();
        let mut unreached = self.objects_for(road.action, road.to);
        unreached.retain(|&place| place != to);
        let mut agenda = VecDeque::from([to]);
        let mut reached = Vec::new();
        while let Some(next) = agenda.pop_front() {
            let leads_there =
                |place: &mut &str| (*place, next) != (from, to) && is_open(place, next);
            for place in unreached.extract_if(.., leads_there) {
                agenda.push_back(place);
                if place != from {
                    reached.push(place);
                }
            }
            // Half of the tries are kept for the first legs.
            if self.tries_left.get() < MOST_TRIES / 2 {
                break;
            }
        }
        reached.into_iter().filter(move |place| is_open(from, place))
    }

    /// Whether the action, with one object replaced, achieves the step's goals and something that
    /// the step does.
    fn has_twin(&self, outline: &Outline) -> bool {
        let action = &outline.step.action;
        let adds = || outline.leaves.iter().filter(|literal| literal.positive);
        (0..action.args.len()).any(|position| {
            let mut others = self.objects_for(action, position);
            others.retain(|other| action.args.iter().all(|arg| arg != other));
            others.into_iter().any(|other| {
                let mut twin = action.clone();
                twin.args[position] = other.to_owned();
                let Some(achieved) = self.outcome(twin) else { return false };
                let is_shared = |&add: &Literal| achieved.contains(self.steps.name(add));
                adds().any(is_shared)
                    && adds().filter(|add| self.steps.goal.contains(add)).all(is_shared)
            })
        })
    }

    fn objects_for(&self, action: &Atom, position: usize) -> Vec<&'a str> {
        let types = &self.domain.actions[&action.name].parameters[position].types;
        self.problem.objects_of(self.domain, types).collect()
    }

    /// The facts that an action adds, if it is possible.
    fn outcome(&self, action: Atom) -> Option<Vec<Atom>> {
        self.tries_left.set(self.tries_left.get().checked_sub(1)?);
        let mut grounder = Grounder::new(self.domain.clone(), self.problem.clone()).ok()?;
        let id = grounder.step(&PlannedStep { time: Time::ZERO, action, duration: None }).ok()?;
        let task = grounder.task();
        let step = &task.steps[id.index()];
        let name = |literal: &Literal| &task.facts[literal.fact.index()];
        let may_hold = |literal: &Literal| {
            self.changing.contains(name(literal).name.as_str()) || task.initial.has(*literal)
        };
        let is_possible = conditions(step).all(|condition| {
            condition.literals.iter().all(may_hold)
                && !condition.rest.iter().any(|formula| matches!(formula, Formula::Never(_)))
        });
        let is_timed = step.timing.iter().all(|t| t.duration_in(&task.initial.fluents).is_some());
        let adds = Outline::new(step).leaves.into_iter().filter(|literal| literal.positive);
        (is_possible && is_timed).then(|| adds.map(|add| name(&add).clone()).collect())
    }
}
