//! Extraction against the paper's examples and the literal algorithm.

mod examples;
mod literal;
mod properties;
pub(crate) mod random;

use super::{ExecutionState, Extractor, Options, Overlap, OverlapRule};
use crate::belief::BeliefFile;
use crate::pddl::{Domain, Plan, Problem, Source};
use crate::plan::AdaptablePlan;
use crate::task::Task;

/// Of the random tasks. `LIMBER_CASES` sets how many.
pub(crate) fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("LIMBER_CASES").map_or(1_500, |cases| cases.parse().unwrap())
}

/// The four files of `limber orders`.
#[derive(Clone, Default)]
pub(crate) struct Case {
    pub(crate) domain: String,
    pub(crate) problem: String,
    pub(crate) plan: String,
    pub(crate) belief: String,
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}\n{}\n{}\n{}", self.domain, self.problem, self.plan, self.belief)
    }
}

impl Case {
    pub(crate) fn running_example() -> Self {
        Self {
            domain: include_str!("../../../examples/running/domain.pddl").to_owned(),
            problem: include_str!("../../../examples/running/problem.pddl").to_owned(),
            plan: include_str!("../../../examples/running/plan.txt").to_owned(),
            belief: "{}".to_owned(),
        }
    }

    pub(crate) fn parse(&self) -> (Domain, Problem, Plan) {
        let domain = Domain::parse(&Source::new("domain", &self.domain)).unwrap();
        let problem = Problem::parse(&Source::new("problem", &self.problem), &domain).unwrap();
        (domain, problem, Plan::parse(&Source::new("plan", &self.plan)).unwrap())
    }

    fn load(&self, options: Options) -> (Extractor, ExecutionState) {
        self.load_under(options, None)
    }

    /// With `overlap`, for dispatch.
    fn load_under(
        &self,
        options: Options,
        overlap: Option<Overlap>,
    ) -> (Extractor, ExecutionState) {
        let (domain, problem, plan) = self.parse();
        let task = Task::ground(&domain, &problem, &plan.steps).unwrap();
        let file = BeliefFile::parse(&Source::new("belief", &self.belief), &domain, &problem);
        let file = file.unwrap_or_else(|error| panic!("{error}\n{self}"));
        let belief = file.belief(&task);
        let extractor = match overlap {
            Some(overlap) => {
                // The random actions have no objects, so only a sequence makes them exclusive.
                let rule = OverlapRule { overlap, is_sequence: true, is_resource: &|_| true };
                Extractor::for_dispatch(task, &file.psi, options, rule)
            }
            None => {
                let plan = AdaptablePlan::new(&task);
                Extractor::new(task, plan, &file.psi, options)
            }
        };
        let state = ExecutionState::at_start(&extractor, belief);
        (extractor, state)
    }
}
