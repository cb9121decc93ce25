//! Instantaneous and durative actions, split into what happens at the start and at the end.

use super::error::unknown;
use super::lifted::{Effect, Expr, Formula, Unsupported};
use super::reader::Reader;
use super::sexpr::Sexpr;
use super::{Comparator, Error, Parameter, Span, types};

#[derive(Clone, Debug)]
pub(crate) struct Action {
    /// In lower case.
    pub(crate) name: String,
    /// As declared.
    pub(crate) spelling: String,
    /// Of the name.
    pub(crate) span: Span,
    pub(crate) parameters: Vec<Parameter>,
    /// The at-start condition, or the precondition.
    pub(crate) condition: Formula,
    /// The at-start effect, or all of an instantaneous action's.
    pub(crate) effect: Effect,
    pub(crate) durative: Option<Durative>,
}

/// What only a durative action has.
#[derive(Clone, Debug)]
pub(crate) struct Durative {
    /// Each is `(comparator ?duration value)`.
    pub(crate) bounds: Vec<(Comparator, Expr)>,
    pub(crate) invariant: Formula,
    pub(crate) end_condition: Formula,
    pub(crate) end_effect: Effect,
    /// The continuous effects: increases and decreases, each by its operand in every second.
    pub(crate) flow: Effect,
}

impl Action {
    /// At its start, at its end, and continuous.
    pub(crate) fn effects(&self) -> impl Iterator<Item = &Effect> {
        let later =
            self.durative.iter().flat_map(|durative| [&durative.end_effect, &durative.flow]);
        [&self.effect].into_iter().chain(later)
    }

    pub(super) fn has_effects(&self) -> bool {
        let mut found = false;
        self.effects().for_each(|effect| effect.visit_changes(&mut |_| found = true));
        found
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Start,
    Throughout,
    End,
}

/// Splits `(at start X)`. `at` is also a common predicate, but its arguments are never lists.
pub(super) fn moment<'a>(item: &'a Sexpr<'a>) -> Option<(Moment, &'a Sexpr<'a>)> {
    let (head, [when, inner]) = item.call()? else { return None };
    inner.list()?;
    match (head, when.word()?) {
        ("at", "start") => Some((Moment::Start, inner)),
        ("over", "all") => Some((Moment::Throughout, inner)),
        ("at", "end") => Some((Moment::End, inner)),
        _ => None,
    }
}

fn has_moment(item: &Sexpr) -> bool {
    moment(item).is_some() || item.list().is_some_and(|parts| parts.iter().any(has_moment))
}

impl Reader<'_> {
    /// Reads an `:action`, a `:durative-action`, a `:process` or an `:event`.
    pub(super) fn action(mut self, section: &Sexpr) -> Result<Action, Error> {
        let Some((keyword, [name_item, fields @ ..])) = section.call() else {
            return Err(self.error(section, "expected a name"));
        };
        let name = types::name(self.source, name_item, "an action")?;
        let durative = keyword == ":durative-action";
        let keys: &[&str] = match durative {
            true => &[":parameters", ":condition", ":effect", ":duration"],
            false => &[":parameters", ":precondition", ":effect"],
        };
        let mut action = Action {
            name: name.to_owned(),
            spelling: self.source.slice(name_item.span).to_owned(),
            span: name_item.span,
            parameters: Vec::new(),
            condition: Formula::TRUE,
            effect: Effect::NONE,
            durative: None,
        };
        let (foreign, fields): (Vec<_>, _) =
            fields.chunks(2).partition(|pair| dialect(&pair[0]).is_some());
        let [parameters, condition, effect, duration] = self.fields(fields, keys)?;
        if let Some(list) = parameters {
            action.parameters = self.bind(list)?;
        }
        if let Some(construct) = foreign.first().and_then(|pair| dialect(&pair[0])) {
            return Ok(Action { condition: Formula::Unsupported(construct), ..action });
        }
        if !durative {
            action.condition = condition.map_or(Ok(Formula::TRUE), |item| self.formula(item))?;
            action.effect = effect.map_or(Ok(Effect::NONE), |item| self.effect(item))?;
            return Ok(action);
        }

        let Some(duration) = duration else {
            return Err(self.error(name_item, format!("`{name}` has no `:duration`")));
        };
        let (mut bounds, mut at_end) = (Vec::new(), Vec::new());
        self.duration(duration, &mut bounds, &mut at_end)?;
        self.durative = true;
        let [start, invariant, end] =
            condition.map_or(Ok([Formula::TRUE; 3]), |item| self.timed_formula(item))?;
        let [start_effect, flow, end_effect] =
            effect.map_or(Ok([Effect::NONE; 3]), |item| self.timed_effect(item))?;
        at_end.push(end);
        let end_condition = Formula::And(at_end);
        let durative = Some(Durative { bounds, invariant, end_condition, end_effect, flow });
        Ok(Action { condition: start, effect: start_effect, durative, ..action })
    }

    /// The value of each of `keys`, which may come in any order.
    fn fields<'s>(
        &self,
        pairs: Vec<&'s [Sexpr<'s>]>,
        keys: &[&str],
    ) -> Result<[Option<&'s Sexpr<'s>>; 4], Error> {
        let mut values = [None; 4];
        for pair in pairs {
            let word = pair[0].word().unwrap_or_default();
            let message = match (keys.iter().position(|&key| key == word), pair.get(1)) {
                (Some(index), Some(value)) if values[index].is_none() => {
                    values[index] = Some(value);
                    continue;
                }
                (Some(_), Some(_)) => format!("a second `{word}`"),
                (Some(_), None) => format!("`{word}` has no value"),
                (None, _) if word.starts_with(':') => unknown("keyword", word, keys),
                (None, _) => format!("expected one of {}", keys.join(", ")),
            };
            return Err(self.error(&pair[0], message));
        }
        Ok(values)
    }

    /// A constraint marked `at end` reads the state at the end, so it becomes a condition there.
    fn duration(
        &self,
        item: &Sexpr,
        bounds: &mut Vec<(Comparator, Expr)>,
        at_end: &mut Vec<Formula>,
    ) -> Result<(), Error> {
        match moment(item) {
            Some((Moment::Start, inner)) => return self.duration(inner, bounds, at_end),
            Some((Moment::End, inner)) => {
                let mut late = Vec::new();
                self.duration(inner, &mut late, at_end)?;
                for (comparator, value) in late {
                    match value {
                        Expr::Number(_) => bounds.push((comparator, value)),
                        _ => at_end.push(Formula::Compare(comparator, Expr::Duration, value)),
                    }
                }
                return Ok(());
            }
            _ => {}
        }
        let (head, rest) = item.call().unwrap_or_default();
        match (Comparator::named(head), rest) {
            (Some(comparator), [left, right]) if left.is("?duration") => {
                bounds.push((comparator, self.expr(right)?));
            }
            (Some(comparator), [left, right]) if right.is("?duration") => {
                bounds.push((comparator.mirrored(), self.expr(left)?));
            }
            _ if head == "and" || item.is_empty() => {
                rest.iter().try_for_each(|part| self.duration(part, bounds, at_end))?;
            }
            _ => return Err(self.error(item, "expected a duration, such as `(= ?duration 5)`")),
        }
        Ok(())
    }

    /// The at-start, `over all` and at-end parts.
    fn timed_formula(&mut self, item: &Sexpr) -> Result<[Formula; 3], Error> {
        let mut parts = [Formula::TRUE; 3];
        if let Some((moment, inner)) = moment(item) {
            parts[moment as usize] = self.formula(inner)?;
            return Ok(parts);
        }
        match item.call() {
            Some(("and", conjuncts)) => {
                let mut all = [const { Vec::new() }; 3];
                for conjunct in conjuncts {
                    for (all, part) in all.iter_mut().zip(self.timed_formula(conjunct)?) {
                        all.extend((!part.is_trivial()).then_some(part));
                    }
                }
                parts = all.map(Formula::And);
            }
            Some(("forall", _)) => {
                let [list, body] = self.operands(item)?;
                let (variables, body) =
                    self.quantified(list, |reader| reader.timed_formula(body))?;
                parts = body.map(|part| match part.is_trivial() {
                    true => part,
                    false => Formula::Forall(variables.clone(), Box::new(part)),
                });
            }
            Some(("preference", _)) => parts[0] = self.formula(item)?,
            _ if item.is_empty() => {}
            Some((head, parts)) if parts.iter().any(has_moment) => {
                let message = format!(
                    "`at start`, `at end` and `over all` belong around `{head}`, not inside it"
                );
                return Err(self.error(item, message));
            }
            _ => {
                let message = "this condition needs `at start`, `at end` or `over all` around it";
                return Err(self.error(item, message));
            }
        }
        Ok(parts)
    }

    /// The at-start, continuous and at-end parts.
    fn timed_effect(&mut self, item: &Sexpr) -> Result<[Effect; 3], Error> {
        let refused = |what, span| {
            Ok([Effect::Unsupported(Unsupported::new(what, span)), Effect::NONE, Effect::NONE])
        };
        match (moment(item), item.call()) {
            (Some((Moment::Start, inner)), _) => {
                Ok([self.effect(inner)?, Effect::NONE, Effect::NONE])
            }
            (Some((Moment::End, inner)), _) => {
                Ok([Effect::NONE, Effect::NONE, self.effect(inner)?])
            }
            // Some domains put this around a continuous effect.
            (Some((Moment::Throughout, inner)), _) if inner.find("#t").is_some() => {
                self.timed_effect(inner)
            }
            (_, Some(("and", parts))) => {
                let mut all = [const { Vec::new() }; 3];
                for part in parts {
                    for (all, part) in all.iter_mut().zip(self.timed_effect(part)?) {
                        all.extend((!part.is_trivial()).then_some(part));
                    }
                }
                Ok(all.map(Effect::And))
            }
            (_, Some(("forall", _))) => {
                let [list, body] = self.operands(item)?;
                let (variables, body) =
                    self.quantified(list, |reader| reader.timed_effect(body))?;
                Ok(body.map(|part| match part.is_trivial() {
                    true => part,
                    false => Effect::Forall(variables.clone(), Box::new(part)),
                }))
            }
            (_, Some(("when", _))) => {
                let [condition, effect] = self.operands(item)?;
                if let Some(span) = effect.find("#t") {
                    return refused("conditional continuous effects", span);
                }
                let [at_start, throughout, at_end] = self.timed_formula(condition)?;
                let [start, _, end] = self.timed_effect(effect)?;
                if !throughout.is_trivial() {
                    return refused(
                        "conditional effects with `over all` conditions",
                        condition.span,
                    );
                }
                if !at_end.is_trivial() && !start.is_trivial() {
                    let message = "an at-start effect cannot depend on an at-end condition";
                    return Err(self.error(condition, message));
                }
                let end =
                    guard(Effect::WhenAtStart, at_start.clone(), guard(Effect::When, at_end, end));
                Ok([guard(Effect::When, at_start, start), Effect::NONE, end])
            }
            _ if item.is_empty() => Ok([Effect::NONE; 3]),
            _ => match item.find("#t") {
                Some(_) => match self.flow(item)? {
                    Some(flow) => Ok([Effect::NONE, flow, Effect::NONE]),
                    None => refused("continuous effects other than a rate times `#t`", item.span),
                },
                None => Err(self.error(item, "this effect needs `at start` or `at end` around it")),
            },
        }
    }
}

/// An action with a keyword of another dialect of PDDL matters only to a plan that uses it.
fn dialect(keyword: &Sexpr) -> Option<Unsupported> {
    let what = match keyword.word()? {
        ":observe" => "sensing actions",
        ":vars" => "local variables",
        ":control" => "control parameters",
        ":agent" => "multi-agent actions",
        _ => return None,
    };
    Some(Unsupported::new(what, keyword.span))
}

fn guard(when: fn(Formula, Box<Effect>) -> Effect, condition: Formula, effect: Effect) -> Effect {
    match condition.is_trivial() || effect.is_trivial() {
        true => effect,
        false => when(condition, Box::new(effect)),
    }
}
