//! The planner's answers, kept by problem text. Planning is most of an experiment's cost.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::dispatch::PlanRequest;
use crate::pddl::{Domain, PlannedStep, Problem};
use crate::planner::{self, Planner, PlannerError};
use crate::sim::episode::Opening;

/// A plan followed by its alternatives.
type Answer = Result<Vec<Vec<PlannedStep>>, PlannerError>;
/// The domain's file, and the request as text.
type Question = (String, String);

/// Asks the planner each question once, so every policy also gets the same answer to it.
pub(crate) struct Plans {
    planner: Result<Planner, PlannerError>,
    answers: Mutex<BTreeMap<Question, Arc<OnceLock<Answer>>>>,
}

impl Plans {
    /// Without a planner, every answer is why there is none.
    pub(crate) fn new(planner: Result<Planner, PlannerError>) -> Self {
        Self { planner, answers: Mutex::default() }
    }

    /// A problem's first plans: the `given` one, and the planner's up to the number that it gives
    /// for each call.
    pub(crate) fn opening(
        &self,
        domain: &Domain,
        problem: &Problem,
        given: Option<Vec<PlannedStep>>,
    ) -> Result<Opening, PlannerError> {
        let wanted = self.planner.as_ref().map_or(1, |planner| planner.plans);
        let mut plans = Vec::from_iter(given);
        if plans.len() < wanted {
            let problem = problem.source.text.to_string();
            match self.answer(domain, &PlanRequest { problem, ..PlanRequest::default() }) {
                Ok(mut planned) => {
                    planned.retain(|plan| !plans.contains(plan));
                    plans.append(&mut planned);
                }
                Err(error) if plans.is_empty() => return Err(error),
                Err(_) => {}
            }
        }
        let mut plans = plans.into_iter().take(wanted);
        Ok(Opening { plan: plans.next().unwrap_or_default(), alternatives: plans.collect() })
    }

    pub(crate) fn answer(&self, domain: &Domain, request: &PlanRequest) -> Answer {
        let planner = self.planner.as_ref().map_err(Clone::clone)?;
        let question = (domain.source.name.clone(), format!("{request:?}"));
        let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        let answer = answers.entry(question).or_default().clone();
        drop(answers);
        // Episodes run side by side, so what one has found out must not change another's plan.
        let plan = || {
            planner
                .afresh()
                .replan(domain, request, &AtomicBool::new(false))
                .map(planner::Answer::into_plans)
        };
        answer.get_or_init(plan).clone()
    }

    /// The errors so far that are the planner's fault or its user's, not the problem's.
    pub(crate) fn faults(&self) -> Vec<PlannerError> {
        let answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        let errors = answers.values().filter_map(|answer| answer.get()?.as_ref().err());
        errors.filter(|error| **error != PlannerError::Unsolvable).cloned().collect()
    }
}
