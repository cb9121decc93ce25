//! One read of the problem expert.

use crate::pddl::{Domain, Error, Problem, Source, sexpr};

const NAME: &str = "the problem expert's problem";
pub(super) const NO_GOAL: &str = "(and)";

/// The goal is kept apart, because a plan may run without it, even where it makes no sense.
pub(super) struct Snapshot {
    /// With an empty goal.
    pub(super) problem: Problem,
    /// In PDDL.
    pub(super) goal: String,
}

impl Snapshot {
    pub(super) fn empty(domain: &Domain) -> Result<Self, Error> {
        Self::parse(&format!("(define (problem none) (:domain {}) (:goal))", domain.name), domain)
    }

    pub(super) fn parse(text: &str, domain: &Domain) -> Result<Self, Error> {
        let source = Source::new(NAME, text);
        let items = sexpr::parse(&source)?;
        let mut sections = items.iter().filter_map(|define| define.list()).flatten();
        let section = sections.find(|item| item.call().is_some_and(|(head, _)| head == ":goal"));
        let (mut text, mut goal) = (source.text.clone(), NO_GOAL);
        if let Some(section) = section {
            text.replace_range(section.span.start..section.span.end, &format!("(:goal {NO_GOAL})"));
            if let Some((_, [condition])) = section.call() {
                goal = &source.text[condition.span.start..condition.span.end];
            }
        }
        let problem = Problem::parse(&Source::new(NAME, text), domain)?;
        Ok(Self { problem, goal: goal.to_owned() })
    }

    pub(super) fn with_goal(&self, goal: &str, domain: &Domain) -> Result<Problem, Error> {
        self.problem.with_goal(&Source::new("the problem expert's goal", goal), domain)
    }
}
