//! What the store does with facts that exclude each other.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Shift, Store, Variable};
use crate::pddl::{Problem, TimedChange};
use crate::time::Time;

/// The likeliest member of a group stands for the group from this probability on. Below it, a bet
/// on that member has been lost twice.
const PLAUSIBLE: f64 = 0.05;

impl Store {
    /// Each of these facts is stated as it is, so a group with two true members is none.
    pub(crate) fn check_groups(&mut self, facts: impl IntoIterator<Item = Variable>) {
        let entries = &self.facts;
        let has_two =
            |members: &[usize]| members.iter().filter(|&&m| entries[m].value == 1.0).count() > 1;
        for fact in facts.into_iter().filter_map(Variable::fact) {
            self.exclusions.disprove(fact, has_two);
        }
    }

    /// A group is none if the problem starts with two of its members true, or a timed literal adds
    /// one.
    pub(crate) fn check_groups_in(&mut self, problem: &Problem) {
        let initial: FxHashSet<_> =
            problem.facts.iter().filter_map(|f| self.fact(f).fact()).collect();
        let has_two =
            |members: &[usize]| members.iter().filter(|m| initial.contains(m)).count() > 1;
        initial.iter().for_each(|&fact| self.exclusions.disprove(fact, has_two));
        for (_, change) in &problem.timed {
            if let TimedChange::Fact(fact, true) = change
                && let Variable::Fact(fact) = self.fact(fact)
            {
                self.exclusions.disprove(fact, |_| true);
            }
        }
    }

    /// Draws the consequences of `shifts`, which were true at `time`, for the other members of
    /// their groups. Those make room for a member that rose. They share what one that fell has
    /// lost, in proportion, so an impossible member stays impossible. Returns what that changed.
    pub(crate) fn spread(&mut self, shifts: &[Shift], time: Time) -> Vec<Shift> {
        let given: FxHashMap<_, _> =
            shifts.iter().filter_map(|s| Some((s.variable.fact()?, s))).collect();
        let revision = self.next_revision();
        let (mut consequences, variables) = (Vec::new(), self.facts.len() + self.fluents.len());
        for members in self.exclusions.groups_of(given.keys().copied()) {
            let named = || members.iter().filter_map(|member| given.get(member));
            let others = || members.iter().copied().filter(|member| !given.contains_key(member));
            let (old, new): (f64, f64) =
                (named().map(|s| s.old).sum(), named().map(|s| s.new).sum());
            let (room, rest) =
                ((1.0 - new).max(0.0), others().map(|m| self.facts[m].value).sum::<f64>());
            let factor = match rest {
                0.0 => 1.0,
                _ if new < old => room / rest.max(1.0 - old),
                _ => (room / rest).min(1.0),
            };
            for member in others() {
                let entry = &mut self.facts[member];
                if entry.check_fresh(time).is_err() {
                    continue;
                }
                let (old, scaled) = (entry.value, (entry.value * factor).min(1.0));
                if (scaled - old).abs() > f64::EPSILON {
                    entry.set(scaled, time);
                    self.touched.entry(Variable::Fact(member)).or_insert(old);
                    self.log.push(Variable::Fact(member), variables);
                    consequences.push(Shift { variable: Variable::Fact(member), old, new: scaled });
                }
                // Undoing a start must not put a robot back that is known to be elsewhere.
                if new >= 0.5 {
                    entry.observed = revision;
                }
            }
        }
        consequences
    }

    /// The facts of the likeliest state: those at least as likely as not, except that a group has
    /// only its likeliest member, and has that even where none is likely.
    pub(crate) fn likeliest(&self) -> FxHashSet<Variable> {
        let value = |fact: usize| self.facts[fact].value;
        let possible = (0..self.facts.len()).filter(|&fact| value(fact) > 0.0);
        let mut likeliest: FxHashSet<_> =
            possible.clone().filter(|&fact| value(fact) >= 0.5).collect();
        // Of two equally likely members, the one that was heard of last.
        let rank = |&fact: &usize| {
            let entry = &self.facts[fact];
            (entry.value.to_bits(), entry.observed.max(entry.affected))
        };
        let groups: Vec<_> = self.exclusions.groups_of(possible).collect();
        for members in &groups {
            let total: f64 = members.iter().map(|&member| value(member)).sum();
            let best = members.iter().copied().max_by_key(rank);
            likeliest.extend(best.filter(|&best| value(best) >= PLAUSIBLE || total >= 0.5));
        }
        for members in &groups {
            let best = members.iter().copied().filter(|m| likeliest.contains(m)).max_by_key(rank);
            members.iter().filter(|&&m| Some(m) != best).for_each(|m| _ = likeliest.remove(m));
        }
        likeliest.into_iter().map(Variable::Fact).collect()
    }
}
