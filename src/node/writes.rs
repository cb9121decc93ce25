//! What a dispatched step may write.

use crate::dispatch::Command;
use crate::pddl::{Atom, Domain, Error, PlannedStep, Problem};
use crate::task::{Change, Effect, Task};
use crate::time::Time;

/// Conditional effects count whether or not they apply.
pub(super) struct Writes {
    pub(super) action: Atom,
    /// Facts, with the value that they are given.
    pub(super) start: Vec<(Atom, bool)>,
    /// An instantaneous step's effects count here too, since they are certain only at its success.
    pub(super) end: Vec<(Atom, bool)>,
    pub(super) fluents: Vec<Atom>,
    /// The facts that are written under a condition.
    pub(super) conditional: Vec<Atom>,
}

impl Writes {
    pub(super) fn of(command: &Command, domain: &Domain, problem: &Problem) -> Result<Self, Error> {
        let action = command.action.clone();
        let planned = PlannedStep { time: Time::ZERO, action, duration: Some(command.duration) };
        let task = Task::ground(domain, problem, &[planned]).map_err(|failure| failure.error)?;
        let (mut fluents, mut conditional) = (Vec::new(), Vec::new());
        let mut facts = |effects: &[Effect]| {
            let mut facts = Vec::new();
            for effect in effects {
                match &effect.change {
                    Change::Fact(literal) => {
                        let fact = &task.facts[literal.fact.index()];
                        conditional.extend(effect.when.as_ref().map(|_| fact.clone()));
                        facts.push((fact.clone(), literal.positive));
                    }
                    Change::Fluent(fluent, ..) => {
                        fluents.push(task.fluents[fluent.index()].clone());
                    }
                }
            }
            // Latches are the grounder's own, and no knowledge base has them.
            facts.retain(|(fact, _)| !fact.name.starts_with('#'));
            facts
        };
        let step = &task.steps[0];
        let start = facts(&step.start.effects);
        let end = step.timing.as_ref().map_or_else(|| start.clone(), |t| facts(&t.end.effects));
        Ok(Self { action: command.action.clone(), start, end, fluents, conditional })
    }

    pub(super) fn facts(&self) -> impl Iterator<Item = &Atom> {
        self.start.iter().chain(&self.end).map(|(fact, _)| fact)
    }

    pub(super) fn ends_with(&self, fact: &Atom, value: bool) -> bool {
        self.end.iter().any(|(f, v)| f == fact && *v == value)
    }
}
