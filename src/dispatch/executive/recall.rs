//! What outlasts a run, to and from a memory.

use std::sync::Arc;

use super::Executive;
use crate::dispatch::ground_plan::{Draft, GroundPlan};
use crate::dispatch::memory::{Memory, SavedAttempt, Summary, Values};
use crate::dispatch::output::Output;
use crate::pddl::{PlannedStep, Problem, Source};
use crate::reason::Refusal;
use crate::task::StepId;
use crate::time::Time;

impl Executive {
    /// Without what belongs to a run.
    pub(in crate::dispatch) fn summary(&self) -> Summary {
        Summary {
            origin: self.world.origin(),
            timed_done: self.world.timed_done(),
            paused: self.is_paused,
            goal_achieved: self.is_goal_achieved,
            plans: self.plans,
            next_id: self.ledger.next_id(),
            incomplete: self.ledger.lacks_commands(),
            ..Summary::default()
        }
    }

    pub(in crate::dispatch) fn take_changed_values(&mut self) -> Values {
        self.world.take_changed_values()
    }

    /// Takes all from the memory but its attempts, which need their plans.
    pub(in crate::dispatch) fn recall(&mut self, memory: &Memory) -> Result<(), Refusal> {
        if let Some(text) = &memory.problem {
            let problem = Problem::parse(&Source::new("problem", text), self.world.domain());
            let problem = problem.map_err(Refusal::BadText)?;
            self.world.check(&problem, &[])?;
            self.world.recall(problem, memory)?;
        }
        self.is_paused = memory.summary.paused;
        self.is_goal_achieved = memory.summary.goal_achieved;
        self.plans = memory.summary.plans;
        // The restart has taken the run off the plan's timing.
        self.has_failure = memory.is_interrupted();
        Ok(())
    }

    /// `plan` is the one that was in effect. An attempt whose objects are gone cannot matter.
    pub(in crate::dispatch) fn recall_attempts(
        &mut self,
        memory: &Memory,
        plan: Option<&Arc<GroundPlan>>,
    ) {
        let mut attempts = Vec::new();
        for saved in &memory.attempts {
            let own = plan.and_then(|plan| Some((Arc::clone(plan), saved.step_in(plan.steps())?)));
            attempts.extend(own.or_else(|| self.plan_of(saved)).map(|step| (saved, step)));
        }
        self.ledger.recall(memory, attempts, &mut self.world, &mut self.timers);
        let commands = self.ledger.in_progress().map(|attempt| attempt.command().clone());
        self.outputs.extend(commands.map(Output::Recalled));
    }

    /// A plan with only the attempt's action.
    fn plan_of(&mut self, attempt: &SavedAttempt) -> Option<(Arc<GroundPlan>, StepId)> {
        let duration = Some(attempt.duration).filter(|&duration| duration > Time::ZERO);
        let step = PlannedStep { time: Time::ZERO, action: attempt.action.clone(), duration };
        let plan = self.ground(Draft::new(&[step], attempt.dispatched)).ok()?;
        Some((Arc::new(plan), StepId::new(0)))
    }

    pub(in crate::dispatch) fn handle_state_known(&mut self) {
        self.ledger.handle_state_known();
    }

    /// The timed literals count from now, unless they already count from something.
    pub(in crate::dispatch) fn start_timed_literals(&mut self) {
        self.world.start_timed_literals();
    }
}

impl SavedAttempt {
    /// Its step, where `steps` are those of the plan in effect.
    pub(in crate::dispatch) fn step_in(&self, steps: &[PlannedStep]) -> Option<StepId> {
        let is_own = |&step: &usize| steps.get(step).is_some_and(|own| own.action == self.action);
        self.step.filter(is_own).map(StepId::new)
    }
}
