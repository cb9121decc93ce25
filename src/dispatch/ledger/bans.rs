//! The ground actions that may not be dispatched again.

use std::collections::BTreeMap;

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
}

impl Bans {
    pub(in crate::dispatch) fn of(&self, action: &Atom) -> Option<Ban> {
        let barred = self.failures.get(action).filter(|failures| failures.is_barred);
        let spent = self.spent.contains_key(action).then_some(Ban::NeverRepeat);
        spent.or(barred.map(|failures| Ban::Barred { failures: failures.all }))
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
