//! The effects with a constant, which ROSPlan's C++ interfaces cannot write.
//!
//! They leave the constant blank: `(at r0 home)` becomes `(at r0 "")`. The knowledge base takes a
//! blank for a wildcard. It stores the item only if no fact matches, and else changes nothing. So
//! what a step added counts for as long as the knowledge base has the blank item, or the fact that
//! kept that out, and no later step deletes it.

use std::collections::{BTreeMap, BTreeSet};

use super::snapshot::Snapshot;
use crate::dispatch::ActionId;
use crate::node::writes::Writes;
use crate::pddl::{Atom, Domain};

/// Most cancelled steps never give a result, so only this many steps are remembered.
const REMEMBERED: usize = 1024;

/// A fact that a step added, and the knowledge base may lack.
struct Implied {
    /// The facts that would have kept its blank item out.
    stand_ins: Vec<Atom>,
    /// A read has borne it out, so one that does not is the end of it.
    is_seen: bool,
}

/// What a step's end does: `None` deletes the fact.
type Ending = Vec<(Atom, Option<Implied>)>;

#[derive(Default)]
pub(super) struct Blanks {
    implied: BTreeMap<Atom, Implied>,
    /// By attempt: the facts that its start implied, and its end.
    steps: BTreeMap<ActionId, (Vec<Atom>, Ending)>,
}

impl Blanks {
    /// `facts` are those that held before the step.
    pub(super) fn handle_dispatch(
        &mut self,
        id: ActionId,
        writes: &Writes,
        facts: &BTreeSet<Atom>,
        domain: &Domain,
    ) {
        let is_constant = |argument: &String| domain.constants.contains_key(argument);
        let effects = |effects: &[(Atom, bool)]| -> Ending {
            let with_constant =
                effects.iter().filter(|(fact, _)| fact.args.iter().any(is_constant));
            let (added, deleted): (Vec<_>, Vec<_>) = with_constant.partition(|(_, value)| *value);
            let added = added.into_iter().filter(|(fact, _)| !writes.conditional.contains(fact));
            let added = added.map(|(fact, _)| {
                let stand_ins = stand_ins(fact, writes, facts, &is_constant);
                (fact.clone(), Some(Implied { stand_ins, is_seen: false }))
            });
            deleted.into_iter().map(|(fact, _)| (fact.clone(), None)).chain(added).collect()
        };
        // An instantaneous step has its effects listed as both.
        let start = if writes.start == writes.end { Vec::new() } else { effects(&writes.start) };
        let begun = start.iter().filter(|(_, added)| added.is_some()).map(|(f, _)| f.clone());
        self.steps.insert(id, (begun.collect(), effects(&writes.end)));
        self.apply(start);
        if self.steps.len() > REMEMBERED {
            self.steps.pop_first();
        }
    }

    /// The attempt has failed or been cancelled, and may never have begun.
    pub(super) fn handle_stop(&mut self, id: ActionId) {
        let begun = self.steps.get_mut(&id).map(|(begun, _)| std::mem::take(begun));
        begun.into_iter().flatten().for_each(|fact| _ = self.implied.remove(&fact));
    }

    pub(super) fn handle_success(&mut self, id: ActionId) {
        if let Some((_, end)) = self.steps.remove(&id) {
            self.apply(end);
        }
    }

    /// Adds the facts that the read stands for.
    pub(super) fn fill_in(&mut self, read: &mut Snapshot, domain: &Domain) {
        let mut filled = Vec::new();
        self.implied.retain(|fact, implied| {
            // Whoever writes it in full will also remove it in full.
            if read.facts.contains(fact) {
                return false;
            }
            let is_blank = |ours: &String, theirs: &String| {
                theirs.is_empty() && domain.constants.contains_key(ours)
            };
            let holds = read.blanks.iter().any(|item| matches(fact, item, is_blank))
                || implied.stand_ins.iter().any(|other| read.facts.contains(other));
            filled.extend(holds.then(|| fact.clone()));
            let was_seen = implied.is_seen;
            implied.is_seen |= holds;
            holds || !was_seen
        });
        read.facts.extend(filled);
    }

    fn apply(&mut self, effects: Ending) {
        for (fact, added) in effects {
            match added {
                Some(implied) => _ = self.implied.insert(fact, implied),
                None => _ = self.implied.remove(&fact),
            }
        }
    }
}

/// A constant that is also one of the step's arguments may have been written in full. A fact that
/// the step deletes, yet stays, speaks against the step's effects and not for them.
fn stand_ins(
    fact: &Atom,
    writes: &Writes,
    facts: &BTreeSet<Atom>,
    is_constant: &impl Fn(&String) -> bool,
) -> Vec<Atom> {
    let is_blank =
        |ours: &String, _: &String| is_constant(ours) && !writes.action.args.contains(ours);
    let first = Atom { name: fact.name.clone(), args: Vec::new() };
    let named = facts.range(first..).take_while(|other| other.name == fact.name);
    let untouched = named.filter(|other| writes.facts().all(|written| written != *other));
    untouched.filter(|other| matches(fact, other, is_blank)).cloned().collect()
}

/// Whether the two are the same, but for the arguments that `may_differ`.
fn matches(fact: &Atom, other: &Atom, may_differ: impl Fn(&String, &String) -> bool) -> bool {
    let mut arguments = fact.args.iter().zip(&other.args);
    (&fact.name, fact.args.len()) == (&other.name, other.args.len())
        && arguments.all(|(ours, theirs)| ours == theirs || may_differ(ours, theirs))
}
