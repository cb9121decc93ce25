//! Binds variables to objects: lifted conditions and effects in, ground ones out.

use std::rc::Rc;

use indexmap::{Equivalent, IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{
    Change, Comparison, Condition, Effect, Expr, FactId, FluentId, Formula, Literal, Task,
};
use crate::pddl::lifted::{self, Pattern, Term, Unsupported};
use crate::pddl::{Atom, Domain, Error, Parameter, Problem, Signature, Source};

const TRUE: Formula = Formula::And(Vec::new());

/// An atom to look up without allocating. It hashes as [`Atom`] does.
#[derive(Hash)]
struct Key<'a> {
    name: &'a str,
    args: Vec<&'a str>,
}

impl Equivalent<Atom> for Key<'_> {
    fn equivalent(&self, atom: &Atom) -> bool {
        self.name == atom.name && self.args == atom.args
    }
}

impl Key<'_> {
    fn to_atom(&self) -> Atom {
        let args = self.args.iter().map(|&arg| arg.to_owned()).collect();
        Atom { name: self.name.to_owned(), args }
    }
}

impl Task {
    /// Adds `fact`, with its initial value, unless it is there.
    pub(super) fn intern_fact(&mut self, problem: &Problem, fact: Atom) -> FactId {
        let initial = problem.facts.contains(&fact);
        let (index, new) = self.facts.insert_full(fact);
        self.initial.facts.extend(new.then_some(initial));
        FactId::new(index)
    }

    pub(super) fn intern_fluent(&mut self, problem: &Problem, fluent: Atom) -> FluentId {
        let initial = problem.fluents.get(&fluent).copied().unwrap_or(f64::NAN);
        let (index, new) = self.fluents.insert_full(fluent);
        self.initial.fluents.extend(new.then_some(initial));
        FluentId::new(index)
    }
}

/// Grounds the parts of one step, or the goal.
pub(super) struct Instantiator<'a> {
    domain: &'a Domain,
    problem: &'a Problem,
    task: &'a mut Task,
    /// The step's action; `None` for the goal.
    action: Option<&'a Atom>,
    /// Indexed by [`Term::Variable`].
    binding: Vec<&'a str>,
    objects: FxHashMap<&'a [String], Rc<[&'a str]>>,
    /// Start effects that the at-end effects so far have asked for.
    pub(super) latches: Vec<Effect>,
}

impl<'a> Instantiator<'a> {
    /// The arguments of `action` must have been checked.
    pub(super) fn new(
        domain: &'a Domain,
        problem: &'a Problem,
        task: &'a mut Task,
        action: Option<&'a Atom>,
    ) -> Self {
        let binding = action.iter().flat_map(|atom| &atom.args).map(String::as_str).collect();
        let (objects, latches) = Default::default();
        Self { domain, problem, task, action, binding, objects, latches }
    }

    pub(super) fn condition(&mut self, formula: &'a lifted::Formula) -> Result<Condition, Error> {
        Ok(conjunction([self.formula(formula, true)?]))
    }

    pub(super) fn effects(&mut self, effect: &'a lifted::Effect) -> Result<Vec<Effect>, Error> {
        let mut effects = Vec::new();
        self.effect(effect, &mut Vec::new(), &mut effects)?;
        Ok(effects)
    }

    pub(super) fn expr(&mut self, expr: &'a lifted::Expr) -> Result<Expr, Error> {
        Ok(match expr {
            lifted::Expr::Number(number) => Expr::Number(*number),
            lifted::Expr::Duration => Expr::Duration,
            lifted::Expr::Fluent(pattern) => {
                self.check_readable(&self.domain.functions[pattern.symbol].unsupported)?;
                Expr::Fluent(self.fluent(pattern)?)
            }
            lifted::Expr::Binary(operator, sides) => {
                Expr::Binary(*operator, Box::new([self.expr(&sides[0])?, self.expr(&sides[1])?]))
            }
            lifted::Expr::Unsupported(construct) => {
                return Err(self.refuse(construct, self.source()));
            }
        })
    }

    /// `formula`, or its negation where `positive` is false.
    fn formula(&mut self, formula: &'a lifted::Formula, positive: bool) -> Result<Formula, Error> {
        let mut parts = Vec::new();
        let every = match formula {
            lifted::Formula::Fact(pattern) => {
                self.check_readable(&self.domain.predicates[pattern.symbol].unsupported)?;
                return Ok(Formula::Literal(Literal { fact: self.fact(pattern)?, positive }));
            }
            lifted::Formula::Same(left, right) => {
                let (left, right) = (self.object(left)?, self.object(right)?);
                return Ok(match (left == right, positive) {
                    (true, true) | (false, false) => TRUE,
                    (false, true) => Formula::Never(format!("(= {left} {right})")),
                    (true, false) => Formula::Never(format!("(not (= {left} {right}))")),
                });
            }
            lifted::Formula::Compare(comparator, left, right) => {
                let comparator = if positive { *comparator } else { comparator.negated() };
                let (left, right) = (self.expr(left)?, self.expr(right)?);
                return Ok(Formula::Compare(Box::new(Comparison { comparator, left, right })));
            }
            lifted::Formula::Not(inner) => return self.formula(inner, !positive),
            lifted::Formula::Unsupported(construct) => {
                return Err(self.refuse(construct, self.source()));
            }
            lifted::Formula::And(inner) | lifted::Formula::Or(inner) => {
                for part in inner {
                    parts.push(self.formula(part, positive)?);
                }
                matches!(formula, lifted::Formula::And(_))
            }
            lifted::Formula::Forall(variables, body) | lifted::Formula::Exists(variables, body) => {
                self.for_each_binding(variables, &mut |this| {
                    parts.push(this.formula(body, positive)?);
                    Ok(())
                })?;
                matches!(formula, lifted::Formula::Forall(..))
            }
        };
        Ok(if every == positive { all(parts) } else { any(parts) })
    }

    /// `guards` are the conditions of the `when`s around `effect`.
    fn effect(
        &mut self,
        effect: &'a lifted::Effect,
        guards: &mut Vec<Formula>,
        out: &mut Vec<Effect>,
    ) -> Result<(), Error> {
        let change = match effect {
            lifted::Effect::Fact(pattern, positive) => {
                Change::Fact(Literal { fact: self.fact(pattern)?, positive: *positive })
            }
            lifted::Effect::Fluent(pattern, assignment, operand) => {
                Change::Fluent(self.fluent(pattern)?, *assignment, self.expr(operand)?)
            }
            lifted::Effect::And(parts) => {
                return parts.iter().try_for_each(|part| self.effect(part, guards, out));
            }
            lifted::Effect::Forall(variables, body) => {
                return self
                    .for_each_binding(variables, &mut |this| this.effect(body, guards, out));
            }
            lifted::Effect::When(condition, body)
            | lifted::Effect::WhenAtStart(condition, body) => {
                let guard = match self.formula(condition, true)? {
                    Formula::Never(_) => return Ok(()),
                    guard if guard == TRUE => return self.effect(body, guards, out),
                    guard if matches!(effect, lifted::Effect::When(..)) => guard,
                    guard => self.latch(guard),
                };
                guards.push(guard);
                self.effect(body, guards, out)?;
                guards.pop();
                return Ok(());
            }
            lifted::Effect::Unsupported(construct) => {
                return Err(self.refuse(construct, self.source()));
            }
        };
        let when = (!guards.is_empty()).then(|| conjunction(guards.iter().cloned()));
        out.push(Effect { when, change });
        Ok(())
    }

    /// A new fact that remembers until the end whether `condition` held at the start.
    fn latch(&mut self, condition: Formula) -> Formula {
        let atom = Atom::new("#when", [self.task.facts.len().to_string()]);
        let fact = self.task.intern_fact(self.problem, atom);
        let set = |positive| Change::Fact(Literal { fact, positive });
        self.latches.push(Effect { when: None, change: set(false) });
        self.latches.push(Effect { when: Some(conjunction([condition])), change: set(true) });
        Formula::Literal(Literal { fact, positive: true })
    }

    fn for_each_binding(
        &mut self,
        variables: &'a [Parameter],
        visit: &mut dyn FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (domain, problem) = (self.domain, self.problem);
        let mut choices = Vec::new();
        for Parameter { types, .. } in variables {
            let known = self.objects.entry(types);
            choices
                .push(known.or_insert_with(|| problem.objects_of(domain, types).collect()).clone());
        }
        let count = choices.iter().fold(1, |count: usize, of| count.saturating_mul(of.len()));
        let outer = self.binding.len();
        for number in 0..count {
            // The digits of `number`, in the mixed radix of the choices.
            let mut stride = count;
            self.binding.extend(choices.iter().map(|objects| {
                stride /= objects.len();
                objects[number / stride % objects.len()]
            }));
            visit(self)?;
            self.binding.truncate(outer);
        }
        Ok(())
    }

    fn fact(&mut self, pattern: &'a Pattern) -> Result<FactId, Error> {
        let key = self.key(&self.domain.predicates, pattern)?;
        Ok(match self.task.facts.get_index_of(&key) {
            Some(index) => FactId::new(index),
            None => self.task.intern_fact(self.problem, key.to_atom()),
        })
    }

    fn fluent(&mut self, pattern: &'a Pattern) -> Result<FluentId, Error> {
        let key = self.key(&self.domain.functions, pattern)?;
        Ok(match self.task.fluents.get_index_of(&key) {
            Some(index) => FluentId::new(index),
            None => self.task.intern_fluent(self.problem, key.to_atom()),
        })
    }

    fn key(
        &self,
        symbols: &'a IndexMap<String, Signature>,
        pattern: &'a Pattern,
    ) -> Result<Key<'a>, Error> {
        let (name, _) = symbols.get_index(pattern.symbol).expect("the reader found it there");
        let args = pattern.terms.iter().map(|term| self.object(term)).collect::<Result<_, _>>()?;
        Ok(Key { name, args })
    }

    fn object(&self, term: &'a Term) -> Result<&'a str, Error> {
        match term {
            Term::Variable(position) => Ok(self.binding[*position]),
            Term::Object(name, span) => match self.problem.check_object(name) {
                Ok(_) => Ok(name),
                Err(message) if self.action.is_some() && !message.ends_with('?') => {
                    Err(self.source().error(*span, message + "; a variable starts with `?`"))
                }
                Err(message) => Err(self.source().error(*span, message)),
            },
        }
    }

    fn source(&self) -> &'a Source {
        if self.action.is_some() { &self.domain.source } else { &self.problem.source }
    }

    fn check_readable(&self, mark: &Option<Unsupported>) -> Result<(), Error> {
        mark.iter().try_for_each(|construct| Err(self.refuse(construct, &self.domain.source)))
    }

    fn refuse(&self, construct: &Unsupported, source: &Source) -> Error {
        match self.action {
            Some(action) => construct.error(source, &format!("the step {action}")),
            None => construct.error(source, "the goal"),
        }
    }
}

/// A conjunction, flat and without constants unless it is one.
fn all(parts: Vec<Formula>) -> Formula {
    let mut flat = Vec::with_capacity(parts.len());
    for part in parts {
        match part {
            Formula::Never(_) => return part,
            Formula::And(inner) => flat.extend(inner),
            _ => flat.push(part),
        }
    }
    <[Formula; 1]>::try_from(flat).map_or_else(Formula::And, |[only]| only)
}

/// A disjunction, likewise.
fn any(parts: Vec<Formula>) -> Formula {
    let mut flat = Vec::with_capacity(parts.len());
    let mut never = None;
    for part in parts {
        match part {
            Formula::Never(text) => never = Some(text),
            Formula::Or(inner) => flat.extend(inner),
            _ if part == TRUE => return TRUE,
            _ => flat.push(part),
        }
    }
    if flat.is_empty() {
        return Formula::Never(never.unwrap_or_else(|| "(or)".to_owned()));
    }
    <[Formula; 1]>::try_from(flat).map_or_else(Formula::Or, |[only]| only)
}

fn conjunction(formulas: impl IntoIterator<Item = Formula>) -> Condition {
    let mut literals = IndexSet::with_hasher(FxBuildHasher);
    let mut rest = Vec::new();
    let mut add = |part| match part {
        Formula::Literal(literal) => _ = literals.insert(literal),
        other => rest.push(other),
    };
    for formula in formulas {
        match formula {
            Formula::And(parts) => parts.into_iter().for_each(&mut add),
            single => add(single),
        }
    }
    Condition { literals: literals.into_iter().collect(), rest }
}
