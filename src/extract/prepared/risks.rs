//! How often each step fails, and how much its duration varies.

use typed_index_collections::TiVec;

use crate::belief::{Risk, Risks};
use crate::task::{StepId, Task};

/// Empty where no step has a risk.
#[derive(Debug, Default)]
pub(crate) struct StepRisks {
    risks: TiVec<StepId, Risk>,
    has_noise: bool,
}

impl StepRisks {
    pub(super) fn new(task: &Task, risks: &Risks) -> Self {
        if risks.is_empty() {
            return Self::default();
        }
        let risks: TiVec<_, _> = task.steps.iter().map(|step| risks.of(&step.action)).collect();
        let has_noise = risks.iter().any(|risk| risk.duration_noise > Some(0.0));
        let has_failures = risks.iter().any(|risk| risk.failure_probability > Some(0.0));
        if has_noise || has_failures { Self { risks, has_noise } } else { Self::default() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.risks.is_empty()
    }

    pub(crate) fn has_noise(&self) -> bool {
        self.has_noise
    }

    pub(crate) fn failure_probability(&self, step: StepId) -> f64 {
        self.risks.get(step).and_then(|risk| risk.failure_probability).unwrap_or(0.0)
    }

    pub(crate) fn duration_noise(&self, step: StepId) -> f64 {
        self.risks.get(step).and_then(|risk| risk.duration_noise).unwrap_or(0.0)
    }
}
