//! Tells a planner in plain PDDL which ground actions are barred, and which facts running steps
//! need.
//!
//! Each restriction becomes a *guard*: a new predicate that the actions concerned require. It is
//! true for all arguments but the restricted ones, since not every planner reads negative
//! conditions. A timed literal lifts the guard on a fact when the running step ends.

use std::collections::BTreeMap;

use crate::dispatch::Protection;
use crate::pddl::lifted::{Effect, Formula, Pattern, Term};
use crate::pddl::{Action, Atom, Domain, Parameter, Problem, Signature, TimedChange};
use crate::time::Time;

/// A guard with more facts than this lists the restricted ones, and is required to be false.
const MOST_FACTS: usize = 20_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject<'a> {
    Action(&'a str),
    /// The effects that give a fact of this predicate this value.
    Effect(&'a str, bool),
}

#[derive(Clone, Copy)]
enum When {
    Start,
    End,
}

struct Guard<'a> {
    name: String,
    /// Its position among the predicates.
    symbol: usize,
    parameters: &'a [Parameter],
    /// The restricted arguments, each with until when. `None` is for good.
    closed: BTreeMap<&'a [String], Option<Time>>,
    /// All arguments, unless there are too many.
    all: Option<Vec<Vec<String>>>,
}

/// The domain and the problem with the restrictions. `None` where there are none.
pub(super) fn restrict(
    domain: &Domain,
    problem: &Problem,
    barred: &[Atom],
    protected: &[Protection],
) -> Option<(Domain, Problem)> {
    let bars = barred.iter().map(|action| (Subject::Action(&action.name), &action.args, None));
    let locks = protected
        .iter()
        .map(|p| (Subject::Effect(&p.fact.name, !p.value), &p.fact.args, Some(p.until)));
    let mut guards: BTreeMap<Subject, Guard> = BTreeMap::new();
    for (subject, arguments, until) in bars.chain(locks) {
        let Some(parameters) = subject.parameters(domain) else { continue };
        let name = domain.unused_name(&format!("limber-guard-{}", guards.len()));
        let symbol = domain.predicates.len() + guards.len();
        let guard = guards.entry(subject).or_insert_with(|| Guard {
            name,
            symbol,
            parameters,
            closed: BTreeMap::new(),
            all: problem.combinations(domain, parameters, MOST_FACTS),
        });
        let closed = guard.closed.entry(arguments).or_insert(until);
        *closed = until.max(*closed);
    }
    let mut declared: Vec<_> = guards.values().collect();
    declared.sort_by_key(|guard| guard.symbol);
    declared.first()?;
    let (mut restricted, mut problem) = (domain.clone(), problem.clone());
    for guard in declared {
        let signature = Signature::new(&guard.name, guard.parameters.to_vec());
        restricted.predicates.insert(guard.name.clone(), signature);
        guard.state(&mut problem);
    }
    restricted.actions.values_mut().for_each(|action| add_conditions(action, domain, &guards));
    Some((restricted, problem))
}

impl Subject<'_> {
    /// `None` where no action is concerned.
    fn parameters(self, domain: &Domain) -> Option<&[Parameter]> {
        match self {
            Self::Action(name) => Some(&domain.action(name)?.parameters),
            Self::Effect(name, value) => {
                let (symbol, _, predicate) = domain.predicates.get_full(name)?;
                let mut effects = domain.actions.values().flat_map(plain_effects);
                let is_concerned =
                    effects.any(|(_, fact, adds)| fact.symbol == symbol && adds == value);
                is_concerned.then_some(&predicate.parameters)
            }
        }
    }
}

impl Guard<'_> {
    fn condition(&self, terms: Vec<Term>) -> Formula {
        let fact = Formula::Fact(Pattern { symbol: self.symbol, terms });
        if self.all.is_some() { fact } else { Formula::Not(Box::new(fact)) }
    }

    fn state(&self, problem: &mut Problem) {
        let fact =
            |arguments: &[String]| Atom { name: self.name.clone(), args: arguments.to_vec() };
        match &self.all {
            Some(all) => {
                let open = all.iter().filter(|arguments| !self.closed.contains_key(&arguments[..]));
                problem.facts.extend(open.map(|arguments| fact(arguments)));
            }
            None => problem.facts.extend(self.closed.keys().map(|arguments| fact(arguments))),
        }
        for (arguments, until) in &self.closed {
            let lifted = TimedChange::Fact(fact(arguments), self.all.is_some());
            problem.timed.extend(until.map(|time| (time, lifted)));
        }
    }
}

fn add_conditions(action: &mut Action, domain: &Domain, guards: &BTreeMap<Subject, Guard>) {
    let own = (0..action.parameters.len()).map(Term::Variable);
    let bar = guards.get(&Subject::Action(&action.name));
    let bar = bar.map(|guard| (When::Start, guard.condition(own.collect())));
    let locks = plain_effects(action).into_iter().filter_map(|(when, fact, adds)| {
        let (name, _) = domain.predicates.get_index(fact.symbol)?;
        Some((when, guards.get(&Subject::Effect(name, adds))?.condition(fact.terms.clone())))
    });
    for (when, condition) in Vec::from_iter(bar.into_iter().chain(locks)) {
        match (when, &mut action.durative) {
            (When::End, Some(durative)) => durative.end_condition.require(condition),
            _ => action.condition.require(condition),
        }
    }
}

/// When each add or delete happens, its fact, and whether it adds. Those under `when` or `forall`
/// are left to the dispatcher, which lets no step undo a running step's condition.
fn plain_effects(action: &Action) -> Vec<(When, &Pattern, bool)> {
    let mut agenda: Vec<_> = [When::Start, When::End].into_iter().zip(action.effects()).collect();
    let mut found = Vec::new();
    while let Some((when, effect)) = agenda.pop() {
        match effect {
            Effect::Fact(fact, adds) => found.push((when, fact, *adds)),
            Effect::And(parts) => agenda.extend(parts.iter().map(|part| (when, part))),
            _ => {}
        }
    }
    found
}
