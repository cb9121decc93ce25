//! Which functions a read asks for.
//!
//! A table of distances can have tens of thousands of values, and the knowledge base answers nobody
//! else while it lists them. It can be asked for one function's values, but for nothing finer.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::item::{Item, Query};
use crate::pddl::Domain;

/// Up to this many values are cheap enough for every read.
pub(super) const FEW: usize = 1000;

/// How much a read fetches of a knowledge base with many values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Extent {
    /// The functions in use that have few values.
    Small,
    /// Also the large ones whose turn has come.
    Due,
    InUse,
    Whole,
}

#[derive(Default)]
struct Function {
    /// The knowledge base matches a name in its exact case, and stores it as it was given.
    spellings: BTreeSet<String>,
    values: usize,
    read_at: Option<Instant>,
}

pub(super) struct Functions {
    poll_period: Duration,
    /// By lower-case name.
    known: BTreeMap<String, Function>,
    in_use: BTreeSet<String>,
}

impl Functions {
    pub(super) fn new(domain: &Domain, poll_period: Duration) -> Self {
        let declared = domain.functions.iter().map(|(name, signature)| {
            let spellings = [name.clone(), signature.spelling.clone()].into();
            (name.clone(), Function { spellings, ..Function::default() })
        });
        Self { poll_period, known: declared.collect(), in_use: BTreeSet::new() }
    }

    /// Whether reads leave functions out.
    pub(super) fn are_many(&self) -> bool {
        self.known.values().map(|function| function.values).sum::<usize>() > FEW
    }

    /// Returns whether one of them has been left out of reads so far.
    pub(super) fn set_in_use(&mut self, names: BTreeSet<String>) -> bool {
        let has_new = !names.is_subset(&self.in_use);
        self.in_use = names;
        has_new && self.are_many()
    }

    /// The functions to read, or `None` for all.
    pub(super) fn select(&self, extent: Extent, now: Instant) -> Option<BTreeSet<String>> {
        let is_wanted = |function: &Function| {
            let period = self.poll_period.mul_f64(function.values as f64 / FEW as f64);
            let is_due = function.read_at.is_none_or(|at| now - at >= period);
            function.values <= FEW || extent == Extent::InUse || extent == Extent::Due && is_due
        };
        let names = self.in_use.iter().filter(|name| self.known.get(*name).is_some_and(is_wanted));
        (extent != Extent::Whole && self.are_many()).then(|| names.cloned().collect())
    }

    pub(super) fn queries(&self, selection: Option<&BTreeSet<String>>) -> Vec<Query> {
        let Some(names) = selection else { return vec![Query::Functions(String::new())] };
        let spellings = names.iter().flat_map(|name| &self.known[name].spellings);
        spellings.cloned().map(Query::Functions).collect()
    }

    pub(super) fn handle_read(
        &mut self,
        selection: Option<&BTreeSet<String>>,
        items: &[Item],
        now: Instant,
    ) {
        for (name, function) in &mut self.known {
            if selection.is_none_or(|names| names.contains(name)) {
                function.values = 0;
                function.read_at = Some(now);
            }
        }
        for group in items.chunk_by(|a, b| a.attribute_name == b.attribute_name) {
            let spelling = &group[0].attribute_name;
            // Those that the domain lacks count too, as they are part of a read of all.
            let function = self.known.entry(spelling.to_lowercase()).or_default();
            function.values += group.len();
            function.spellings.insert(spelling.clone());
        }
    }
}
