//! Other plans for the same problem, and when one is worth switching to.

use super::adoption::{self, Offer};
use super::execution::{Appraisal, Execution};
use super::executive::Executive;
use super::memory::SavedAlternative;
use crate::pddl::PlannedStep;

/// The oldest are forgotten first.
pub(crate) const MOST_PLANS: usize = 16;
/// Before anything has been dispatched, any real gain in `Q` will do.
const GAIN_AT_FIRST: f64 = 1.001;
const CLEAR_GAIN: f64 = 1.1;
/// To go back to a plan that this run has left. Estimates that waver then cannot make it flap.
const GAIN_TO_RETURN: f64 = 2.0;

#[derive(Debug, Default)]
pub(super) struct Alternatives {
    plans: Vec<Alternative>,
}

#[derive(Debug)]
struct Alternative {
    steps: Vec<PlannedStep>,
    /// How often each step has been dispatched.
    attempts: Vec<u32>,
    /// How many attempts there had been when the run left this plan.
    left_at: Option<u64>,
}

impl Alternatives {
    pub(super) fn recall(saved: &[SavedAlternative]) -> Self {
        let plans = saved.iter().cloned().map(|SavedAlternative { steps, attempts }| Alternative {
            left_at: (!attempts.is_empty()).then_some(u64::MAX),
            steps,
            attempts,
        });
        Self { plans: plans.collect() }
    }

    pub(super) fn saved(&self) -> Vec<SavedAlternative> {
        let saved = |Alternative { steps, attempts, .. }: &Alternative| SavedAlternative {
            steps: steps.clone(),
            attempts: attempts.clone(),
        };
        self.plans.iter().map(saved).collect()
    }

    pub(super) fn add(&mut self, steps: Vec<PlannedStep>) {
        self.push(Alternative { steps, attempts: Vec::new(), left_at: None });
    }

    /// The run leaves `execution`, whose plan came as `steps`, for an alternative.
    pub(super) fn keep(
        &mut self,
        steps: Vec<PlannedStep>,
        execution: &Execution,
        executive: &Executive,
    ) {
        let own = execution.plan().step_ids().take(steps.len());
        let attempts = own.map(|step| execution.progress().attempts(step)).collect();
        self.push(Alternative { steps, attempts, left_at: Some(executive.ledger().dispatches()) });
    }

    fn push(&mut self, plan: Alternative) {
        if self.plans.iter().all(|known| known.steps != plan.steps) {
            self.plans.push(plan);
        }
        if self.plans.len() > MOST_PLANS {
            self.plans.remove(0);
        }
    }

    pub(super) fn steps(&self) -> impl Iterator<Item = &PlannedStep> {
        self.plans.iter().flat_map(|plan| &plan.steps)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.plans.is_empty()
    }

    /// Takes out the best plan, if it is clearly better than the `current` one's `Q`. `began` is
    /// how many attempts there had been before this run.
    pub(super) fn take_better(
        &mut self,
        current: Option<f64>,
        began: u64,
        left_out: &[String],
        executive: &mut Executive,
    ) -> Option<(Vec<PlannedStep>, Execution, f64)> {
        let dispatches = executive.ledger().dispatches();
        let mut best: Option<(f64, usize, Execution, f64)> = None;
        for (index, plan) in self.plans.iter().enumerate() {
            let gain = match plan.left_at {
                Some(left_at) if left_at == dispatches && current.is_some() => continue,
                Some(_) => GAIN_TO_RETURN,
                None if dispatches == began => GAIN_AT_FIRST,
                None => CLEAR_GAIN,
            };
            let to_beat = current.unwrap_or(0.0) * gain;
            if to_beat >= 1.0 {
                continue;
            }
            let Alternative { steps, attempts, .. } = plan;
            let offer = Offer {
                steps,
                start: executive.now(),
                first_unknown_attempt: began,
                left_out,
                attempts,
            };
            let Ok((execution, Some(Appraisal { probability, failures }))) =
                adoption::fit(&offer, executive)
            else {
                continue;
            };
            // Of two equal plans, one that avoids what has just failed is the better.
            let rank = probability * 0.5_f64.powf(failures.into());
            if probability > to_beat && best.as_ref().is_none_or(|(highest, ..)| rank > *highest) {
                best = Some((rank, index, execution, probability));
            }
        }
        let (_, index, execution, probability) = best?;
        Some((self.plans.remove(index).steps, execution, probability))
    }
}
