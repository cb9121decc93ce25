//! Conditions, expressions and effects as text, and the requirements that they need.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::call;
use crate::pddl::action::Moment;
use crate::pddl::lifted::{Effect, Expr, Formula, Pattern, Term};
use crate::pddl::{Comparator, Domain, Operator, Parameter, Rule, Signature};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Requirement {
    Strips,
    Typing,
    Equality,
    Negation,
    Disjunction,
    Exists,
    Forall,
    ConditionalEffects,
    Fluents,
    DurativeActions,
    DurationInequalities,
    ContinuousEffects,
    DerivedPredicates,
    TimedLiterals,
}

impl Requirement {
    pub(super) fn keyword(self) -> &'static str {
        match self {
            Self::Strips => ":strips",
            Self::Typing => ":typing",
            Self::Equality => ":equality",
            Self::Negation => ":negative-preconditions",
            Self::Disjunction => ":disjunctive-preconditions",
            Self::Exists => ":existential-preconditions",
            Self::Forall => ":universal-preconditions",
            Self::ConditionalEffects => ":conditional-effects",
            Self::Fluents => ":fluents",
            Self::DurativeActions => ":durative-actions",
            Self::DurationInequalities => ":duration-inequalities",
            Self::ContinuousEffects => ":continuous-effects",
            Self::DerivedPredicates => ":derived-predicates",
            Self::TimedLiterals => ":timed-initial-literals",
        }
    }
}

pub(super) struct Printer<'a> {
    domain: &'a Domain,
    /// The names of the variables in scope, all different, by [`Term::Variable`].
    variables: Vec<String>,
    /// What [`Expr::Duration`] stands for.
    duration: &'static str,
    requirements: BTreeSet<Requirement>,
}

/// The quantifiers and conditions around an effect, as text.
#[derive(Clone, Default)]
struct Context {
    variables: Vec<String>,
    conditions: Vec<String>,
}

impl<'a> Printer<'a> {
    pub(super) fn new(domain: &'a Domain) -> Self {
        Self { domain, variables: Vec::new(), duration: "?duration", requirements: BTreeSet::new() }
    }

    /// With these objects for the outermost variables.
    pub(super) fn bound(self, objects: &[&str]) -> Self {
        Self { variables: objects.iter().map(|&object| object.to_owned()).collect(), ..self }
    }

    pub(super) fn rule(&mut self, name: &str, rule: &Rule) -> String {
        self.requirements.insert(Requirement::DerivedPredicates);
        self.scoped(&rule.parameters, |this, list| {
            format!("(:derived {}\n  {})", call(name, list), this.formula(&rule.body))
        })
    }

    pub(super) fn into_requirements(self) -> BTreeSet<Requirement> {
        self.requirements
    }

    /// Calls `write` with these variables in scope, and with their typed list.
    pub(super) fn scoped<T>(
        &mut self,
        variables: &[Parameter],
        write: impl FnOnce(&mut Self, &str) -> T,
    ) -> T {
        let (outer, mut list) = (self.variables.len(), Vec::new());
        for Parameter { name, types, .. } in variables {
            let mut unique = format!("?{name}");
            while self.variables.contains(&unique) || unique == "?duration" {
                unique += "-2";
            }
            list.push(match &types[..] {
                _ if !self.domain.is_typed() => unique.clone(),
                [only] => format!("{unique} - {only}"),
                several => format!("{unique} - (either {})", several.join(" ")),
            });
            self.variables.push(unique);
        }
        let written = write(self, &list.join(" "));
        self.variables.truncate(outer);
        written
    }

    pub(super) fn goal(mut self, goal: &Formula) -> String {
        call("and", &self.conditions(goal, None).join(" "))
    }

    pub(super) fn metric(mut self, value: &Expr) -> String {
        self.duration = "(total-time)";
        self.expr(value)
    }

    /// One for each conjunct. `moment` is `None` outside a durative action.
    pub(super) fn conditions(&mut self, formula: &Formula, moment: Option<Moment>) -> Vec<String> {
        formula.conjuncts().into_iter().map(|part| timed(moment, self.formula(part))).collect()
    }

    pub(super) fn bounds(&mut self, bounds: &[(Comparator, Expr)]) -> Vec<String> {
        self.requirements.insert(Requirement::DurativeActions);
        if !matches!(bounds, [(Comparator::Equal, _)]) {
            self.requirements.insert(Requirement::DurationInequalities);
        }
        let any = [(Comparator::GreaterOrEqual, Expr::Number(0.0))];
        let bounds = if bounds.is_empty() { &any } else { bounds };
        let write = |(comparator, value): &(Comparator, Expr)| {
            format!("({} ?duration {})", comparator.keyword(), self.expr(value))
        };
        bounds.iter().map(write).collect()
    }

    pub(super) fn formula(&mut self, formula: &Formula) -> String {
        self.requirements.extend(requirement(formula));
        match formula {
            Formula::Fact(pattern) => self.pattern(&self.domain.predicates, pattern),
            Formula::Same(left, right) => format!("(= {} {})", self.term(left), self.term(right)),
            Formula::Compare(comparator, left, right) => {
                format!("({} {} {})", comparator.keyword(), self.expr(left), self.expr(right))
            }
            Formula::Not(inner) => call("not", &self.formula(inner)),
            Formula::And(_) => conjunction(self.conditions(formula, None)),
            Formula::Or(parts) => {
                call("or", &Vec::from_iter(parts.iter().map(|part| self.formula(part))).join(" "))
            }
            Formula::Forall(variables, body) | Formula::Exists(variables, body) => {
                let word = if matches!(formula, Formula::Forall(..)) { "forall" } else { "exists" };
                self.scoped(variables, |this, list| {
                    format!("({word} ({list}) {})", this.formula(body))
                })
            }
            // No plan can meet it.
            Formula::Unsupported(_) => "(or)".to_owned(),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        match expr {
            Expr::Number(number) => number.to_string(),
            Expr::Fluent(pattern) => self.pattern(&self.domain.functions, pattern),
            Expr::Duration => self.duration.to_owned(),
            Expr::Binary(operator, sides) => {
                let [mut left, mut right] = sides.each_ref();
                // LPG-td reads `?duration` only as the first factor.
                if *operator == Operator::Multiply && matches!(right, Expr::Duration) {
                    std::mem::swap(&mut left, &mut right);
                }
                format!("({} {} {})", operator.keyword(), self.expr(left), self.expr(right))
            }
            // It has no value.
            Expr::Unsupported(_) => "(/ 0 0)".to_owned(),
        }
    }

    /// One for each change, with its own `forall` and `when` around it.
    pub(super) fn effects(&mut self, effect: &Effect, moment: Option<Moment>) -> Vec<String> {
        let mut written = Vec::new();
        self.effect(effect, moment, &Context::default(), &mut written);
        written
    }

    fn effect(
        &mut self,
        effect: &Effect,
        moment: Option<Moment>,
        around: &Context,
        written: &mut Vec<String>,
    ) {
        let change = match effect {
            Effect::Fact(fact, true) => self.pattern(&self.domain.predicates, fact),
            Effect::Fact(fact, false) => call("not", &self.pattern(&self.domain.predicates, fact)),
            Effect::Fluent(fluent, assignment, operand) => {
                let fluent = self.pattern(&self.domain.functions, fluent);
                let mut operand = self.expr(operand);
                if moment == Some(Moment::Throughout) {
                    self.requirements.insert(Requirement::ContinuousEffects);
                    operand = format!("(* #t {operand})");
                }
                format!("({} {fluent} {operand})", assignment.keyword())
            }
            Effect::And(parts) => {
                return parts.iter().for_each(|part| self.effect(part, moment, around, written));
            }
            Effect::Forall(variables, body) => {
                return self.scoped(variables, |this, list| {
                    let mut around = around.clone();
                    around.variables.push(list.to_owned());
                    this.effect(body, moment, &around, written);
                });
            }
            Effect::When(condition, body) | Effect::WhenAtStart(condition, body) => {
                let is_read_at_start = matches!(effect, Effect::WhenAtStart(..));
                let read_at = if is_read_at_start { Some(Moment::Start) } else { moment };
                let mut around = around.clone();
                around.conditions.extend(self.conditions(condition, read_at));
                return self.effect(body, moment, &around, written);
            }
            Effect::Unsupported(_) => return,
        };
        let mut text = timed(moment.filter(|&moment| moment != Moment::Throughout), change);
        if !around.conditions.is_empty() {
            self.requirements.insert(Requirement::ConditionalEffects);
            text = format!("(when {} {text})", conjunction(around.conditions.clone()));
        }
        if !around.variables.is_empty() {
            self.requirements.insert(Requirement::ConditionalEffects);
            text = format!("(forall ({}) {text})", around.variables.join(" "));
        }
        written.push(text);
    }

    fn pattern(&self, symbols: &IndexMap<String, Signature>, pattern: &Pattern) -> String {
        let (name, _) = symbols.get_index(pattern.symbol).expect("the reader found it there");
        call(name, &Vec::from_iter(pattern.terms.iter().map(|term| self.term(term))).join(" "))
    }

    fn term<'t>(&'t self, term: &'t Term) -> &'t str {
        match term {
            Term::Variable(position) => &self.variables[*position],
            Term::Object(name, _) => name,
        }
    }
}

fn requirement(formula: &Formula) -> Option<Requirement> {
    Some(match formula {
        Formula::Same(..) => Requirement::Equality,
        Formula::Not(inner) => match **inner {
            Formula::Same(..) => Requirement::Equality,
            Formula::Fact(_) => Requirement::Negation,
            _ => Requirement::Disjunction,
        },
        Formula::Or(_) => Requirement::Disjunction,
        Formula::Exists(..) => Requirement::Exists,
        Formula::Forall(..) => Requirement::Forall,
        _ => return None,
    })
}

fn timed(moment: Option<Moment>, text: String) -> String {
    match moment {
        None => text,
        Some(Moment::Start) => call("at start", &text),
        Some(Moment::Throughout) => call("over all", &text),
        Some(Moment::End) => call("at end", &text),
    }
}

pub(super) fn conjunction(parts: Vec<String>) -> String {
    <[String; 1]>::try_from(parts).map_or_else(|parts| call("and", &parts.join(" ")), |[only]| only)
}
