//! What the messages so far have told the dispatcher of each fact and fluent.
//!
//! Where they leave room for more than one belief the value is open, and no rule counts on it.

use rustc_hash::FxHashMap;

use super::verdict::Fault;
use crate::sim::tests::soak::world::{Action, World, target};
use crate::sim::truth::Variable;
use crate::task::{Assignment, Change, Condition, Effect, Formula, Literal};
use crate::time::Time;

/// It spreads through arithmetic, and equals nothing.
pub(super) const OPEN: f64 = f64::NAN;

#[derive(Default)]
pub(super) struct Knowledge {
    entries: FxHashMap<Variable, Entry>,
    fluents: Vec<Variable>,
    /// Counts the writes.
    revision: u64,
}

struct Entry {
    value: f64,
    changed: Time,
    /// The revision of its last write.
    written: u64,
    /// That of its last write that did more than increase or decrease it.
    replaced: u64,
    estimated: u64,
    /// That of the last effect on it, or undoing of one.
    affected: u64,
    /// How many cancelled attempts may or may not have been undone on it yet.
    doubts: u32,
    /// What it is to believe another value.
    blame: Fault,
    /// The values that estimates have given it.
    heard: Vec<f64>,
    /// Something has been inferred of it, so a repeated estimate may be ignored.
    is_inferred: bool,
}

/// One effect, as it was applied.
#[derive(Clone, Copy)]
pub(super) struct Write {
    pub(super) variable: Variable,
    pub(super) old: f64,
    pub(super) new: f64,
    pub(super) is_additive: bool,
    revision: u64,
}

/// Bounds on a condition's probability.
#[derive(Clone, Copy)]
pub(super) enum Bound {
    Least,
    Most,
}

impl Knowledge {
    /// Takes up the facts and fluents that are new to the world, with their initial values.
    pub(super) fn extend(&mut self, world: &World) {
        for variable in world.variables() {
            self.entries.entry(variable).or_insert_with(|| Entry {
                value: world.get(variable),
                changed: Time::ZERO,
                written: 0,
                replaced: 0,
                estimated: 0,
                affected: 0,
                doubts: 0,
                blame: Fault::WrongBelief,
                heard: Vec::new(),
                is_inferred: false,
            });
        }
        self.fluents = world.variables().filter(|v| matches!(v, Variable::Fluent(_))).collect();
    }

    pub(super) fn get(&self, variable: Variable) -> f64 {
        let entry = &self.entries[&variable];
        if entry.doubts > 0 { OPEN } else { entry.value }
    }

    pub(super) fn blame(&self, variable: Variable) -> Fault {
        self.entries[&variable].blame
    }

    pub(super) fn revision(&self) -> u64 {
        self.revision
    }

    pub(super) fn is_estimated_since(&self, variable: Variable, revision: u64) -> bool {
        self.entries[&variable].estimated > revision
    }

    pub(super) fn is_affected_since(&self, variable: Variable, revision: u64) -> bool {
        self.entries[&variable].affected > revision
    }

    pub(super) fn set(&mut self, variable: Variable, value: f64, time: Time, blame: Fault) {
        self.shift(variable, value, time, blame);
        self.entry(variable).replaced = self.revision;
    }

    /// Takes an estimator's value.
    pub(super) fn hear(&mut self, variable: Variable, value: f64, stamp: Time) {
        let entry = self.entry(variable);
        let may_be_ignored = entry.is_inferred && entry.heard.contains(&value);
        entry.heard.push(value);
        match may_be_ignored {
            true => self.blur(variable, agreed(self.get(variable), value), stamp),
            false => self.estimate(variable, value, stamp),
        }
    }

    /// Takes what the dispatcher may have inferred. That may or may not keep an undo from acting.
    pub(super) fn blur(&mut self, variable: Variable, value: f64, time: Time) {
        let Entry { changed, affected, .. } = self.entries[&variable];
        self.set(variable, value, time.max(changed), Fault::WrongBelief);
        let entry = self.entry(variable);
        entry.affected = affected;
        entry.is_inferred = true;
    }

    pub(super) fn blur_unless_sure(&mut self, variable: Variable, time: Time) {
        let value = self.get(variable);
        self.blur(variable, if is_sure(value) { value } else { OPEN }, time);
    }

    /// The facts in the action's conditions that are not sure.
    pub(super) fn doubts(&self, action: &Action) -> Vec<Variable> {
        let mut facts = Vec::new();
        for condition in [&action.at_start, &action.over_all, &action.at_end] {
            facts.extend(condition.literals.iter().map(|literal| Variable::Fact(literal.fact)));
            condition.rest.iter().for_each(|formula| collect_facts(formula, &mut facts));
        }
        facts.retain(|&fact| !is_sure(self.get(fact)));
        facts
    }

    /// One that an effect has overtaken is ignored, but the effect's time is not always known.
    pub(super) fn estimate(&mut self, variable: Variable, value: f64, stamp: Time) {
        let Entry { value: old, changed, affected, .. } = self.entries[&variable];
        if stamp >= changed {
            self.set(variable, value, stamp, Fault::WrongBelief);
            self.entry(variable).estimated = self.revision;
        } else {
            // Even an equal value decides whether an increase can still be taken back.
            let value =
                if matches!(variable, Variable::Fact(_)) { agreed(old, value) } else { OPEN };
            self.set(variable, value, changed, Fault::WrongBelief);
        }
        self.entry(variable).affected = affected;
    }

    /// Applies the effects of one instant.
    pub(super) fn apply(
        &mut self,
        effects: &[Effect],
        duration: Time,
        now: Time,
        blame: Fault,
    ) -> Vec<Write> {
        let fluents = self.fluent_values();
        let mut writes: Vec<Write> = Vec::new();
        for effect in effects {
            let (variable, old) = (target(effect), self.get(target(effect)));
            let chance = |bound| effect.when.as_ref().map_or(1.0, |c| self.chance(c, bound));
            let (value, is_additive) = match &effect.change {
                Change::Fact(literal) => (literal.positive.into(), false),
                Change::Fluent(_, how, operand) => {
                    let value = how.apply(old, operand.value(&fluents, duration.seconds()));
                    let stays_open = old.is_nan() && *how != Assignment::Assign;
                    let is_additive = matches!(how, Assignment::Increase | Assignment::Decrease);
                    (if stays_open { OPEN } else { value }, is_additive)
                }
            };
            let new = match (chance(Bound::Least), chance(Bound::Most)) {
                (1.0, _) => value,
                (_, 0.0) => writes.iter().rfind(|w| w.variable == variable).map_or(old, |w| w.new),
                _ => OPEN,
            };
            writes.push(Write { variable, old, new, is_additive, revision: 0 });
        }
        for write in &mut writes {
            match write.is_additive {
                true => self.shift(write.variable, write.new, now, blame),
                false => self.set(write.variable, write.new, now, blame),
            }
            write.revision = self.revision;
        }
        writes
    }

    /// The value once `write` is taken back. What was estimated or assigned since stands.
    pub(super) fn without(&self, write: &Write) -> f64 {
        let entry = &self.entries[&write.variable];
        if entry.written == write.revision {
            write.old
        } else if write.is_additive && entry.replaced < write.revision {
            entry.value - (write.new - write.old)
        } else if write.is_additive || entry.estimated == entry.written {
            entry.value
        } else {
            agreed(entry.value, write.old)
        }
    }

    /// As [`Self::without`], where it may have been taken back before or after any later write.
    pub(super) fn without_at_any_time(&self, write: &Write) -> f64 {
        let entry = &self.entries[&write.variable];
        if entry.written == write.revision {
            write.old
        } else if write.is_additive {
            OPEN
        } else {
            agreed(entry.value, write.old)
        }
    }

    pub(super) fn doubt(&mut self, variable: Variable) {
        self.entry(variable).doubts += 1;
    }

    pub(super) fn end_doubt(&mut self, variable: Variable) {
        self.entry(variable).doubts -= 1;
    }

    /// A write that earlier increases and decreases can still be taken back from.
    pub(super) fn shift(&mut self, variable: Variable, value: f64, time: Time, blame: Fault) {
        self.revision += 1;
        let revision = self.revision;
        let entry = self.entry(variable);
        entry.value = value;
        entry.changed = time;
        entry.written = revision;
        entry.affected = revision;
        entry.blame = blame;
    }

    pub(super) fn chance(&self, condition: &Condition, bound: Bound) -> f64 {
        let literals = condition.literals.iter().map(|&literal| self.literal(literal, bound));
        literals.chain(condition.rest.iter().map(|formula| self.formula(formula, bound))).product()
    }

    fn literal(&self, literal: Literal, bound: Bound) -> f64 {
        match self.get(Variable::Fact(literal.fact)) {
            value if value.is_nan() => bound.of_open(),
            value if literal.positive => value,
            value => 1.0 - value,
        }
    }

    fn formula(&self, formula: &Formula, bound: Bound) -> f64 {
        match formula {
            Formula::Literal(literal) => self.literal(*literal, bound),
            Formula::And(parts) => parts.iter().map(|part| self.formula(part, bound)).product(),
            Formula::Or(parts) => {
                1.0 - parts.iter().map(|part| 1.0 - self.formula(part, bound)).product::<f64>()
            }
            Formula::Compare(comparison) => {
                let fluents = self.fluent_values();
                let sides = [&comparison.left, &comparison.right];
                match sides.iter().any(|side| side.value(&fluents, OPEN).is_nan()) {
                    true => bound.of_open(),
                    false => comparison.holds(&fluents, OPEN).into(),
                }
            }
            Formula::Recursive(fact) => fact.probability(|input| self.formula(input, bound)),
            Formula::Never(_) => 0.0,
        }
    }

    fn fluent_values(&self) -> Vec<f64> {
        self.fluents.iter().map(|&fluent| self.get(fluent)).collect()
    }

    fn entry(&mut self, variable: Variable) -> &mut Entry {
        self.entries.get_mut(&variable).unwrap()
    }
}

impl Bound {
    fn of_open(self) -> f64 {
        match self {
            Self::Least => 0.0,
            Self::Most => 1.0,
        }
    }
}

/// The value, where two readings agree on it.
pub(super) fn agreed(one: f64, other: f64) -> f64 {
    if one == other { one } else { OPEN }
}

fn is_sure(probability: f64) -> bool {
    probability == 0.0 || probability == 1.0
}

fn collect_facts(formula: &Formula, facts: &mut Vec<Variable>) {
    match formula {
        Formula::Literal(literal) => facts.push(Variable::Fact(literal.fact)),
        Formula::And(parts) | Formula::Or(parts) => {
            parts.iter().for_each(|part| collect_facts(part, facts));
        }
        Formula::Recursive(fact) => fact.inputs.iter().for_each(|part| collect_facts(part, facts)),
        Formula::Compare(_) | Formula::Never(_) => {}
    }
}
