//! What a journal needs of the store: what has changed, and the effects from before a restart.

use super::{Applied, Effect, Entry, Store, Variable};

impl Store {
    /// The variables whose values have changed since the last call.
    pub(crate) fn take_changed(&mut self) -> Vec<Variable> {
        let touched = std::mem::take(&mut self.touched).into_iter();
        let changed =
            touched.filter(|&(variable, old)| self.get(variable).to_bits() != old.to_bits());
        changed.map(|(variable, _)| variable).collect()
    }

    /// Takes note of an effect that the variable's value has already.
    pub(crate) fn recall(&mut self, effect: Effect, is_observed_since: bool) -> Applied {
        let (revision, later) = (self.next_revision(), self.next_revision());
        let entry = self.entry_mut(effect.variable);
        let overwritten = Entry { value: effect.old, ..*entry };
        entry.affected = revision;
        if is_observed_since {
            entry.observed = later;
        }
        Applied { effect, revision, overwritten }
    }

    pub(crate) fn is_observed_after(&self, applied: &Applied) -> bool {
        self.is_observed_since(applied.effect.variable, applied.revision)
    }

    /// Whether another effect has assigned its variable since.
    pub(crate) fn is_overwritten(&self, applied: &Applied) -> bool {
        self.entry(applied.effect.variable).assigned > applied.revision
    }
}
