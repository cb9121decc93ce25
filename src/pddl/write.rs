//! Writes the domain and the problem for a planner, which may be stricter than our reader.

use std::borrow::Borrow;

use super::domain::SECTIONS;
use super::sections::Sections;
use super::sexpr::{self, Sexpr};
use super::{Atom, Domain, Error, Problem};
use crate::time::Time;

impl Domain {
    /// The domain with its sections and its actions' keywords in the standard order, and with the
    /// requirements that planners cannot do without.
    pub(crate) fn write(&self) -> String {
        self.in_order().expect("this text was parsed before")
    }

    fn in_order(&self) -> Result<String, Error> {
        let items = sexpr::parse(&self.source)?;
        let sections = Sections::new(&self.source, &items, "domain", &SECTIONS)?;
        let text = |item: &Sexpr| self.source.slice(item.span);
        let mut lines = vec![format!("(define (domain {})", self.name)];
        let (declarations, structures) = SECTIONS.split_at(5);
        for keyword in declarations {
            let found = [*keyword];
            let mut parts: Vec<&str> =
                sections.each(&found).flat_map(|(_, all)| all).map(text).collect();
            if *keyword == ":requirements" {
                let lacks =
                    |needed: &&str| !parts.iter().any(|has| has.eq_ignore_ascii_case(needed));
                parts.extend(self.requirements().filter(lacks).collect::<Vec<_>>());
            }
            if !parts.is_empty() {
                lines.push(format!("({keyword} {})", parts.join(" ")));
            }
        }
        for (section, _) in sections.each(structures) {
            lines.push(match section.call() {
                Some((keyword @ (":action" | ":durative-action"), [name, fields @ ..])) => {
                    let field = |key: &str| {
                        let pair = fields.chunks(2).find(|pair| pair[0].is(key));
                        let value = pair.and_then(|pair| pair.get(1)).map(text);
                        let value = value.or((key == ":parameters").then_some("()"));
                        value.map(|value| format!("\n  {key} {value}")).unwrap_or_default()
                    };
                    let keys =
                        [":parameters", ":duration", ":precondition", ":condition", ":effect"];
                    let others = fields.iter().step_by(2).filter_map(Sexpr::word);
                    let others = others.filter(|key| !keys.contains(key));
                    let all: String = keys.into_iter().chain(others).map(field).collect();
                    format!("({keyword} {}{all})", text(name))
                }
                _ => text(section).to_owned(),
            });
        }
        lines.push(")\n".to_owned());
        Ok(lines.join("\n"))
    }

    fn requirements(&self) -> impl Iterator<Item = &'static str> {
        let durative = self.actions.values().any(|action| action.durative.is_some());
        let needs = [
            (":strips", true),
            (":typing", self.types.names().nth(1).is_some()),
            (":durative-actions", durative),
            (":fluents", durative && !self.functions.is_empty()),
        ];
        needs.into_iter().filter_map(|(requirement, needed)| needed.then_some(requirement))
    }
}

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
            lines.push(format!("  (at {} {change})", *time - elapsed));
        }
        lines.push(")".to_owned());
        lines.extend(kept(1));
        lines.push(")\n".to_owned());
        lines.join("\n")
    }
}
