//! Tells a planner in plain PDDL which ground actions are barred, and which facts running steps
//! need.
//!
//! Each restriction becomes a *guard*: a new predicate that the actions concerned require. It is
//! true for all arguments but the restricted ones, since not every planner reads negative
//! conditions. A timed literal lifts the guard on a fact when the running step ends.

use std::collections::BTreeMap;

use super::workarounds::with_additions;
use crate::dispatch::Protection;
use crate::pddl::lifted::{Effect, Pattern, Term};
use crate::pddl::{Action, Atom, Domain, Parameter, Problem, Source, TimedChange};
use crate::time::Time;

/// A guard with more facts than this lists the restricted ones, and is required to be false.
const MOST_FACTS: usize = 20_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject<'a> {
    Action(&'a str),
    /// The effects that give a fact of this predicate this value.
    Effect(&'a str, bool),
}

struct Guard<'a> {
    name: String,
    parameters: &'a [Parameter],
    /// The restricted arguments, each with until when. `None` is for good.
    closed: BTreeMap<&'a [String], Option<Time>>,
    /// All arguments, unless there are too many.
    all: Option<Vec<Vec<String>>>,
}

/// The domain's and the problem's text with the restrictions. `None` where there are none.
pub(super) fn restrict(
    domain: &Domain,
    problem: &Problem,
    barred: &[Atom],
    protected: &[Protection],
) -> Option<[String; 2]> {
    let bars = barred.iter().map(|action| (Subject::Action(&action.name), &action.args, None));
    let locks = protected
        .iter()
        .map(|p| (Subject::Effect(&p.fact.name, !p.value), &p.fact.args, Some(p.until)));
    let mut guards: BTreeMap<Subject, Guard> = BTreeMap::new();
    for (subject, arguments, until) in bars.chain(locks) {
        let Some(parameters) = subject.parameters(domain) else { continue };
        let name = format!("limber-guard-{}", guards.len());
        let guard = guards.entry(subject).or_insert_with(|| Guard {
            name,
            parameters,
            closed: BTreeMap::new(),
            all: combinations(parameters, domain, problem),
        });
        let closed = guard.closed.entry(arguments).or_insert(until);
        *closed = until.max(*closed);
    }
    let mut requirements = Vec::new();
    requirements
        .extend(guards.values().any(|g| g.all.is_none()).then_some(":negative-preconditions"));
    requirements.extend((!protected.is_empty()).then_some(":timed-initial-literals"));
    let predicates: String = guards.values().map(Guard::declaration).collect();
    let text = with_additions(domain, &requirements, &predicates, |action| {
        conditions(action, domain, &guards)
    })?;
    let domain = Domain::parse(&Source::new("domain", &text)).ok()?;
    let mut problem = problem.clone();
    guards.values().for_each(|guard| guard.state(&mut problem));
    Some([text, problem.write(&domain, &problem.facts, &problem.fluents, Time::ZERO)])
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
    fn declaration(&self) -> String {
        let parameters = self.parameters.iter().map(|parameter| match &parameter.types[..] {
            [own] if own != "object" => format!(" ?{} - {own}", parameter.name),
            [_] if self.parameters.iter().all(|p| p.types == ["object"]) => {
                format!(" ?{}", parameter.name)
            }
            _ => format!(" ?{} - object", parameter.name),
        });
        format!(" ({}{})", self.name, parameters.collect::<String>())
    }

    fn condition(&self, arguments: impl Iterator<Item = String>) -> String {
        let fact = Atom { name: self.name.clone(), args: arguments.collect() };
        if self.all.is_some() { fact.to_string() } else { format!("(not {fact})") }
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

fn conditions(action: &Action, domain: &Domain, guards: &BTreeMap<Subject, Guard>) -> String {
    let timed = |when: &str, condition: String| match action.durative {
        Some(_) => format!(" (at {when} {condition})"),
        None => format!(" {condition}"),
    };
    let variable = |position: usize| format!("?{}", action.parameters[position].name);
    let bar = guards.get(&Subject::Action(&action.name));
    let bar = bar
        .map(|guard| timed("start", guard.condition((0..action.parameters.len()).map(variable))));
    let locks = plain_effects(action).into_iter().filter_map(|(when, fact, adds)| {
        let (name, _) = domain.predicates.get_index(fact.symbol)?;
        let arguments = fact.terms.iter().map(|term| match term {
            Term::Variable(position) => variable(*position),
            Term::Object(name, _) => name.clone(),
        });
        Some(timed(when, guards.get(&Subject::Effect(name, adds))?.condition(arguments)))
    });
    bar.into_iter().chain(locks).collect()
}

/// When each add or delete happens, its fact, and whether it adds. Those under `when` or `forall`
/// are left to the dispatcher, which lets no step undo a running step's condition.
fn plain_effects(action: &Action) -> Vec<(&'static str, &Pattern, bool)> {
    let mut agenda = vec![("start", &action.effect)];
    agenda.extend(action.durative.iter().map(|durative| ("end", &durative.end_effect)));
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

fn combinations(
    parameters: &[Parameter],
    domain: &Domain,
    problem: &Problem,
) -> Option<Vec<Vec<String>>> {
    let mut tuples = vec![Vec::new()];
    for parameter in parameters {
        let objects: Vec<_> =
            problem.objects_of(domain, &parameter.types).map(str::to_owned).collect();
        if tuples.len() * objects.len() > MOST_FACTS {
            return None;
        }
        let longer = |tuple: &Vec<String>| {
            let extended =
                objects.iter().map(|object| [&tuple[..], std::slice::from_ref(object)].concat());
            extended.collect::<Vec<_>>()
        };
        tuples = tuples.iter().flat_map(longer).collect();
    }
    Some(tuples)
}
