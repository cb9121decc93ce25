//! One read of the knowledge base, checked against the domain and the objects.

use std::collections::{BTreeMap, BTreeSet};

use super::goal;
use super::item::Item;
use super::reader::Reading;
use crate::node::rosplan::reason::ItemFault;
use crate::pddl::{Atom, Domain, Problem};
use crate::time::Time;

#[derive(Clone, Debug)]
pub(super) struct Snapshot {
    pub(super) serial: u64,
    pub(super) began: std::time::Instant,
    /// Those that hold.
    pub(super) facts: BTreeSet<Atom>,
    pub(super) fluents: BTreeMap<Atom, f64>,
    /// The functions that were read, or `None` for all.
    pub(super) functions: Option<BTreeSet<String>>,
    /// The facts with an empty argument.
    pub(super) blanks: Vec<Atom>,
    /// The facts that timed knowledge has just set.
    pub(super) due: BTreeSet<Atom>,
    /// For a change that was held back, the number of the read that first showed it.
    pub(super) first_read: BTreeMap<Atom, u64>,
    /// In order of time.
    pub(super) timed: Vec<Timed>,
    /// When each fact and fluent was added, where the knowledge base says so.
    pub(super) stamps: BTreeMap<Atom, Time>,
    /// Each item that was left out, and why. The knowledge base accepts anything.
    pub(super) ignored: BTreeSet<String>,
}

/// A timed literal or fluent.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Timed {
    /// ROS time.
    pub(super) time: Time,
    pub(super) variable: Atom,
    pub(super) value: Value,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Value {
    Fact(bool),
    Fluent(f64),
}

impl Snapshot {
    /// `objects` is a problem with the knowledge base's objects.
    pub(super) fn new(reading: &Reading, domain: &Domain, objects: &Problem) -> Self {
        let mut snapshot = Self {
            serial: reading.serial,
            began: reading.began,
            facts: BTreeSet::new(),
            fluents: BTreeMap::new(),
            functions: reading.selection.clone(),
            blanks: Vec::new(),
            due: BTreeSet::new(),
            first_read: BTreeMap::new(),
            timed: Vec::new(),
            stamps: BTreeMap::new(),
            ignored: BTreeSet::new(),
        };
        let present = reading.propositions.iter().chain(&reading.functions);
        let items =
            present.map(|item| (item, false)).chain(reading.timed.iter().map(|i| (i, true)));
        for (item, timed) in items {
            let (time, variable) = (item.initial_time, item.atom());
            match value(item, &variable, timed, domain, objects) {
                Ok(value) if timed => snapshot.timed.push(Timed { time, variable, value }),
                Ok(value) => {
                    snapshot.set(&variable, value);
                    // Stamps serve to compare reads, and large functions are in few of them.
                    if time != Time::ZERO
                        && (reading.selection.is_none() || item.knowledge_type == Item::FACT)
                    {
                        snapshot.stamps.insert(variable, time);
                    }
                }
                Err(_) if !timed && is_blank(item) => {
                    snapshot.ignored.insert(ItemFault::Blank.within(&variable).to_string());
                    snapshot.blanks.push(variable);
                }
                Err(why) => _ = snapshot.ignored.insert(why.within(&variable).to_string()),
            }
        }
        snapshot.timed.sort_by_key(|timed| timed.time);
        snapshot
    }

    /// Applies the timed knowledge that is due at `now`, this read's and what was `known` before.
    /// The dispatcher has applied it already, and the read may have begun earlier.
    pub(super) fn catch_up(&mut self, known: &[Timed], now: Time) {
        let mut due: Vec<_> = known.iter().chain(&self.timed).cloned().collect();
        due.retain(|timed| timed.time <= now);
        due.sort_by_key(|timed| timed.time);
        for timed in due {
            self.set(&timed.variable, timed.value);
            self.due.insert(timed.variable);
        }
    }

    pub(super) fn covers(&self, fluent: &Atom) -> bool {
        self.functions.as_ref().is_none_or(|names| names.contains(&fluent.name))
    }

    fn set(&mut self, variable: &Atom, value: Value) {
        match value {
            Value::Fact(true) => _ = self.facts.insert(variable.clone()),
            Value::Fact(false) => _ = self.facts.remove(variable),
            Value::Fluent(number) => _ = self.fluents.insert(variable.clone(), number),
        }
    }
}

fn is_blank(item: &Item) -> bool {
    item.knowledge_type == Item::FACT
        && !item.is_negative
        && item.values.iter().any(String::is_empty)
}

fn value(
    item: &Item,
    variable: &Atom,
    timed: bool,
    domain: &Domain,
    objects: &Problem,
) -> Result<Value, ItemFault> {
    match item.knowledge_type {
        Item::FACT => {
            objects.check_fact(domain, variable).map_err(ItemFault::Undeclared)?;
            Ok(Value::Fact(!item.is_negative))
        }
        Item::FUNCTION if timed && item.assign_op != Item::ASSIGN => {
            Err(ItemFault::TimedNonAssignment)
        }
        Item::FUNCTION => {
            objects.check_fluent(domain, variable).map_err(ItemFault::Undeclared)?;
            goal::finite(item.function_value).map(Value::Fluent)
        }
        other => Err(ItemFault::NotAState(other)),
    }
}
