//! The model as PDDL text. [`super::PlainTask`] first takes out what planners stumble over.

mod printer;

use std::borrow::Borrow;
use std::collections::BTreeSet;

use self::printer::{Printer, Requirement, conjunction};
use super::action::Moment;
use super::lifted::Formula;
use super::types::Object;
use super::{Action, Atom, Domain, Problem, Signature};
use crate::time::Time;

impl Domain {
    /// The domain of a [`super::PlainTask`], with the requirements that it and `problem` use.
    pub(super) fn write(&self, problem: &Problem) -> String {
        let mut printer = Printer::new(self);
        printer.formula(&problem.goal);
        let mut lines = Vec::new();
        let typed = |name: &String| Some(format!("{name} - {}", self.types.parent(name)?));
        section(&mut lines, ":types", self.types.names().filter_map(typed));
        section(&mut lines, ":constants", self.constants.values().map(|o| self.declaration(o)));
        let mut declare = |(name, signature): (&String, &Signature)| {
            printer.scoped(&signature.parameters, |_, variables| call(name, variables))
        };
        section(&mut lines, ":predicates", self.predicates.iter().map(&mut declare));
        let numeric = self.functions.iter().filter(|(_, function)| function.numeric);
        let has_fluents = numeric.clone().next().is_some();
        section(&mut lines, ":functions", numeric.map(&mut declare));
        for (symbol, name) in self.predicates.keys().enumerate() {
            lines.extend(self.rules(symbol).iter().map(|rule| printer.rule(name, rule)));
        }
        lines.extend(self.actions.values().map(|action| write_action(action, &mut printer)));

        let mut requirements: BTreeSet<_> = printer.into_requirements();
        requirements.insert(Requirement::Strips);
        requirements.extend(self.is_typed().then_some(Requirement::Typing));
        requirements.extend(has_fluents.then_some(Requirement::Fluents));
        requirements.extend((!problem.timed.is_empty()).then_some(Requirement::TimedLiterals));
        let requirements = Vec::from_iter(requirements.into_iter().map(Requirement::keyword));
        let (name, requirements, body) = (&self.name, requirements.join(" "), lines.join("\n"));
        format!("(define (domain {name})\n(:requirements {requirements})\n{body}\n)\n")
    }

    /// `formula` as text, with these objects for the variables that are in scope around it.
    pub(crate) fn describe(&self, formula: &Formula, objects: &[&str]) -> String {
        Printer::new(self).bound(objects).formula(formula)
    }

    fn is_typed(&self) -> bool {
        self.types.names().nth(1).is_some()
    }

    fn declaration(&self, object: &Object) -> String {
        if !self.is_typed() {
            return object.spelling.clone();
        }
        let typed = object.types.iter().map(|kind| format!("{} - {kind}", object.spelling));
        Vec::from_iter(typed).join(" ")
    }
}

fn write_action(action: &Action, printer: &mut Printer) -> String {
    printer.scoped(&action.parameters, |printer, variables| {
        let mut text = String::new();
        let mut field = |key: &str, parts: Vec<String>| {
            if !parts.is_empty() {
                text += &format!("\n  {key} (and\n    {})", parts.join("\n    "));
            }
        };
        let Some(durative) = &action.durative else {
            field(":precondition", printer.conditions(&action.condition, None));
            field(":effect", printer.effects(&action.effect, None));
            return format!("(:action {}\n  :parameters ({variables}){text})", action.name);
        };
        let conditions = [
            printer.conditions(&action.condition, Some(Moment::Start)),
            printer.conditions(&durative.invariant, Some(Moment::Throughout)),
            printer.conditions(&durative.end_condition, Some(Moment::End)),
        ];
        field(":condition", conditions.concat());
        let effects = [
            printer.effects(&action.effect, Some(Moment::Start)),
            printer.effects(&durative.flow, Some(Moment::Throughout)),
            printer.effects(&durative.end_effect, Some(Moment::End)),
        ];
        field(":effect", effects.concat());
        let (name, duration) = (&action.name, conjunction(printer.bounds(&durative.bounds)));
        format!(
            "(:durative-action {name}\n  :parameters ({variables})\n  :duration {duration}{text})"
        )
    })
}

impl Problem {
    /// This problem with another initial state. Timed literals later than `elapsed` move forward
    /// by it, and the rest are dropped. Latches and undefined fluents are left out.
    pub(crate) fn write(
        &self,
        domain: &Domain,
        facts: impl IntoIterator<Item = impl Borrow<Atom>>,
        fluents: impl IntoIterator<Item = (impl Borrow<Atom>, impl Borrow<f64>)>,
        elapsed: Time,
    ) -> String {
        let mut initial = initial_state(domain, facts, fluents);
        for (time, change) in self.timed.iter().filter(|(time, _)| *time > elapsed) {
            initial.push(format!("(at {} {change})", *time - elapsed));
        }
        self.frame(domain, &initial, &Printer::new(domain).goal(&self.goal))
    }

    pub(super) fn write_whole(&self, domain: &Domain) -> String {
        self.write_with_goal(domain, &Printer::new(domain).goal(&self.goal))
    }

    pub(super) fn write_with_goal(&self, domain: &Domain, goal: &str) -> String {
        let mut initial = initial_state(domain, &self.facts, &self.fluents);
        initial.extend(self.timed.iter().map(|(time, change)| format!("(at {time} {change})")));
        self.frame(domain, &initial, goal)
    }

    fn frame(&self, domain: &Domain, initial: &[String], goal: &str) -> String {
        let mut lines = vec![format!("(define (problem {})", self.name)];
        lines.push(format!("(:domain {})", domain.name));
        let own = self.objects.iter().filter(|&(name, o)| domain.constants.get(name) != Some(o));
        section(&mut lines, ":objects", own.map(|(_, object)| domain.declaration(object)));
        lines.push("(:init".to_owned());
        lines.extend(initial.iter().map(|entry| format!("  {entry}")));
        lines.push(format!(")\n(:goal {goal})"));
        if let Some(metric) = &self.metric {
            let direction = if metric.is_maximised { "maximize" } else { "minimize" };
            let value = Printer::new(domain).metric(&metric.value);
            lines.push(format!("(:metric {direction} {value})"));
        }
        lines.push(")\n".to_owned());
        lines.join("\n")
    }
}

fn initial_state(
    domain: &Domain,
    facts: impl IntoIterator<Item = impl Borrow<Atom>>,
    fluents: impl IntoIterator<Item = (impl Borrow<Atom>, impl Borrow<f64>)>,
) -> Vec<String> {
    let facts =
        facts.into_iter().filter(|fact| domain.predicates.contains_key(&fact.borrow().name));
    let fluents = fluents.into_iter().filter(|(_, value)| value.borrow().is_finite());
    let fluents =
        fluents.map(|(fluent, value)| format!("(= {} {})", fluent.borrow(), value.borrow()));
    facts.map(|fact| fact.borrow().to_string()).chain(fluents).collect()
}

/// Adds nothing where there are no items.
fn section(lines: &mut Vec<String>, keyword: &str, items: impl Iterator<Item = String>) {
    let items: String = items.map(|item| format!("\n  {item}")).collect();
    lines.extend((!items.is_empty()).then(|| format!("({keyword}{items})")));
}

fn call(name: &str, operands: &str) -> String {
    if operands.is_empty() { format!("({name})") } else { format!("({name} {operands})") }
}
