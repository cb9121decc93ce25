//! The ground actions that may not be dispatched again.

use std::collections::BTreeMap;

use crate::dispatch::memory::{SavedAction, Spent};
use crate::pddl::Atom;
use crate::reason::Ban;

#[derive(Debug, Default)]
pub(in crate::dispatch) struct Bans {
    /// The actions in `never_repeat` that were dispatched, each with whether that was for the
    /// current goal. The others stay spent for the rest of their run.
    spent: BTreeMap<Atom, bool>,
    /// Each action's failures in this run since its last success, whichever plans they came from.
    failures: BTreeMap<Atom, Failures>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Failures {
    all: u32,
    /// Those with no uncertain condition to blame.
    unexplained: u32,
    is_barred: bool,
    /// A restart may have missed its result, so another attempt might do it twice.
    is_outcome_unknown: bool,
}

impl Bans {
    pub(in crate::dispatch) fn of(&self, action: &Atom) -> Option<Ban> {
        let barred = self.failures.get(action).filter(|failures| failures.is_barred);
        let spent = self.spent.contains_key(action).then_some(Ban::NeverRepeat);
        let is_unknown = self.failures.get(action).is_some_and(|f| f.is_outcome_unknown);
        let unknown = is_unknown.then_some(Ban::OutcomeUnknown);
        spent.or(unknown).or(barred.map(|failures| Ban::Barred { failures: failures.all }))
    }

    pub(in crate::dispatch) fn all(&self) -> impl Iterator<Item = (&Atom, Ban)> {
        let failed = self.failures.keys().filter(|action| !self.spent.contains_key(action));
        self.spent.keys().chain(failed).filter_map(|action| Some((action, self.of(action)?)))
    }

    pub(in crate::dispatch) fn unexplained_failures(&self, action: &Atom) -> u32 {
        self.failures.get(action).map_or(0, |failures| failures.unexplained)
    }

    pub(super) fn spend(&mut self, action: &Atom) {
        self.spent.insert(action.clone(), true);
    }

    /// Returns whether this failure bars the action. Failures that a doubt explains count too, at
    /// half the weight, or an estimator that is always wrong anew would keep the robot trying.
    pub(super) fn handle_failure(
        &mut self,
        action: &Atom,
        is_explained: bool,
        max_attempts: u32,
    ) -> bool {
        let failures = self.failures.entry(action.clone()).or_default();
        let was_barred = failures.is_barred;
        failures.all += 1;
        failures.unexplained += u32::from(!is_explained);
        failures.is_barred = failures.all + failures.unexplained >= max_attempts.saturating_mul(2);
        failures.is_barred && !was_barred
    }

    pub(super) fn handle_unknown_outcome(&mut self, action: &Atom) {
        self.failures.entry(action.clone()).or_default().is_outcome_unknown = true;
    }

    /// Those that are spent or have failed.
    pub(super) fn actions(&self) -> impl Iterator<Item = &Atom> {
        self.spent.keys().chain(self.failures.keys())
    }

    pub(super) fn saved(&self, action: &Atom) -> SavedAction {
        let failures = self.failures.get(action).copied().unwrap_or_default();
        let spent = |&is_for_goal| if is_for_goal { Spent::ForThisGoal } else { Spent::ForThisRun };
        SavedAction {
            spent: self.spent.get(action).map(spent),
            failures: failures.all,
            unexplained: failures.unexplained,
            barred: failures.is_barred,
            outcome_unknown: failures.is_outcome_unknown,
            successes: 0,
        }
    }

    pub(super) fn recall(&mut self, action: &Atom, saved: &SavedAction) {
        self.spent.extend(saved.spent.map(|spent| (action.clone(), spent == Spent::ForThisGoal)));
        if saved.failures > 0 || saved.outcome_unknown {
            let failures = Failures {
                all: saved.failures,
                unexplained: saved.unexplained,
                is_barred: saved.barred,
                is_outcome_unknown: saved.outcome_unknown,
            };
            self.failures.insert(action.clone(), failures);
        }
    }

    pub(super) fn handle_success(&mut self, action: &Atom) {
        self.failures.remove(action);
    }

    /// A road may have opened again by the time that someone asks for another run.
    pub(in crate::dispatch) fn begin_run(&mut self) {
        self.failures.clear();
        self.spent.retain(|_, is_for_current_goal| *is_for_current_goal);
    }

    /// The goal is achieved or changed, so what must never be repeated may be done in the next run.
    pub(in crate::dispatch) fn end_goal(&mut self) {
        self.spent.values_mut().for_each(|is_for_current_goal| *is_for_current_goal = false);
    }
}
