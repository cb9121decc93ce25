//! The paper's ψ: the probability that an effect leaves its fact with.

use std::collections::BTreeMap;

use super::checks::check_probability;
use super::risk::BadEntry;
use crate::pddl::lifted::Effect;
use crate::pddl::{Action, Atom, Domain, Problem, unknown};
use crate::task::{Change, Literal, Step, Task};

/// ψ as users write it: an action's name, then an effect, then a probability. Under
/// `(machine_on ?m)` it is that fact's; under `(not (machine_off ?m))`, the negation's.
pub(crate) type EffectProbabilities = BTreeMap<String, BTreeMap<String, f64>>;

/// Checked against a domain. Effects that it does not name are certain.
#[derive(Clone, Debug, Default)]
pub(crate) struct Psi(BTreeMap<String, Vec<Rule>>);

#[derive(Clone, Debug)]
struct Rule {
    /// A variable that is no parameter of the action stands for any object, as under `forall`.
    pattern: Atom,
    negated: bool,
    /// Of the fact.
    probability: f64,
}

impl Psi {
    /// `problem` is for the objects that an effect may name; without one they go unchecked.
    pub(crate) fn new(
        written: &EffectProbabilities,
        domain: &Domain,
        problem: Option<&Problem>,
    ) -> Result<Self, BadEntry> {
        let mut psi = Self::default();
        for (name, effects) in written {
            let action = (domain.action(&name.to_lowercase())).ok_or_else(|| BadEntry {
                key: name.clone(),
                cause: unknown("action", name, domain.actions.keys()),
            })?;
            for (effect, &probability) in effects {
                let rule = Rule::parse(effect, probability)
                    .and_then(|rule| rule.check(action, domain, problem).map(|()| rule))
                    .map_err(|cause| BadEntry { key: effect.clone(), cause })?;
                psi.0.entry(action.name.clone()).or_default().push(rule);
            }
        }
        Ok(psi)
    }

    /// The probability that the step's effect gives its fact, where the user set one. A step that
    /// deletes a fact and adds it again takes the fact's figure for the add alone.
    pub(crate) fn of(&self, step: &Step, effect: Literal, task: &Task) -> Option<f64> {
        let rules = self.0.get(&step.action.name)?;
        let end = step.timing.iter().flat_map(|timing| &timing.end.effects);
        let add = Change::Fact(Literal { positive: true, ..effect });
        let adds = step.start.effects.iter().chain(end).any(|other| other.change == add);
        let fact = &task.facts[effect.fact.index()];
        let applies = |rule: &&Rule| match rule.negated {
            true => !effect.positive,
            false => effect.positive || !adds,
        };
        rules.iter().filter(applies).find(|rule| rule.names(fact, step)).map(|r| r.probability)
    }
}

impl Rule {
    fn parse(effect: &str, probability: f64) -> Result<Self, String> {
        check_probability(probability).map_err(|fault| fault.to_string())?;
        let (pattern, is_positive) = parse_literal(effect)?;
        let probability = if is_positive { probability } else { 1.0 - probability };
        Ok(Self { pattern, negated: !is_positive, probability })
    }

    fn check(
        &self,
        action: &Action,
        domain: &Domain,
        problem: Option<&Problem>,
    ) -> Result<(), String> {
        use crate::pddl::lifted::Term;

        let Atom { name, args } = &self.pattern;
        let symbol = (domain.predicates.get_index_of(name))
            .ok_or_else(|| unknown("predicate", name, domain.predicates.keys()))?;
        for object in args.iter().filter(|arg| !arg.starts_with('?')) {
            problem.map(|problem| problem.check_object(object)).transpose()?;
        }
        let fits = |(arg, term): (&String, &Term)| match (arg.strip_prefix('?'), term) {
            (Some(variable), Term::Variable(position)) => {
                let named = action.parameters.iter().position(|p| p.name == variable);
                named.map_or(*position >= action.parameters.len(), |named| named == *position)
            }
            (Some(_), Term::Object(..)) => false,
            (None, Term::Variable(_)) => true,
            (None, Term::Object(object, _)) => object == arg,
        };
        let mut found = false;
        let end = action.durative.iter().map(|durative| &durative.end_effect);
        for effect in std::iter::once(&action.effect).chain(end) {
            effect.visit_changes(&mut |change| {
                found |= matches!(change, Effect::Fact(pattern, adds)
                    if pattern.symbol == symbol
                        && !(self.negated && *adds)
                        && pattern.terms.len() == args.len()
                        && args.iter().zip(&pattern.terms).all(fits));
            });
        }
        let verb = if self.negated { "deletes" } else { "sets" };
        found.then_some(()).ok_or_else(|| {
            let (action, pattern) = (&action.name, &self.pattern);
            format!("no effect of `{action}` {verb} {pattern}; write it as the domain does")
        })
    }

    fn names(&self, fact: &Atom, step: &Step) -> bool {
        let fits = |(arg, object): (&String, &String)| match arg.strip_prefix('?') {
            Some(variable) => (step.parameters.iter().position(|name| name == variable))
                .is_none_or(|position| step.action.args[position] == *object),
            None => arg == object,
        };
        self.pattern.name == fact.name && self.pattern.args.iter().zip(&fact.args).all(fits)
    }
}

/// `(fact)` or `(not (fact))`: the fact, and whether the literal is positive.
pub(crate) fn parse_literal(text: &str) -> Result<(Atom, bool), String> {
    let lower = text.trim().to_lowercase();
    let inner = (lower.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')))
        .and_then(|inside| inside.trim_start().strip_prefix("not"))
        .filter(|inner| inner.trim_start().starts_with('('));
    Ok((inner.unwrap_or(&lower).parse()?, inner.is_none()))
}
