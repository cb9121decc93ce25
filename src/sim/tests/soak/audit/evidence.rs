//! What estimates and results may teach of other facts than those that they set.

use super::knowledge::{OPEN, agreed};
use super::{Auditor, Fault, fact};
use crate::belief::parse_literal;
use crate::dispatch::ActionId;
use crate::sim::tests::soak::world::{World, target};
use crate::sim::truth::Variable;
use crate::task::Change;
use crate::time::Time;

impl Auditor<'_> {
    /// The other facts of which at most one holds with `variable`, where the dispatcher knows that.
    pub(super) fn rivals(&self, variable: Variable, world: &World) -> Vec<Variable> {
        let group = |variable| (self.mission.vocabulary.group)(world.name(variable));
        let own = group(variable).filter(|_| self.settings.exclusive_facts);
        let is_rival =
            |&other: &Variable| other != variable && own.is_some() && group(other) == own;
        world.variables().filter(is_rival).collect()
    }

    /// One message has estimated the facts in `named`. A sure one rules out its rivals, and an
    /// impossible rival stays so.
    pub(super) fn spread_estimates(&mut self, named: &[Variable], stamp: Time, world: &World) {
        for &variable in named {
            for rival in self.rivals(variable, world).into_iter().filter(|r| !named.contains(r)) {
                let value = self.known.get(variable);
                if value == 1.0 {
                    self.known.estimate(rival, 0.0, stamp);
                } else if value != 0.0 || self.known.get(rival) != 0.0 {
                    self.known.blur(rival, agreed(self.known.get(rival), 0.0), self.now);
                }
                let value = self.known.get(rival);
                self.attempts.values_mut().for_each(|a| a.handle_estimate(rival, value));
            }
        }
    }

    /// Call this once the result's effects are in. Only what was in doubt can be learnt.
    pub(super) fn learn_from_result(&mut self, id: ActionId, world: &World) {
        let attempt = &self.attempts[&id];
        let mut doubted = attempt.doubted.clone();
        doubted.extend(self.known.doubts(&attempt.action));
        let is_add = |change: &Change| matches!(change, Change::Fact(literal) if literal.positive);
        let adds = attempt.action.end_effects.iter().filter(|effect| is_add(&effect.change));
        let added: Vec<_> = adds.filter(|_| attempt.has_succeeded()).map(target).collect();
        for &variable in &doubted {
            self.known.blur_unless_sure(variable, self.now);
        }
        for variable in doubted.into_iter().chain(added) {
            self.blur_rivals(variable, world);
        }
    }

    /// A performer has named these literals as false. That counts unless it had been given up on.
    pub(super) fn learn_from_denial(&mut self, literals: &[String], counts: bool, world: &World) {
        for (name, is_positive) in literals.iter().map(|text| parse_literal(text).unwrap()) {
            self.verdict.count("facts that a performer names as false");
            let (variable, value) = (fact(&name, world).unwrap(), f64::from(!is_positive));
            let value = if counts { value } else { agreed(self.known.get(variable), value) };
            self.known.blur(variable, value, self.now);
            self.blur_rivals(variable, world);
        }
    }

    fn blur_rivals(&mut self, variable: Variable, world: &World) {
        for rival in self.rivals(variable, world) {
            let value = if self.known.get(rival) == 0.0 { 0.0 } else { OPEN };
            self.known.blur(rival, value, self.now);
        }
    }

    /// No robot is in two places for a planner.
    pub(super) fn check_posed_groups(&mut self, posed: &[Variable], world: &World) {
        for &variable in posed {
            let has_rival = self.rivals(variable, world).iter().any(|rival| posed.contains(rival));
            self.forbid(Fault::TwoPlaces, has_rival, world.name(variable));
        }
    }
}
