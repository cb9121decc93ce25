//! Writes a problem that starts from the present, for replanning.

use std::borrow::Borrow;

use super::{Atom, Domain, Problem, Time, TimedChange};

impl Problem {
    /// This problem with another initial state. Timed literals later than `elapsed` move forward
    /// by it, and the rest are dropped. The objects, the goal and the metric stay as written.
    /// Latches and undefined fluents are left out.
    pub(crate) fn write(
        &self,
        domain: &Domain,
        facts: impl IntoIterator<Item = impl Borrow<Atom>>,
        fluents: impl IntoIterator<Item = (impl Borrow<Atom>, impl Borrow<f64>)>,
        elapsed: Time,
    ) -> String {
        let mut lines = vec![format!("(define (problem {})", self.name)];
        lines.push(format!("(:domain {})", domain.name));
        let kept = |part: usize| self.kept[part].iter().map(|&at| self.source.slice(at).to_owned());
        lines.extend(kept(0));
        lines.push("(:init".to_owned());
        for fact in facts {
            let fact = fact.borrow();
            if domain.predicates.contains_key(&fact.name) {
                lines.push(format!("  {fact}"));
            }
        }
        for (fluent, value) in fluents {
            let (fluent, value) = (fluent.borrow(), value.borrow());
            if value.is_finite() {
                lines.push(format!("  (= {fluent} {value})"));
            }
        }
        for (time, change) in self.timed.iter().filter(|(time, _)| *time > elapsed) {
            let change = match change {
                TimedChange::Fact(fact, true) => fact.to_string(),
                TimedChange::Fact(fact, false) => format!("(not {fact})"),
                TimedChange::Fluent(fluent, value) => format!("(= {fluent} {value})"),
            };
            lines.push(format!("  (at {} {change})", *time - elapsed));
        }
        lines.push(")".to_owned());
        lines.extend(kept(1));
        lines.push(")\n".to_owned());
        lines.join("\n")
    }
}
