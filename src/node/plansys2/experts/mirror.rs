//! What the problem expert holds, and what it has yet to be told.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::link::Request;
use crate::dispatch::{ActionId, Dispatcher, Estimates};
use crate::node::plansys2::messages::Node;
use crate::node::writes::Writes;
use crate::pddl::{Atom, Problem};

/// A cancelled step may never give a result, so only this many are remembered.
const STEPS_REMEMBERED: usize = 1024;
/// The expert prints a value with ten decimals.
const PRECISION: f64 = 1e-9;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Write {
    Fact(Atom, bool),
    Fluent(Atom, f64),
}

impl Write {
    pub(super) fn variable(&self) -> &Atom {
        match self {
            Self::Fact(variable, _) | Self::Fluent(variable, _) => variable,
        }
    }

    /// The expert compares objects' names with their letter case.
    pub(super) fn request(&self, problem: &Problem) -> Request {
        let spell =
            |name: &str| problem.objects.get(name).map_or(name, |own| &own.spelling).to_owned();
        match self {
            Self::Fact(fact, true) => Request::AddPredicate(Node::of(Node::PREDICATE, fact, spell)),
            Self::Fact(fact, false) => {
                Request::RemovePredicate(Node::of(Node::PREDICATE, fact, spell))
            }
            &Self::Fluent(ref fluent, value) => {
                Request::AddFunction(Node { value, ..Node::of(Node::FUNCTION, fluent, spell) })
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Moment {
    Start,
    Success,
    /// A failure or a cancel.
    Stop,
}

#[derive(Default)]
struct State {
    facts: BTreeSet<Atom>,
    fluents: BTreeMap<Atom, f64>,
}

impl State {
    fn apply(&mut self, write: &Write) {
        match write {
            Write::Fact(fact, true) => _ = self.facts.insert(fact.clone()),
            Write::Fact(fact, false) => _ = self.facts.remove(fact),
            Write::Fluent(fluent, value) => _ = self.fluents.insert(fluent.clone(), *value),
        }
    }

    fn has_value(&self, fluent: &Atom, value: f64) -> bool {
        let own = self.fluents.get(fluent);
        own.is_some_and(|own| (own - value).abs() <= PRECISION * own.abs().max(1.0))
    }
}

#[derive(Default)]
pub(super) struct Mirror {
    /// The last read, with every write since, done or not.
    expected: State,
    has_read: bool,
    /// The first may be under way.
    queue: VecDeque<Write>,
    steps: BTreeMap<ActionId, Writes>,
    /// The facts that steps have written since the belief was last brought into line.
    written: BTreeSet<Atom>,
    /// Variables for which an estimate overrides the expert, until the expert's value changes.
    estimated: BTreeSet<Atom>,
}

impl Mirror {
    pub(super) fn next_write(&self) -> Option<&Write> {
        self.queue.front()
    }

    /// The expert has answered the next write. If it refused, the next read takes the effect back.
    pub(super) fn finish_write(&mut self) -> Option<Write> {
        self.queue.pop_front()
    }

    pub(super) fn drop_writes(&mut self) {
        self.queue.clear();
    }

    pub(super) fn has_written(&self, fact: &Atom) -> bool {
        self.written.contains(fact)
    }

    pub(super) fn handle_estimate(&mut self, variable: &Atom) {
        self.estimated.insert(variable.clone());
    }

    pub(super) fn handle_dispatch(&mut self, id: ActionId, writes: Writes) {
        self.steps.insert(id, writes);
        if self.steps.len() > STEPS_REMEMBERED {
            self.steps.pop_first();
        }
    }

    pub(super) fn forget(&mut self, id: ActionId) {
        self.steps.remove(&id);
    }

    /// Queues what the dispatcher now believes of the attempt's variables. So the expert follows
    /// its rules on conditional effects, locks, and what a failure undoes.
    pub(super) fn write(&mut self, id: ActionId, moment: Moment, dispatcher: &Dispatcher) {
        let Some(step) = self.steps.get(&id) else { return };
        let (due, facts): (&[_], BTreeSet<_>) = match moment {
            Moment::Start => (&step.start, step.start.iter().map(|(fact, _)| fact).collect()),
            Moment::Success => (&step.end, step.facts().collect()),
            Moment::Stop => (&[], step.start.iter().map(|(fact, _)| fact).collect()),
        };
        let mut writes = Vec::new();
        for fact in facts {
            let holds = dispatcher.probability(fact) >= 0.5;
            // An effect is written in any case: the expert may have changed since the last read.
            let is_effect = due.iter().any(|(own, value)| own == fact && *value == holds);
            if is_effect || self.expected.facts.contains(fact) != holds {
                writes.push(Write::Fact(fact.clone(), holds));
            }
            self.written.insert(fact.clone());
        }
        // Deletes go first, so that no reader finds a robot in two places.
        writes.sort_by_key(|write| matches!(write, Write::Fact(_, true)));
        for fluent in BTreeSet::from_iter(&step.fluents) {
            let value = dispatcher.value(fluent).filter(|value| value.is_finite());
            let news = value.filter(|&value| !self.expected.has_value(fluent, value));
            writes.extend(news.map(|value| Write::Fluent(fluent.clone(), value)));
        }
        for write in writes {
            self.estimated.remove(write.variable());
            self.expected.apply(&write);
            self.queue.push_back(write);
        }
    }

    /// Whether the read lacks a value, which no estimate can take away.
    pub(super) fn has_lost_fluent(&self, read: &Problem) -> bool {
        let is_queued = |fluent| self.queue.iter().any(|write| write.variable() == fluent);
        let mut known = self.expected.fluents.keys();
        known.any(|fluent| !read.fluents.contains_key(fluent) && !is_queued(fluent))
    }

    /// What others have changed since the last read.
    pub(super) fn changes(&mut self, read: &Problem) -> Estimates {
        let mut new = State {
            facts: read.facts.iter().cloned().collect(),
            fluents: read.fluents.clone().into_iter().collect(),
        };
        self.queue.iter().for_each(|write| new.apply(write));
        let old = std::mem::replace(&mut self.expected, new);
        let new = &self.expected;
        // The first read is no change, so a belief file stands.
        let is_first = !std::mem::replace(&mut self.has_read, true);
        let mut is_news = |variable: &Atom| match is_first {
            true => !self.estimated.contains(variable),
            false => {
                self.estimated.remove(variable);
                true
            }
        };
        let facts = old.facts.symmetric_difference(&new.facts).filter(|fact| is_news(fact));
        let facts = facts.map(|fact| (fact.clone(), f64::from(new.facts.contains(fact)))).collect();
        let fluents = new.fluents.iter().filter(|&(fluent, &value)| !old.has_value(fluent, value));
        let fluents = fluents.filter(|(fluent, _)| is_news(fluent));
        let fluents = fluents.map(|(fluent, &value)| (fluent.clone(), value)).collect();
        Estimates { stamp: None, facts, fluents, literal: true }
    }

    /// The next plan is made from the expert's state, so what earlier steps left uncertain goes.
    pub(super) fn resynchronise(&mut self, dispatcher: &Dispatcher) -> Vec<(Atom, f64)> {
        let written = std::mem::take(&mut self.written).into_iter();
        let facts = written.filter(|fact| !self.estimated.contains(fact)).map(|fact| {
            let probability = f64::from(self.expected.facts.contains(&fact));
            (fact, probability)
        });
        facts.filter(|(fact, probability)| dispatcher.probability(fact) != *probability).collect()
    }

    /// The dispatcher has replaced its whole belief with the last read.
    pub(super) fn handle_renewal(&mut self) {
        self.estimated.clear();
        self.written.clear();
    }
}
