//! Reads conditions, expressions and effects, and checks their names against the declarations.

use indexmap::IndexMap;

use super::error::unknown;
use super::lifted::{Effect, Expr, Formula, Pattern, Term, Unsupported};
use super::numeric::number;
use super::sexpr::Sexpr;
use super::{
    Assignment, Comparator, Domain, Error, Operator, Parameter, Problem, Signature, Source,
};

/// Lookups walk the variables in scope, so a generated file must not make them many.
const MAX_VARIABLES: usize = 256;

const MISPLACED_TIME: &str = "continuous effects inside `at start`, `at end` or a condition";

pub(super) struct Reader<'a> {
    pub(super) source: &'a Source,
    pub(super) domain: &'a Domain,
    /// Given for a goal, whose objects are then checked as well.
    problem: Option<&'a Problem>,
    variables: Vec<Parameter>,
    /// Whether `?duration` means anything here.
    pub(super) durative: bool,
    /// Whether `total-time` does.
    pub(super) in_metric: bool,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        source: &'a Source,
        domain: &'a Domain,
        problem: Option<&'a Problem>,
    ) -> Self {
        Self { source, domain, problem, variables: Vec::new(), durative: false, in_metric: false }
    }

    pub(super) fn error(&self, item: &Sexpr, message: impl Into<String>) -> Error {
        self.source.error(item.span, message)
    }

    /// Brings the variables of `list` into scope.
    pub(super) fn bind(&mut self, list: &Sexpr) -> Result<Vec<Parameter>, Error> {
        let items = list.list();
        let items = items.ok_or_else(|| self.error(list, "expected variables in parentheses"))?;
        let variables = self.domain.types.parameters(self.source, items)?;
        self.bring_into_scope(&variables, list)?;
        Ok(variables)
    }

    /// `list` is where they are declared.
    pub(super) fn bring_into_scope(
        &mut self,
        variables: &[Parameter],
        list: &Sexpr,
    ) -> Result<(), Error> {
        if self.variables.len() + variables.len() > MAX_VARIABLES {
            let message = format!("more variables are in scope than the limit of {MAX_VARIABLES}");
            return Err(self.error(list, message));
        }
        for (index, variable) in variables.iter().enumerate() {
            if variables[..index].iter().any(|earlier| earlier.name == variable.name) {
                return Err(self.error(list, format!("`?{}` is declared twice", variable.name)));
            }
        }
        self.variables.extend(variables.iter().cloned());
        Ok(())
    }

    /// Reads a quantifier's body with its variables in scope.
    pub(super) fn quantified<T>(
        &mut self,
        list: &Sexpr,
        read: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<(Vec<Parameter>, T), Error> {
        let outer = self.variables.len();
        let variables = self.bind(list)?;
        let body = read(self)?;
        self.variables.truncate(outer);
        Ok((variables, body))
    }

    /// The `N` operands of the keyword that starts `item`.
    pub(super) fn operands<'s, const N: usize>(
        &self,
        item: &'s Sexpr<'s>,
    ) -> Result<&'s [Sexpr<'s>; N], Error> {
        let (keyword, operands) = item.call().unwrap_or_default();
        operands.try_into().map_err(|_| {
            let wanted = count(N, "operand");
            self.error(item, format!("`{keyword}` takes {wanted}, not {}", operands.len()))
        })
    }

    pub(super) fn formula(&mut self, item: &Sexpr) -> Result<Formula, Error> {
        let Some((head, rest)) = item.call() else {
            let expected = || self.error(item, "expected a condition, such as `(name ?x)`");
            return item.is_empty().then_some(Formula::TRUE).ok_or_else(expected);
        };
        Ok(match head {
            "and" | "or" => {
                let parts = rest.iter().map(|part| self.formula(part)).collect::<Result<_, _>>()?;
                if head == "and" { Formula::And(parts) } else { Formula::Or(parts) }
            }
            "not" => Formula::Not(Box::new(self.formula(&self.operands::<1>(item)?[0])?)),
            "imply" => {
                let [premise, conclusion] = self.operands(item)?;
                let unmet = Formula::Not(Box::new(self.formula(premise)?));
                Formula::Or(vec![unmet, self.formula(conclusion)?])
            }
            "forall" | "exists" => {
                let [list, body] = self.operands(item)?;
                let (variables, body) = self.quantified(list, |reader| reader.formula(body))?;
                let quantifier = if head == "forall" { Formula::Forall } else { Formula::Exists };
                quantifier(variables, Box::new(body))
            }
            "preference" if rest.last().is_some_and(|last| last.list().is_some()) => {
                Formula::Unsupported(Unsupported::new("preferences", item.head_span()))
            }
            _ => match Comparator::named(head) {
                Some(comparator) => self.comparison(comparator, item)?,
                None => Formula::Fact(self.fact(item)?),
            },
        })
    }

    fn comparison(&self, comparator: Comparator, item: &Sexpr) -> Result<Formula, Error> {
        let [left, right] = self.operands(item)?;
        if comparator == Comparator::Equal && (self.is_object(left) || self.is_object(right)) {
            let object_fluent = [left, right].into_iter().find(|side| side.list().is_some());
            return Ok(match object_fluent {
                // Grounding refuses the function; a numeric one makes the other side the fault.
                Some(side) if self.is_object_fluent(side) => {
                    Formula::Compare(comparator, self.expr(side)?, Expr::Number(0.0))
                }
                Some(_) => Formula::Compare(comparator, self.expr(left)?, self.expr(right)?),
                None => Formula::Same(self.term(left)?, self.term(right)?),
            });
        }
        Ok(Formula::Compare(comparator, self.expr(left)?, self.expr(right)?))
    }

    fn is_object(&self, item: &Sexpr) -> bool {
        item.word().is_some_and(|word| {
            let duration = word == "?duration" && self.durative;
            !duration && number(word).is_none() && !self.domain.functions.contains_key(word)
        })
    }

    pub(super) fn is_object_fluent(&self, item: &Sexpr) -> bool {
        let function = item.call().and_then(|(name, _)| self.domain.functions.get(name));
        function.is_some_and(|function| !function.numeric)
    }

    pub(super) fn expr(&self, item: &Sexpr) -> Result<Expr, Error> {
        if self.in_metric && matches!(item.words()[..], [only] if only.is("total-time")) {
            return Ok(Expr::Duration);
        }
        if let Some(word) = item.word() {
            return match word {
                "?duration" if self.durative => Ok(Expr::Duration),
                "?duration" => Err(self.error(item, "`?duration` has no value here")),
                "#t" => Ok(Expr::Unsupported(Unsupported::new(MISPLACED_TIME, item.span))),
                _ if self.domain.functions.contains_key(word) => {
                    Ok(Expr::Fluent(self.fluent(item)?))
                }
                _ => number(word).map(Expr::Number).ok_or_else(|| {
                    self.error(item, format!("expected a number or a function, not `{word}`"))
                }),
            };
        }
        let (head, rest) = item.call().unwrap_or_default();
        let Some(operator) = Operator::named(head) else {
            return match number(head) {
                Some(number) if rest.is_empty() => Ok(Expr::Number(number)),
                _ => Ok(Expr::Fluent(self.fluent(item)?)),
            };
        };
        match (operator, rest) {
            (Operator::Subtract, [only]) => {
                Ok(Expr::Binary(operator, Box::new([Expr::Number(0.0), self.expr(only)?])))
            }
            (Operator::Add | Operator::Multiply, [_, _, ..]) => self.chain(operator, rest),
            _ => self.chain(operator, self.operands::<2>(item)?),
        }
    }

    /// Joins operands as a balanced tree, so that a long sum does not nest deeply.
    pub(super) fn chain(&self, operator: Operator, operands: &[Sexpr]) -> Result<Expr, Error> {
        if let [only] = operands {
            return self.expr(only);
        }
        let (left, right) = operands.split_at(operands.len().div_ceil(2));
        let sides = [self.chain(operator, left)?, self.chain(operator, right)?];
        Ok(Expr::Binary(operator, Box::new(sides)))
    }

    pub(super) fn effect(&mut self, item: &Sexpr) -> Result<Effect, Error> {
        let Some((head, rest)) = item.call() else {
            let expected = || self.error(item, "expected an effect, such as `(name ?x)`");
            return item.is_empty().then_some(Effect::NONE).ok_or_else(expected);
        };
        Ok(match head {
            "and" => Effect::And(rest.iter().map(|e| self.effect(e)).collect::<Result<_, _>>()?),
            "not" => Effect::Fact(self.fact(&self.operands::<1>(item)?[0])?, false),
            "forall" => {
                let [list, body] = self.operands(item)?;
                let (variables, body) = self.quantified(list, |reader| reader.effect(body))?;
                Effect::Forall(variables, Box::new(body))
            }
            "when" => {
                let [condition, effect] = self.operands(item)?;
                Effect::When(self.formula(condition)?, Box::new(self.effect(effect)?))
            }
            _ if self.domain.predicates.contains_key(head) => Effect::Fact(self.fact(item)?, true),
            "=" => return Err(self.error(item, "`=` only compares; an effect uses `assign`")),
            "oneof" | "probabilistic" => {
                Effect::Unsupported(Unsupported::new("nondeterministic effects", item.head_span()))
            }
            _ => match Assignment::named(head) {
                Some(assignment) => self.assignment(assignment, item)?,
                None => Effect::Fact(self.fact(item)?, true),
            },
        })
    }

    fn assignment(&self, assignment: Assignment, item: &Sexpr) -> Result<Effect, Error> {
        let [fluent, value] = self.operands(item)?;
        if self.is_object_fluent(fluent) {
            return Ok(Effect::Unsupported(Unsupported::new("object fluents", fluent.span)));
        }
        Ok(Effect::Fluent(self.fluent(fluent)?, assignment, self.expr(value)?))
    }

    pub(super) fn fact(&self, item: &Sexpr) -> Result<Pattern, Error> {
        if super::action::moment(item).is_some() {
            let message = "`at start`, `at end` and `over all` belong only around the \
                           conditions and effects of a durative action";
            return Err(self.error(item, message));
        }
        let Some((name, terms)) = item.call() else {
            return Err(self.error(item, "expected a fact, such as `(name a b)`"));
        };
        if !self.domain.predicates.contains_key(name) && self.domain.functions.contains_key(name) {
            return Err(self.error(item, format!("`{name}` is a function, not a predicate")));
        }
        self.pattern(item, name, terms, "predicate", &self.domain.predicates)
    }

    /// A function without parameters may stand without parentheses.
    pub(super) fn fluent(&self, item: &Sexpr) -> Result<Pattern, Error> {
        let Some((name, terms)) = item.call().or_else(|| Some((item.word()?, &[]))) else {
            return Err(self.error(item, "expected a fluent, such as `(name a b)`"));
        };
        if !self.domain.functions.contains_key(name) && self.domain.predicates.contains_key(name) {
            return Err(self.error(item, format!("`{name}` is a predicate, not a function")));
        }
        self.pattern(item, name, terms, "function", &self.domain.functions)
    }

    fn pattern(
        &self,
        item: &Sexpr,
        name: &str,
        items: &[Sexpr],
        what: &str,
        declared: &IndexMap<String, Signature>,
    ) -> Result<Pattern, Error> {
        let Some((symbol, _, signature)) = declared.get_full(name) else {
            return Err(self.source.error(item.head_span(), unknown(what, name, declared.keys())));
        };
        check_arity(name, &signature.parameters, items.len()).map_err(|e| self.error(item, e))?;
        let mut terms = Vec::with_capacity(items.len());
        for (item, parameter) in items.iter().zip(&signature.parameters) {
            let term = self.term(item)?;
            if let (Term::Object(object, _), Some(problem)) = (&term, self.problem) {
                let fits = problem.check_argument(self.domain, name, parameter, object);
                fits.map_err(|message| self.error(item, message))?;
            }
            if let Term::Variable(position) = term {
                self.doubt_type(item, &self.variables[position], name, parameter);
            }
            terms.push(term);
        }
        Ok(Pattern { symbol, terms })
    }

    /// Warns where `variable` can never stand for `parameter`, as with swapped arguments. Such a
    /// domain still has a meaning, and some planners accept it.
    fn doubt_type(&self, item: &Sexpr, variable: &Parameter, owner: &str, parameter: &Parameter) {
        let (types, name) = (&self.domain.types, &variable.name);
        let ([own], [wanted]) = (&variable.types[..], &parameter.types[..]) else { return };
        if types.is_subtype(own, wanted) || types.is_subtype(wanted, own) {
            return;
        }
        self.domain.doubted.get_or_init(|| {
            if !types.names().any(|t| types.is_subtype(t, own) && types.is_subtype(t, wanted)) {
                let doubt = format!("`?{name}` has type {own}, but `{owner}` takes {wanted} there");
                tracing::warn!("{}", self.error(item, doubt).message());
            }
        });
    }

    fn term(&self, item: &Sexpr) -> Result<Term, Error> {
        let Some(word) = item.word() else {
            if self.is_object_fluent(item) {
                return Err(
                    Unsupported::new("object fluents", item.span).error(self.source, "the domain")
                );
            }
            return Err(self.error(item, "expected an object or a variable"));
        };
        let Some(name) = word.strip_prefix('?') else {
            if let Some(problem) = self.problem {
                problem.check_object(word).map_err(|message| self.error(item, message))?;
            }
            return Ok(Term::Object(word.to_owned(), item.span));
        };
        let position = self.variables.iter().rposition(|variable| variable.name == name);
        position.map(Term::Variable).ok_or_else(|| {
            let names: Vec<_> = self.variables.iter().map(|v| format!("?{}", v.name)).collect();
            self.error(item, unknown("variable", word, &names))
        })
    }
}

pub(super) fn check_arity(name: &str, wanted: &[Parameter], given: usize) -> Result<(), String> {
    if wanted.len() != given {
        return Err(format!("`{name}` takes {}, not {given}", count(wanted.len(), "argument")));
    }
    Ok(())
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
