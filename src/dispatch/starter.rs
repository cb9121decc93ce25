//! Sends the steps of an order that are ready.

use std::sync::Arc;

use super::candidate::Candidate;
use super::executive::Executive;
use super::kept_order::KeptOrder;
use super::policy::Strategy;
use super::progress::Progress;
use super::start::{Unready, check_starts, long_shot};
use super::untouched;
use crate::extract::{Order, Timetable};
use crate::pddl::Atom;
use crate::plan::NodeId;
use crate::reason::{LongShot, Reason, Warning};
use crate::time::Time;

/// What the run allows a decision.
pub(super) struct Permit<'a> {
    pub(super) may_replan: bool,
    pub(super) may_start: bool,
    /// Whether this action may start although its conditions are less likely than not.
    pub(super) may_gamble: &'a dyn Fn(&Atom) -> bool,
}

pub(super) struct Starter<'a> {
    pub(super) candidate: &'a mut Candidate,
    pub(super) progress: &'a mut Progress,
    pub(super) strategy: &'a mut dyn Strategy,
    pub(super) order: &'a Order,
    pub(super) kept: Option<&'a mut KeptOrder>,
}

impl Starter<'_> {
    /// Returns the first long shot that it held back, and why it stopped short, if it did.
    pub(super) fn start_ready(
        &mut self,
        timetable: &Timetable,
        permit: &Permit,
        executive: &mut Executive,
    ) -> (Option<LongShot>, Option<Unready>) {
        let (mut first_held, mut held) = (None, Vec::new());
        for together in &timetable.ready {
            let extractor = Arc::clone(self.candidate.extractor());
            let follows = |node, other| {
                extractor.plan.precedes(other, node)
                    || extractor.plan.causes(node, &extractor.task).any(|c| c == Some(other))
            };
            let gamble = long_shot(together, self.candidate, executive);
            let offered = self.candidate.on_offer(executive);
            if together.iter().any(|&node| offered.iter().any(|&other| follows(node, other))) {
                held.extend(together);
                continue;
            }
            if gamble.as_ref().is_some_and(|gamble| !(permit.may_gamble)(&gamble.action))
                || together.iter().any(|&node| held.iter().any(|&other| follows(node, other)))
            {
                first_held = first_held.or(gamble);
                held.extend(together);
                continue;
            }
            let mut actions = together.iter().filter_map(|&node| self.candidate.action(node));
            if actions.any(|action| executive.yield_to_claim(action)) {
                held.extend(together);
                continue;
            }
            match check_starts(together, self.candidate, self.strategy, executive) {
                Ok(durations) => {
                    gamble.into_iter().for_each(|gamble| executive.warn(Warning::LongShot(gamble)));
                    for (&node, duration) in together.iter().zip(durations) {
                        self.dispatch(node, duration, Some(self.order.probability), executive);
                    }
                }
                Err(unready) => return (first_held, Some(unready)),
            }
        }
        (first_held, None)
    }

    /// The order is no longer valid. Starts those of its steps that the trouble does not touch.
    pub(super) fn start_untouched(&mut self, executive: &mut Executive) {
        loop {
            let steps: Vec<_> = untouched::steps(self.candidate, self.order, executive).collect();
            let likely = steps
                .into_iter()
                .filter(|&node| long_shot(&[node], self.candidate, executive).is_none());
            let mut checked = likely.filter_map(|node| {
                Some((node, check_starts(&[node], self.candidate, self.strategy, executive).ok()?))
            });
            let Some((node, durations)) = checked.next() else { return };
            self.dispatch(node, durations[0], None, executive);
        }
    }

    fn dispatch(
        &mut self,
        node: NodeId,
        duration: Time,
        probability: Option<f64>,
        executive: &mut Executive,
    ) {
        let Some(step) = self.candidate.source(node) else { return };
        let id = executive.dispatch(self.candidate.plan(), step, duration);
        self.candidate.handle_dispatch(node, id, self.order);
        if let Some(kept) = &mut self.kept {
            kept.handle_start(node, duration, self.candidate, executive);
        }
        self.progress.begin_attempt(step, id);
        let (action, attempt) =
            (self.candidate.plan().action(step).clone(), self.progress.attempts(step));
        executive.note(Some(step), Reason::Dispatched { action, attempt, probability });
    }
}
