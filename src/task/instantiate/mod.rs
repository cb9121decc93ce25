//! Binds variables to objects: lifted conditions and effects in, ground ones out.

mod circuit;
mod connectives;
mod derived;
mod quantifier;
mod statics;

use std::hash::BuildHasher;
use std::rc::Rc;

use indexmap::{Equivalent, IndexMap};
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::connectives::{TRUE, all, any, conjunction};
use self::quantifier::Body;
pub(super) use self::statics::Statics;
use super::expansion::{MAX_EACH, too_large};
use super::{
    Change, Comparison, Condition, Effect, Expr, FactId, FluentId, Formula, Literal, Task,
};
use crate::pddl::lifted::{self, Pattern, Term, Unsupported};
use crate::pddl::{Atom, Domain, Error, Problem, Signature, Source};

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
pub(super) struct Instantiator<'a, 't> {
    domain: &'a Domain,
    problem: &'a Problem,
    task: &'t mut Task,
    /// The step's action; `None` for the goal.
    action: Option<&'a Atom>,
    /// Indexed by [`Term::Variable`].
    binding: Vec<&'a str>,
    objects: FxHashMap<&'a [String], Rc<[&'a str]>>,
    /// Given where quantifiers and rules are narrowed to the static facts that may be true.
    statics: Option<&'a Statics<'a>>,
    /// How many quantifiers and recursive rules are open.
    open_loops: usize,
    open_rules: usize,
    pub(super) spent: u64,
    /// Start effects that the at-end effects so far have asked for.
    pub(super) latches: Vec<Effect>,
}

impl<'a, 't> Instantiator<'a, 't> {
    /// The arguments of `action` must have been checked.
    pub(super) fn new(
        domain: &'a Domain,
        problem: &'a Problem,
        task: &'t mut Task,
        action: Option<&'a Atom>,
        statics: Option<&'a Statics<'a>>,
    ) -> Self {
        task.is_narrowed |= statics.is_some();
        let binding = action.iter().flat_map(|atom| &atom.args).map(String::as_str).collect();
        let (objects, latches) = Default::default();
        Self {
            domain,
            problem,
            task,
            action,
            binding,
            objects,
            statics,
            open_loops: 0,
            open_rules: 0,
            spent: 0,
            latches,
        }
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
        self.spend(1)?;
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
        self.spend(1)?;
        let mut parts = Vec::new();
        let every = match formula {
            lifted::Formula::Fact(pattern) => return self.literal(pattern, positive),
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
                let every = matches!(formula, lifted::Formula::Forall(..));
                self.for_each_binding(variables, Body::Condition(body, !every), &mut |this| {
                    parts.push(this.formula(body, positive)?);
                    Ok(())
                })?;
                if self.statics.is_some() && every != positive {
                    return Ok(self.named(any(parts), formula, positive));
                }
                every
            }
        };
        Ok(if every == positive { all(parts) } else { any(parts) })
    }

    fn literal(&mut self, pattern: &'a Pattern, positive: bool) -> Result<Formula, Error> {
        let predicate = &self.domain.predicates[pattern.symbol];
        self.check_readable(&predicate.unsupported)?;
        if predicate.is_derived() {
            return self.derived(pattern, positive);
        }
        if let Some(statics) = self.statics.filter(|_| self.open_loops > 0 && predicate.is_static())
        {
            let key = self.key(&self.domain.predicates, pattern)?;
            if !statics.may_be_true(&key) {
                return Ok(if positive { Formula::Never(key.to_atom().to_string()) } else { TRUE });
            }
        }
        Ok(Formula::Literal(Literal { fact: self.fact(pattern)?, positive }))
    }

    /// Where `ground` can never hold, has messages show the `lifted` condition that it came from.
    fn named(&self, ground: Formula, lifted: &lifted::Formula, positive: bool) -> Formula {
        let Formula::Never(_) = ground else { return ground };
        let text = self.domain.describe(lifted, &self.binding);
        Formula::Never(if positive { text } else { format!("(not {text})") })
    }

    /// `guards` are the conditions of the `when`s around `effect`.
    fn effect(
        &mut self,
        effect: &'a lifted::Effect,
        guards: &mut Vec<Formula>,
        out: &mut Vec<Effect>,
    ) -> Result<(), Error> {
        self.spend(1)?;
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
                let needs = Body::Effect(sole_condition(body));
                let visit = &mut |this: &mut Self| this.effect(body, guards, out);
                return self.for_each_binding(variables, needs, visit);
            }
            lifted::Effect::When(condition, body)
            | lifted::Effect::WhenAtStart(condition, body) => {
                let before = self.spent;
                let is_latched = matches!(effect, lifted::Effect::WhenAtStart(..));
                let guard = match self.formula(condition, true)? {
                    Formula::Never(_) => return Ok(()),
                    // A narrowed condition that is true may not be when the step is grounded again.
                    guard if guard == TRUE && !(is_latched && self.statics.is_some()) => {
                        return self.effect(body, guards, out);
                    }
                    guard if !is_latched => guard,
                    guard => self.latch(guard, condition),
                };
                guards.push(guard);
                let (size, known) = (self.spent - before, out.len());
                self.effect(body, guards, out)?;
                // Each change holds a copy of the condition.
                self.spend(size.saturating_mul((out.len() - known).saturating_sub(1) as u64))?;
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

    /// A new fact that remembers until the end whether `condition` held at the start. Its name
    /// stays the same when the step is grounded again while it runs.
    fn latch(&mut self, condition: Formula, lifted: &lifted::Formula) -> Formula {
        let text = (self.action, self.domain.describe(lifted, &self.binding));
        let name = [self.task.steps.len() as u64, FxBuildHasher.hash_one(text)];
        let atom = Atom::new("#when", name.map(|number| number.to_string()));
        let fact = self.task.intern_fact(self.problem, atom);
        let set = |positive| Change::Fact(Literal { fact, positive });
        self.latches.push(Effect { when: None, change: set(false) });
        self.latches.push(Effect { when: Some(conjunction([condition])), change: set(true) });
        Formula::Literal(Literal { fact, positive: true })
    }

    /// Counts terms as they are built, since only that tells the size of a narrowed quantifier.
    fn spend(&mut self, terms: u64) -> Result<(), Error> {
        self.spent = self.spent.saturating_add(terms);
        match self.spent > MAX_EACH && self.statics.is_some() {
            true => Err(too_large(self.domain, self.problem, self.action.map(|a| &*a.name))),
            false => Ok(()),
        }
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
                Err(message) if self.is_in_domain() && !message.ends_with('?') => {
                    Err(self.source().error(*span, message + "; a variable starts with `?`"))
                }
                Err(message) => Err(self.source().error(*span, message)),
            },
        }
    }

    fn is_in_domain(&self) -> bool {
        self.action.is_some() || self.open_rules > 0
    }

    fn source(&self) -> &'a Source {
        if self.is_in_domain() { &self.domain.source } else { &self.problem.source }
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

/// The condition without which `effect` does nothing.
fn sole_condition(effect: &lifted::Effect) -> Option<&lifted::Formula> {
    match effect {
        lifted::Effect::When(condition, _) | lifted::Effect::WhenAtStart(condition, _) => {
            Some(condition)
        }
        lifted::Effect::And(parts) if parts.len() == 1 => sole_condition(&parts[0]),
        lifted::Effect::Forall(_, body) => sole_condition(body),
        _ => None,
    }
}
