//! Copies conditions and effects with the types of the tree, and notes what they need declared.

mod rules;

use indexmap::{IndexMap, IndexSet};

use super::names::{self, Aliases};
use super::typing::Typing;
use crate::pddl::action::Durative;
use crate::pddl::lifted::{Effect, Expr, Formula, Pattern, Term, Unsupported};
use crate::pddl::types::ROOT;
use crate::pddl::{Action, Atom, Domain, Error, Parameter, Problem, Signature};

/// The most conditions that derived predicates are written out to, in one action or in the goal.
const MAX_INLINED: usize = 100_000;

pub(super) struct Rewriter<'a> {
    domain: &'a Domain,
    problem: &'a Problem,
    objects: &'a Aliases,
    typing: Typing<'a>,
    /// The new domain's symbols. Their types grow until they take every argument that they get.
    predicates: IndexMap<String, Signature>,
    functions: IndexMap<String, Signature>,
    /// The predicate of the type facts for each list of the user's types.
    type_facts: IndexMap<Vec<String>, usize>,
    constants: IndexSet<String>,
    /// Those of the recursive predicates that are needed.
    cycles: IndexSet<usize>,
    /// The type of each new variable in scope.
    scope: Vec<String>,
    /// What stands for each of the user's variables in scope.
    binding: Vec<Term>,
    /// How many rules are being written out, one inside the other.
    open_rules: usize,
    inlined: usize,
    /// The action that is being copied. `None` for the goal.
    action: Option<&'a Action>,
}

impl<'a> Rewriter<'a> {
    pub(super) fn new(domain: &'a Domain, problem: &'a Problem, objects: &'a Aliases) -> Self {
        let typing = Typing::new(domain, problem);
        let retyped = |(name, old): (&String, &Signature)| {
            let parameters = old.parameters.iter().map(|p| parameter(p, typing.cover(&p.types)));
            (
                name.clone(),
                Signature { numeric: old.numeric, ..Signature::new(name, parameters.collect()) },
            )
        };
        Self {
            predicates: domain.predicates.iter().map(retyped).collect(),
            functions: domain.functions.iter().map(retyped).collect(),
            type_facts: IndexMap::new(),
            constants: domain.constants.keys().cloned().collect(),
            cycles: IndexSet::new(),
            scope: Vec::new(),
            binding: Vec::new(),
            open_rules: 0,
            inlined: 0,
            action: None,
            domain,
            problem,
            objects,
            typing,
        }
    }

    /// The domain's declarations, and the problem's objects and state.
    pub(super) fn finish(self) -> (Domain, Problem) {
        let (mut domain, mut problem) = (self.domain.clone(), self.problem.clone());
        domain.types = self.typing.tree().clone();
        domain.predicates = self.predicates;
        domain.functions = self.functions;
        problem.objects = self.typing.objects();
        domain.constants = problem.objects.clone();
        domain.constants.retain(|name, _| self.constants.contains(name));
        for (types, &symbol) in &self.type_facts {
            let name = &domain.predicates[symbol].spelling;
            let members = self.problem.objects_of(self.domain, types);
            problem.facts.extend(members.map(|object| Atom::new(name, [object])));
        }
        (domain, problem)
    }

    pub(super) fn goal(&mut self, goal: &Formula) -> Result<Formula, Error> {
        self.begin(None);
        self.formula(goal)
    }

    pub(super) fn action(&mut self, action: &'a Action) -> Result<Action, Error> {
        self.begin(Some(action));
        let (parameters, mut needs) = self.bind(&action.parameters);
        needs.push(self.formula(&action.condition)?);
        let effect = self.effect(&action.effect)?;
        let durative = action.durative.as_ref().map(|d| self.durative(d)).transpose()?;
        Ok(Action {
            parameters,
            condition: Formula::And(needs),
            effect,
            durative,
            ..action.clone()
        })
    }

    fn begin(&mut self, action: Option<&'a Action>) {
        self.action = action;
        self.leave([0, 0]);
        self.open_rules = 0;
        self.inlined = 0;
    }

    /// How many variables are in scope, for [`Self::leave`].
    fn mark(&self) -> [usize; 2] {
        [self.scope.len(), self.binding.len()]
    }

    fn leave(&mut self, [scope, binding]: [usize; 2]) {
        self.scope.truncate(scope);
        self.binding.truncate(binding);
    }

    fn durative(&mut self, old: &Durative) -> Result<Durative, Error> {
        let bounds = old.bounds.iter().map(|(how, value)| Ok((*how, self.expr(value)?)));
        Ok(Durative {
            bounds: bounds.collect::<Result<_, Error>>()?,
            invariant: self.formula(&old.invariant)?,
            end_condition: self.formula(&old.end_condition)?,
            end_effect: self.effect(&old.end_effect)?,
            flow: self.effect(&old.flow)?,
        })
    }

    /// Brings variables into scope. Returns them with their new types, and the type facts that they
    /// need.
    fn bind(&mut self, variables: &[Parameter]) -> (Vec<Parameter>, Vec<Formula>) {
        let (mut retyped, mut needs) = (Vec::new(), Vec::new());
        for variable in variables {
            let kind = self.typing.cover(&variable.types);
            let term = Term::Variable(self.scope.len());
            self.scope.push(kind.clone());
            self.binding.push(term.clone());
            needs.extend(self.type_fact(term, &variable.types));
            retyped.push(parameter(variable, kind));
        }
        (retyped, needs)
    }

    /// That `term` has one of the user's `types`. `None` where its new type says so.
    fn type_fact(&mut self, term: Term, types: &[String]) -> Option<Formula> {
        if self.typing.implies(self.type_of(&term), types) {
            return None;
        }
        let symbol = *self.type_facts.entry(types.to_vec()).or_insert_with(|| {
            let number = self.predicates.len();
            let name = self.domain.unused_name(&format!("limber-type-{number}"));
            let (variable, types) = ("x".to_owned(), vec![self.typing.cover(types)]);
            let parameter = Parameter { name: variable.clone(), spelling: variable, types };
            self.predicates.insert_full(name.clone(), Signature::new(&name, vec![parameter])).0
        });
        let fact = Pattern { symbol, terms: vec![term] };
        self.widen(&fact, false);
        Some(Formula::Fact(fact))
    }

    fn formula(&mut self, formula: &Formula) -> Result<Formula, Error> {
        self.inlined += usize::from(self.open_rules > 0);
        if self.inlined > MAX_INLINED {
            let user = self.user();
            let message = format!("the derived predicates of {user} have over {MAX_INLINED} terms");
            return Err(Error::new(message));
        }
        Ok(match formula {
            Formula::Fact(fact) => {
                self.check(self.domain.predicates[fact.symbol].unsupported.as_ref())?;
                self.fact(fact)?
            }
            Formula::Same(left, right) => Formula::Same(self.term(left)?, self.term(right)?),
            Formula::Compare(comparator, left, right) => {
                Formula::Compare(*comparator, self.expr(left)?, self.expr(right)?)
            }
            Formula::Not(inner) => Formula::Not(Box::new(self.formula(inner)?)),
            Formula::And(parts) => Formula::And(self.formulas(parts)?),
            Formula::Or(parts) => Formula::Or(self.formulas(parts)?),
            Formula::Forall(variables, body) | Formula::Exists(variables, body) => {
                let outer = self.mark();
                let (variables, mut needs) = self.bind(variables);
                let body = self.formula(body)?;
                self.leave(outer);
                match formula {
                    Formula::Forall(..) if needs.is_empty() => {
                        Formula::Forall(variables, body.into())
                    }
                    Formula::Forall(..) => {
                        let is_other = Formula::Not(Formula::And(needs).into());
                        Formula::Forall(variables, Formula::Or(vec![is_other, body]).into())
                    }
                    _ => {
                        needs.push(body);
                        Formula::Exists(variables, Formula::And(needs).into())
                    }
                }
            }
            Formula::Unsupported(construct) => return Err(self.refuse(construct)),
        })
    }

    fn formulas(&mut self, parts: &[Formula]) -> Result<Vec<Formula>, Error> {
        parts.iter().map(|part| self.formula(part)).collect()
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Result<Expr, Error> {
        Ok(match expr {
            Expr::Number(_) | Expr::Duration => expr.clone(),
            Expr::Fluent(fluent) => {
                self.check(self.domain.functions[fluent.symbol].unsupported.as_ref())?;
                Expr::Fluent(self.pattern(fluent, true)?)
            }
            Expr::Binary(operator, sides) => {
                Expr::Binary(*operator, Box::new([self.expr(&sides[0])?, self.expr(&sides[1])?]))
            }
            Expr::Unsupported(construct) => return Err(self.refuse(construct)),
        })
    }

    fn effect(&mut self, effect: &Effect) -> Result<Effect, Error> {
        Ok(match effect {
            Effect::Fact(fact, adds) => Effect::Fact(self.pattern(fact, false)?, *adds),
            Effect::Fluent(fluent, assignment, operand) => {
                Effect::Fluent(self.pattern(fluent, true)?, *assignment, self.expr(operand)?)
            }
            Effect::And(parts) => {
                Effect::And(parts.iter().map(|part| self.effect(part)).collect::<Result<_, _>>()?)
            }
            Effect::Forall(variables, body) => {
                let outer = self.mark();
                let (variables, needs) = self.bind(variables);
                let body = Effect::When(Formula::And(needs), self.effect(body)?.into());
                self.leave(outer);
                Effect::Forall(variables, body.into())
            }
            Effect::When(condition, body) => {
                Effect::When(self.formula(condition)?, self.effect(body)?.into())
            }
            Effect::WhenAtStart(condition, body) => {
                Effect::WhenAtStart(self.formula(condition)?, self.effect(body)?.into())
            }
            Effect::Unsupported(construct) => return Err(self.refuse(construct)),
        })
    }

    fn pattern(&mut self, old: &Pattern, is_fluent: bool) -> Result<Pattern, Error> {
        let terms = old.terms.iter().map(|term| self.term(term)).collect::<Result<_, _>>()?;
        let pattern = Pattern { symbol: old.symbol, terms };
        self.widen(&pattern, is_fluent);
        Ok(pattern)
    }

    /// Makes the symbol's types take these terms.
    fn widen(&mut self, pattern: &Pattern, is_fluent: bool) {
        for (position, term) in pattern.terms.iter().enumerate() {
            let own = self.type_of(term).to_owned();
            let symbols = if is_fluent { &mut self.functions } else { &mut self.predicates };
            let declared = &mut symbols[pattern.symbol].parameters[position].types[0];
            *declared = self.typing.above_both(&own, declared).to_owned();
        }
    }

    fn term(&mut self, term: &Term) -> Result<Term, Error> {
        let (name, span) = match term {
            Term::Variable(position) => return Ok(self.binding[*position].clone()),
            Term::Object(name, span) => (name, *span),
        };
        if self.is_in_domain() {
            let known = self.problem.check_object(name);
            known.map_err(|message| self.domain.source.error(span, message))?;
            self.constants.insert(name.clone());
        }
        Ok(Term::Object(self.objects.alias(name).to_owned(), span))
    }

    fn type_of(&self, term: &Term) -> &str {
        match term {
            Term::Variable(position) => self.scope.get(*position).map_or(ROOT, String::as_str),
            Term::Object(name, _) => self.typing.of_object(self.objects.original(name)),
        }
    }

    fn check(&self, mark: Option<&Unsupported>) -> Result<(), Error> {
        mark.map_or(Ok(()), |construct| Err(construct.error(&self.domain.source, &self.user())))
    }

    fn refuse(&self, construct: &Unsupported) -> Error {
        let source = if self.is_in_domain() { &self.domain.source } else { &self.problem.source };
        construct.error(source, &self.user())
    }

    fn is_in_domain(&self) -> bool {
        self.action.is_some() || self.open_rules > 0
    }

    fn user(&self) -> String {
        self.action.map_or("the goal".to_owned(), |action| format!("the action `{}`", action.name))
    }
}

fn parameter(old: &Parameter, kind: String) -> Parameter {
    let name = names::plain(&old.name);
    Parameter { spelling: name.clone(), name, types: vec![kind] }
}
