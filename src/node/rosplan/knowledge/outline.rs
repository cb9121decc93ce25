//! The problem that the knowledge base poses, less its present state.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::snapshot::{Timed, Value};
use crate::node::rosplan::reason::PddlFault;
use crate::pddl::{Domain, Problem, Source};
use crate::time::Time;

/// Each object's spelling and type, by its name in lower case.
pub(super) type Objects = Arc<BTreeMap<String, (String, String)>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Outline {
    pub(super) objects: Objects,
    /// As PDDL text.
    pub(super) goals: BTreeSet<String>,
    pub(super) timed: Vec<Timed>,
}

impl Outline {
    /// Objects alone, from each type's instances. A name that PDDL cannot hold is left out, and
    /// so are the facts about it, which then say why.
    pub(super) fn of_instances(instances: &BTreeMap<String, Vec<String>>, domain: &Domain) -> Self {
        let mut objects = BTreeMap::<_, (String, String)>::new();
        for (kind, names) in instances {
            for spelling in names.iter().filter(|name| is_name(name)) {
                let name = spelling.to_lowercase();
                // Users may have added an object under its supertypes too.
                let narrower =
                    (objects.get(&name)).is_none_or(|(_, old)| domain.types.is_subtype(kind, old));
                if narrower && !domain.constants.contains_key(&name) {
                    objects.insert(name, (spelling.clone(), kind.clone()));
                }
            }
        }
        Self { objects: Arc::new(objects), ..Self::default() }
    }

    /// The problem with its timed literals counted from `origin`, which must precede them all.
    pub(super) fn problem(&self, domain: &Domain, origin: Time) -> Result<Problem, PddlFault> {
        let source = Source::new("the knowledge base", self.write(domain, origin));
        Problem::parse(&source, domain).map_err(PddlFault::from)
    }

    pub(super) fn write(&self, domain: &Domain, origin: Time) -> String {
        let objects = self.objects.values().map(|(name, kind)| format!("{name} - {kind}"));
        let timed = self.timed.iter().map(|Timed { time, variable, value }| {
            let change = match value {
                Value::Fact(true) => variable.to_string(),
                Value::Fact(false) => format!("(not {variable})"),
                Value::Fluent(number) => format!("(= {variable} {number})"),
            };
            format!("(at {} {change})", *time - origin)
        });
        format!(
            "(define (problem knowledge-base) (:domain {})\n  \
             (:objects{})\n  (:init{})\n  (:goal (and{})))\n",
            domain.name,
            lines(objects),
            lines(timed),
            lines(self.goals.iter().cloned()),
        )
    }
}

fn lines(entries: impl Iterator<Item = String>) -> String {
    entries.flat_map(|entry| ["\n    ".to_owned(), entry]).collect()
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_alphanumeric() || first == '_')
        && !text.contains(|c: char| c.is_whitespace() || c.is_control() || "();?".contains(c))
}
