//! Ground things as PDDL text, for messages.

use super::{
    Change, Comparator, Comparison, Condition, Expr, FactId, FluentId, Formula, Literal, State,
    Task,
};

/// An expanded quantifier can have thousands of parts.
const MAX_PARTS: usize = 12;

/// Why an expression has no value.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum NoValue {
    #[error("{0} is undefined")]
    Undefined(String),
    #[error("{0} divides by zero")]
    DividesByZero(String),
}

pub(crate) trait Describe {
    fn text(&self, task: &Task) -> String;
}

impl Task {
    pub(crate) fn describe(&self, thing: &(impl Describe + ?Sized)) -> String {
        thing.text(self)
    }

    /// Says what fails of `condition` in `state`, with both values of a comparison. `None` where
    /// it holds.
    pub(crate) fn why_false(
        &self,
        condition: &Condition,
        state: &State,
        duration: f64,
    ) -> Option<String> {
        let literals = condition.literals.iter().filter(|&&literal| !state.has(literal));
        let unmet = literals.map(|literal| format!("{} is false", literal.text(self))).next();
        unmet.or_else(|| {
            let formula = condition.rest.iter().find(|part| !state.satisfies(part, duration))?;
            let mut values = Vec::new();
            self.failed_comparisons(formula, state, duration, &mut values);
            let colon = if values.is_empty() { "" } else { ": " };
            Some(format!("{} is false{colon}{}", formula.text(self), values.join("; ")))
        })
    }

    fn failed_comparisons(
        &self,
        of: &Formula,
        state: &State,
        duration: f64,
        all: &mut Vec<String>,
    ) {
        match of {
            Formula::Compare(comparison)
                if !state.satisfies(of, duration) && all.len() < MAX_PARTS =>
            {
                let [left, right] = [&comparison.left, &comparison.right].map(|side| {
                    let value = side.value(&state.fluents, duration);
                    self.why_undefined(side, state, duration).map_or_else(
                        || format!("is {}", figure(value)),
                        |why| format!("has no value ({why})"),
                    )
                });
                all.push(format!("the left side {left}, the right side {right}"));
            }
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter().for_each(|part| self.failed_comparisons(part, state, duration, all));
            }
            _ => {}
        }
    }

    /// `None` where `expr` has a value.
    pub(crate) fn why_undefined(
        &self,
        expr: &Expr,
        state: &State,
        duration: f64,
    ) -> Option<NoValue> {
        if !expr.value(&state.fluents, duration).is_nan() {
            return None;
        }
        let mut undefined = None;
        expr.visit_fluents(&mut |fluent| {
            if state.fluents[fluent.index()].is_nan() {
                undefined.get_or_insert(fluent);
            }
        });
        Some(match undefined {
            Some(fluent) => NoValue::Undefined(fluent.text(self)),
            None => NoValue::DividesByZero(expr.text(self)),
        })
    }
}

/// A value without the noise of binary fractions: 0.3 for 0.1 + 0.2.
pub(super) fn figure(value: f64) -> f64 {
    if value.abs() < 1e6 { (value * 1e9).round() / 1e9 } else { value }
}

fn joined(keyword: &str, mut parts: impl Iterator<Item = String>) -> String {
    let shown: String = parts.by_ref().take(MAX_PARTS).map(|part| format!(" {part}")).collect();
    format!("({keyword}{shown}{})", if parts.next().is_some() { " …" } else { "" })
}

impl Describe for FactId {
    fn text(&self, task: &Task) -> String {
        task.facts[self.index()].to_string()
    }
}

impl Describe for FluentId {
    fn text(&self, task: &Task) -> String {
        task.fluents[self.index()].to_string()
    }
}

impl Describe for Literal {
    fn text(&self, task: &Task) -> String {
        let fact = self.fact.text(task);
        if self.positive { fact } else { format!("(not {fact})") }
    }
}

impl Describe for Expr {
    fn text(&self, task: &Task) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Fluent(fluent) => fluent.text(task),
            Self::Duration => "?duration".to_owned(),
            Self::Binary(operator, sides) => {
                joined(operator.keyword(), sides.iter().map(|side| side.text(task)))
            }
        }
    }
}

impl Describe for Comparison {
    fn text(&self, task: &Task) -> String {
        let (left, right) = (self.left.text(task), self.right.text(task));
        match self.comparator {
            Comparator::NotEqual => format!("(not (= {left} {right}))"),
            comparator => format!("({} {left} {right})", comparator.keyword()),
        }
    }
}

impl Describe for Formula {
    fn text(&self, task: &Task) -> String {
        match self {
            Self::Literal(literal) => literal.text(task),
            Self::Compare(comparison) => comparison.text(task),
            Self::And(parts) => joined("and", parts.iter().map(|part| part.text(task))),
            Self::Or(parts) => joined("or", parts.iter().map(|part| part.text(task))),
            Self::Recursive(recursion) if recursion.is_positive => recursion.fact.to_string(),
            Self::Recursive(recursion) => format!("(not {})", recursion.fact),
            Self::Never(text) => text.clone(),
        }
    }
}

impl Describe for Condition {
    fn text(&self, task: &Task) -> String {
        let literals = self.literals.iter().map(|literal| literal.text(task));
        let mut parts = literals.chain(self.rest.iter().map(|formula| formula.text(task)));
        match self.literals.len() + self.rest.len() {
            1 => parts.next().unwrap_or_default(),
            _ => joined("and", parts),
        }
    }
}

impl Describe for Change {
    fn text(&self, task: &Task) -> String {
        match self {
            Self::Fact(literal) => literal.text(task),
            Self::Fluent(fluent, assignment, operand) => {
                format!("({} {} {})", assignment.keyword(), fluent.text(task), operand.text(task))
            }
        }
    }
}
