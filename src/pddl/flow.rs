//! Reads continuous effects: `(decrease (battery) (* #t 0.5))`.

use super::lifted::{Effect, Expr};
use super::reader::Reader;
use super::sexpr::Sexpr;
use super::{Assignment, Error, Operator};

impl Reader<'_> {
    /// The increase or the decrease in one second. `None` where `item` has another form.
    pub(super) fn flow(&self, item: &Sexpr) -> Result<Option<Effect>, Error> {
        let (assignment, fluent, amount) = match item.call() {
            Some(("increase", [fluent, amount])) => (Assignment::Increase, fluent, amount),
            Some(("decrease", [fluent, amount])) => (Assignment::Decrease, fluent, amount),
            _ => return Ok(None),
        };
        let fluent = self.fluent(fluent)?;
        Ok(self.rate(amount)?.map(|rate| Effect::Fluent(fluent, assignment, rate)))
    }

    /// What `#t` is multiplied by in `amount`.
    fn rate(&self, amount: &Sexpr) -> Result<Option<Expr>, Error> {
        let has_time = |item: &Sexpr| item.find("#t").is_some();
        let (operator, timed, others) = match amount.call() {
            None => return Ok(amount.is("#t").then_some(Expr::Number(1.0))),
            Some(("*", factors)) => {
                let Some(at) = factors.iter().position(has_time) else { return Ok(None) };
                (Operator::Multiply, &factors[at], [&factors[..at], &factors[at + 1..]])
            }
            Some(("/", [dividend, divisor @ ..])) if divisor.len() == 1 => {
                (Operator::Divide, dividend, [divisor, &[]])
            }
            Some(_) => return Ok(None),
        };
        let Some(mut rate) = self.rate(timed)? else { return Ok(None) };
        for operands in others.into_iter().filter(|operands| !operands.is_empty()) {
            if operands.iter().any(has_time) {
                return Ok(None);
            }
            let other = self.chain(Operator::Multiply, operands)?;
            rate = match (operator, &rate) {
                (Operator::Multiply, Expr::Number(1.0)) => other,
                _ => Expr::Binary(operator, Box::new([rate, other])),
            };
        }
        Ok(Some(rate))
    }
}
