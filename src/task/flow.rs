//! Continuous effects at a constant rate.
//!
//! No other step uses the fluents meanwhile (see [`super::Reserved`]), so validation and extraction
//! need no notion of them: the whole change happens at the step's end, and the `over all` condition
//! is also judged on the values that the fluents will have by then. Only the dispatcher and the
//! simulated world follow the values as time passes.

use super::{
    Assignment, Change, Comparator, Comparison, Condition, Effect, Expr, FluentId, Formula,
    Operator, Timing,
};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Flow {
    rates: Vec<Rate>,
    /// The `over all` condition, to be judged on the values of the moment.
    pub(crate) invariant: Condition,
}

#[derive(Clone, Debug, PartialEq)]
struct Rate {
    fluent: FluentId,
    /// An increase or a decrease.
    direction: Assignment,
    per_second: Expr,
}

/// What cannot be reduced to the two ends of the step, in the plural.
pub(super) type Unsupported = &'static str;

impl Timing {
    /// `effects` are the changes in one second.
    pub(super) fn add_flow(&mut self, effects: Vec<Effect>) -> Result<(), Unsupported> {
        let rates = effects.into_iter().filter_map(|effect| match effect.change {
            Change::Fluent(fluent, direction, per_second) => {
                Some(Rate { fluent, direction, per_second })
            }
            Change::Fact(_) => None,
        });
        let mut flow = Flow { rates: rates.collect(), invariant: self.invariant.clone() };
        if flow.rates.is_empty() {
            return Ok(());
        }
        if flow.rates.iter().any(|rate| flow.degree(&rate.per_second) > 0) {
            return Err("continuous effects whose rate changes");
        }
        flow.invariant.rest.clear();
        for part in std::mem::take(&mut self.invariant.rest) {
            let (momentary, throughout) = flow.split_invariant(part)?;
            flow.invariant.rest.push(momentary);
            self.invariant.rest.extend(throughout);
        }

        let conditions = self.end.effects.iter_mut().flat_map(|effect| &mut effect.when);
        for part in conditions.chain([&mut self.end.condition]).flat_map(|c| &mut c.rest) {
            *part = flow.rewritten(part, &|comparison| flow.later(comparison, &Expr::Duration))?;
        }
        for effect in &mut self.end.effects {
            if let Change::Fluent(_, _, operand) = &mut effect.change {
                *operand = flow.value_after(operand, &Expr::Duration);
            }
        }
        let whole = flow.rates.iter().map(|rate| Effect {
            when: None,
            change: Change::Fluent(rate.fluent, rate.direction, rate.amount(&Expr::Duration)),
        });
        self.end.effects.splice(..0, whole);
        self.flow = Some(Box::new(flow));
        Ok(())
    }
}

impl Rate {
    fn amount(&self, time: &Expr) -> Expr {
        Expr::Binary(Operator::Multiply, Box::new([self.per_second.clone(), time.clone()]))
    }
}

impl Flow {
    /// The fluents that change, with repeats.
    pub(crate) fn fluents(&self) -> impl Iterator<Item = FluentId> {
        self.rates.iter().map(|rate| rate.fluent)
    }

    pub(super) fn visit_rate_fluents(&self, visit: &mut impl FnMut(FluentId)) {
        self.rates.iter().for_each(|rate| rate.per_second.visit_fluents(visit));
    }

    /// Moves `fluents` on by this time, or back. `duration` is `?duration`.
    pub(crate) fn advance(&self, fluents: &mut [f64], time: Time, duration: f64) {
        for Rate { fluent, direction, per_second } in &self.rates {
            let amount = per_second.value(fluents, duration) * time.seconds();
            fluents[fluent.index()] = direction.apply(fluents[fluent.index()], amount);
        }
    }

    /// How long it is until one of the invariant's comparisons turns false.
    pub(crate) fn time_to_loss(&self, fluents: &[f64], duration: f64) -> Option<Time> {
        let mut later = fluents.to_vec();
        self.advance(&mut later, Time::from_micros(1_000_000), duration);
        let mut times = Vec::new();
        let mut visit = |comparison: &Comparison| {
            let gap = |values| {
                comparison.left.value(values, duration) - comparison.right.value(values, duration)
            };
            let slope = gap(&later) - gap(fluents);
            let is_approaching = match comparison.comparator {
                Comparator::Less | Comparator::LessOrEqual => slope > 0.0,
                Comparator::Greater | Comparator::GreaterOrEqual => slope < 0.0,
                Comparator::Equal | Comparator::NotEqual => slope != 0.0,
            };
            if is_approaching && comparison.holds(fluents, duration) {
                let beyond = 2.0 * Comparison::TOLERANCE.copysign(slope);
                times.extend(Time::from_seconds((beyond - gap(fluents)) / slope));
            }
        };
        self.invariant.rest.iter().for_each(|part| part.visit_comparisons(&mut visit));
        times.into_iter().min().map(|time| time + Time::TICK)
    }

    /// One conjunct of the `over all` condition, as it is judged at a moment, and as it is judged
    /// for the whole step. With one comparison that is linear in time, the two ends decide it. They
    /// are no part of the step, so there a strict comparison may be met with equality.
    fn split_invariant(&self, part: Formula) -> Result<(Formula, Vec<Formula>), Unsupported> {
        let mut moving = Vec::new();
        part.visit_comparisons(&mut |c| moving.extend((self.degree_of(c) > 0).then_some(c)));
        match moving[..] {
            [] => return Ok((part.clone(), vec![part])),
            [only] if self.degree_of(only) == 1 && only.comparator != Comparator::NotEqual => {}
            _ => return Err("continuous effects under an `over all` condition that is not linear"),
        }
        let first = self.rewritten(&part, &|comparison| {
            let comparator = match comparison.comparator {
                Comparator::Less => Comparator::LessOrEqual,
                Comparator::Greater => Comparator::GreaterOrEqual,
                other => other,
            };
            Comparison { comparator, ..comparison.clone() }
        })?;
        let last = self.rewritten(&first, &|comparison| self.later(comparison, &Expr::Duration))?;
        let mut throughout = vec![first.clone(), last];
        if first != part {
            let half =
                Expr::Binary(Operator::Divide, Box::new([Expr::Duration, Expr::Number(2.0)]));
            throughout.push(self.rewritten(&part, &|comparison| self.later(comparison, &half))?);
        }
        Ok((first, throughout))
    }

    /// With `rewrite` applied to the comparisons that read a changing fluent.
    fn rewritten(
        &self,
        formula: &Formula,
        rewrite: &impl Fn(&Comparison) -> Comparison,
    ) -> Result<Formula, Unsupported> {
        let each = |parts: &[Formula]| -> Result<Vec<_>, _> {
            parts.iter().map(|part| self.rewritten(part, rewrite)).collect()
        };
        Ok(match formula {
            Formula::Compare(own) if self.degree_of(own) > 0 => {
                Formula::Compare(rewrite(own).into())
            }
            Formula::And(parts) => Formula::And(each(parts)?),
            Formula::Or(parts) => Formula::Or(each(parts)?),
            Formula::Recursive(fact) if each(&fact.inputs)? != fact.inputs => {
                return Err("continuous effects on what a recursive derived predicate reads");
            }
            _ => formula.clone(),
        })
    }

    fn later(&self, comparison: &Comparison, time: &Expr) -> Comparison {
        let [left, right] =
            [&comparison.left, &comparison.right].map(|e| self.value_after(e, time));
        Comparison { comparator: comparison.comparator, left, right }
    }

    /// What `expr` comes to after `time`, in terms of the values before.
    fn value_after(&self, expr: &Expr, time: &Expr) -> Expr {
        match expr {
            Expr::Fluent(fluent) => {
                let own = self.rates.iter().filter(|rate| rate.fluent == *fluent);
                own.fold(expr.clone(), |sum, rate| {
                    let rises = rate.direction == Assignment::Increase;
                    let operator = if rises { Operator::Add } else { Operator::Subtract };
                    Expr::Binary(operator, Box::new([sum, rate.amount(time)]))
                })
            }
            Expr::Binary(operator, sides) => {
                let sides = sides.each_ref().map(|side| self.value_after(side, time));
                Expr::Binary(*operator, Box::new(sides))
            }
            Expr::Number(_) | Expr::Duration => expr.clone(),
        }
    }

    fn degree_of(&self, comparison: &Comparison) -> u32 {
        self.degree(&comparison.left).max(self.degree(&comparison.right))
    }

    /// As a function of time: 0 is constant, 1 is linear, and more is neither.
    fn degree(&self, expr: &Expr) -> u32 {
        match expr {
            Expr::Fluent(fluent) => self.fluents().any(|own| own == *fluent).into(),
            Expr::Binary(operator, sides) => {
                let [left, right] = sides.each_ref().map(|side| self.degree(side));
                match operator {
                    Operator::Add | Operator::Subtract => left.max(right),
                    Operator::Multiply => (left + right).min(2),
                    Operator::Divide => (left + 2 * right).min(2),
                }
            }
            Expr::Number(_) | Expr::Duration => 0,
        }
    }
}
