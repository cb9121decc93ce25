//! The true state of the simulated world, and the undoing of an action's start.

use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use crate::task::StateVariable as Variable;
use crate::task::{Assignment, Change, Effect, Literal, State};

#[derive(Debug, Default)]
pub(super) struct Truth {
    pub(super) state: State,
    /// The number of the last write to each variable.
    written: FxHashMap<Variable, u64>,
    /// The number of the last write that did more than increase or decrease it.
    replaced: FxHashMap<Variable, u64>,
    writes: u64,
    /// Since `take_changed`.
    changed: FxHashSet<Variable>,
}

/// What one write changed.
#[derive(Debug, Default)]
pub(super) struct Undo {
    write: u64,
    changes: Vec<Changed>,
}

#[derive(Debug)]
struct Changed {
    variable: Variable,
    old: f64,
    /// For increases and decreases, which can be taken back after further ones.
    gain: Option<f64>,
}

impl Undo {
    pub(super) fn touched(&self) -> Vec<Variable> {
        self.changes.iter().map(|changed| changed.variable).collect()
    }
}

impl Truth {
    /// A fact's value is 1 or 0.
    pub(super) fn get(&self, variable: Variable) -> f64 {
        match variable {
            Variable::Fact(fact) => f64::from(self.state.facts[fact.index()]),
            Variable::Fluent(fluent) => self.state.fluents[fluent.index()],
        }
    }

    /// The variables that have been written since the last call.
    pub(super) fn take_changed(&mut self) -> FxHashSet<Variable> {
        std::mem::take(&mut self.changed)
    }

    pub(super) fn set(&mut self, variable: Variable, value: f64) {
        self.write(variable, value);
        self.replaced.insert(variable, self.writes);
    }

    /// Sets a variable as an increase or a decrease does.
    pub(super) fn write(&mut self, variable: Variable, value: f64) {
        self.writes += 1;
        self.written.insert(variable, self.writes);
        self.changed.insert(variable);
        match variable {
            Variable::Fact(fact) => self.state.facts[fact.index()] = value != 0.0,
            Variable::Fluent(fluent) => self.state.fluents[fluent.index()] = value,
        }
    }

    pub(super) fn apply(&mut self, effects: &[Effect], duration: f64) -> Undo {
        let mut changes: Vec<Changed> = Vec::new();
        for change in self.state.triggered(effects, duration) {
            let (variable, additive) = match *change {
                Change::Fact(Literal { fact, .. }) => (Variable::Fact(fact), false),
                Change::Fluent(fluent, how, _) => {
                    let additive = matches!(how, Assignment::Increase | Assignment::Decrease);
                    (Variable::Fluent(fluent), additive)
                }
            };
            let gain = additive.then_some(0.0);
            match changes.iter_mut().find(|known| known.variable == variable) {
                Some(known) => known.gain = known.gain.and(gain),
                None => changes.push(Changed { variable, old: self.get(variable), gain }),
            }
        }
        self.state.apply(effects, duration);
        self.writes += 1;
        for changed in &mut changes {
            changed.gain =
                changed.gain.map(|_| self.get(changed.variable) - Assignment::base(changed.old));
            self.written.insert(changed.variable, self.writes);
            self.changed.insert(changed.variable);
            if changed.gain.is_none() {
                self.replaced.insert(changed.variable, self.writes);
            }
        }
        Undo { write: self.writes, changes }
    }

    /// Takes a write back, except where something has overwritten it since. An increase or a
    /// decrease is overwritten only when its fluent is assigned, scaled or set.
    pub(super) fn undo(&mut self, undo: &Undo) {
        for &Changed { variable, old, gain } in &undo.changes {
            let is_latest = self.written[&variable] == undo.write;
            let is_replaced = self.replaced.get(&variable).is_some_and(|&last| last > undo.write);
            match gain {
                None if is_latest => self.set(variable, old),
                Some(_) if is_latest => self.write(variable, old),
                Some(gain) if !is_replaced => self.write(variable, self.get(variable) - gain),
                _ => {}
            }
        }
    }
}
