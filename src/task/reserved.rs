//! The rule for continuous effects: while a step changes a fluent, no other step reads or writes it,
//! or changes its rate.

use rustc_hash::FxHashSet;

use super::{Change, Condition, Expr, FluentId, Step, Task};
use crate::time::Time;

/// What a step uses of the fluents that some step of its plan changes continuously, or takes a rate
/// from. Both of its nodes count as using them, so every order keeps such steps apart.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Reserved {
    pub(crate) read: Vec<FluentId>,
    pub(crate) written: Vec<FluentId>,
}

/// A step with a continuous effect, and what gets in its way.
pub(super) struct Breach {
    pub(super) step: usize,
    pub(super) fluent: FluentId,
    /// `None` for a timed literal.
    pub(super) other: Option<usize>,
}

impl Reserved {
    pub(crate) fn is_empty(&self) -> bool {
        self.read.is_empty() && self.written.is_empty()
    }
}

impl Step {
    /// Without this, the rule lets it overlap any step.
    pub(crate) fn reserves_fluents(&self) -> bool {
        self.flow().is_some() || !self.reserved.is_empty()
    }

    pub(crate) fn must_not_overlap(&self, other: &Self) -> bool {
        self.contested(other).or_else(|| other.contested(self)).is_some()
    }

    /// A fluent of its continuous effects that `other` must leave alone, and does not.
    fn contested(&self, other: &Self) -> Option<FluentId> {
        let flow = self.flow()?;
        let mut found = flow.fluents().find(|fluent| other.reserved.read.contains(fluent));
        flow.visit_rate_fluents(&mut |fluent| {
            found = found.or(other.reserved.written.contains(&fluent).then_some(fluent));
        });
        found
    }

    /// The fluents that it reads, and those that it writes.
    fn fluents(&self) -> [Vec<FluentId>; 2] {
        let later = self.timing.iter().map(|timing| &timing.end);
        let happenings = [&self.start].into_iter().chain(later);
        let effects = happenings.clone().flat_map(|happening| &happening.effects);
        let mut conditions: Vec<&Condition> = happenings.map(|h| &h.condition).collect();
        conditions.extend(effects.clone().flat_map(|effect| &effect.when));
        conditions.extend(self.timing.iter().map(|timing| &timing.invariant));
        let bounds = self.timing.iter().flat_map(|timing| &timing.bounds);
        let mut exprs: Vec<&Expr> = bounds.map(|bound| &bound.value).collect();
        for part in conditions.into_iter().flat_map(|condition| &condition.rest) {
            part.visit_comparisons(&mut |sides| exprs.extend([&sides.left, &sides.right]));
        }
        let (mut read, mut written) = (Vec::new(), Vec::new());
        for effect in effects {
            if let Change::Fluent(fluent, _, operand) = &effect.change {
                written.push(*fluent);
                exprs.push(operand);
            }
        }
        exprs.into_iter().for_each(|expr| expr.visit_fluents(&mut |fluent| read.push(fluent)));
        [read, written]
    }

    fn end_time(&self) -> Time {
        self.time + self.timing.as_ref().map_or(Time::ZERO, |timing| timing.duration)
    }
}

impl Task {
    /// Fills in what each step reserves, and checks the rule on the plan as timed.
    pub(super) fn reserve(&mut self) -> Result<(), Breach> {
        let (mut flowing, mut rates) = (FxHashSet::default(), FxHashSet::default());
        for flow in self.steps.iter().filter_map(Step::flow) {
            flowing.extend(flow.fluents());
            flow.visit_rate_fluents(&mut |fluent| _ = rates.insert(fluent));
        }
        if flowing.is_empty() {
            return Ok(());
        }
        for step in &mut self.steps {
            let [mut read, mut written] = step.fluents();
            read.extend(&written);
            read.retain(|fluent| flowing.contains(fluent));
            written.retain(|fluent| rates.contains(fluent));
            if let Some(flow) = step.flow() {
                written.extend(flow.fluents());
                flow.visit_rate_fluents(&mut |fluent| read.push(fluent));
            }
            step.reserved = Reserved { read, written };
        }
        self.check_timed_literals()?;
        self.check_overlaps()
    }

    /// A step may start later than planned, so the time of the literal is no excuse.
    fn check_timed_literals(&self) -> Result<(), Breach> {
        let timed = self.timed.iter().filter_map(|timed| match timed.change {
            Change::Fluent(fluent, ..) => Some(fluent),
            Change::Fact(_) => None,
        });
        let timed: FxHashSet<_> = timed.collect();
        for (step, own) in self.steps.iter().enumerate() {
            let Some(flow) = own.flow() else { continue };
            let mut used: Vec<_> = flow.fluents().collect();
            flow.visit_rate_fluents(&mut |fluent| used.push(fluent));
            if let Some(fluent) = used.into_iter().find(|fluent| timed.contains(fluent)) {
                return Err(Breach { step, fluent, other: None });
            }
        }
        Ok(())
    }

    fn check_overlaps(&self) -> Result<(), Breach> {
        let steps = &self.steps;
        let is_concerned = |&index: &usize| steps[index].reserves_fluents();
        let mut order: Vec<_> = (0..steps.len()).filter(is_concerned).collect();
        order.sort_by_key(|&index| (steps[index].time, steps[index].timing.is_none()));
        let mut running: Vec<usize> = Vec::new();
        for next in order {
            running.retain(|&index| steps[index].end_time() > steps[next].time);
            for [step, other] in running.iter().flat_map(|&index| [[index, next], [next, index]]) {
                if let Some(fluent) = steps[step].contested(&steps[other]) {
                    return Err(Breach { step, fluent, other: Some(other) });
                }
            }
            running.push(next);
        }
        Ok(())
    }
}
