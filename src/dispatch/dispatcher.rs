//! The state machine's inputs and outputs.

use std::sync::Arc;

use super::executive::{Executive, Hold};
use super::input::Input;
use super::ledger::Attempt;
use super::output::{Command, Output};
use super::rules::Rules;
use super::run::Run;
use super::settings::Settings;
use super::status::Status;
use super::timers::Timer;
use super::view::{self, GraphView, OrdersJob};
use super::world_model::WorldModel;
use crate::pddl::{Atom, Domain, PlannedStep, Problem};
use crate::reason::{Conclusion, NoPlan, Reason, Refusal, SetupFault};
use crate::time::Time;

/// Decides what to dispatch. It has no clock, thread or file, so the same inputs at the same times
/// give the same outputs.
///
/// Give [`Self::handle`] everything that happened at one instant and then [`Input::Tick`]. Drain
/// [`Self::poll_output`] after each input, and tick again no later than [`Self::poll_wakeup`].
#[derive(Debug)]
pub(crate) struct Dispatcher {
    executive: Executive,
    run: Run,
    /// The latest plan that arrived.
    plan: Option<Vec<PlannedStep>>,
    /// It arrived during a run, and has not been started.
    is_plan_waiting: bool,
}

impl Dispatcher {
    pub(crate) fn new(
        domain: Arc<Domain>,
        problem: Arc<Problem>,
        settings: Settings,
    ) -> Result<Self, SetupFault> {
        let rules = Rules::new(settings, &domain, &problem)?;
        let world = WorldModel::new(domain, problem).map_err(SetupFault::Problem)?;
        let executive = Executive::new(rules, world);
        Ok(Self { executive, run: Run::default(), plan: None, is_plan_waiting: false })
    }

    pub(crate) fn handle(&mut self, now: Time, input: Input) -> Result<(), Refusal> {
        let Self { executive, run, .. } = self;
        if let Some(jump) = executive.set_clock(now) {
            run.finish(Conclusion::ClockJumpedBack(jump), executive);
        }
        // A step may end at the very instant of a deadline, so that instant's literals come last.
        let now = executive.now();
        executive.apply_timed(if input == Input::Tick { now } else { now - Time::TICK });
        // These call for a decision only where they change the belief or an attempt.
        let is_news_of_the_world = matches!(
            input,
            Input::Tick | Input::Feedback { .. } | Input::Estimates(_) | Input::Detections { .. }
        );
        if !is_news_of_the_world {
            run.forget_decision();
        }
        let result = self.handle_input(input);
        self.run.handle_reports(&mut self.executive);
        let next_timed = self.executive.world().next_timed().filter(|_| self.run.is_active());
        self.executive.set_timer(Timer::TimedLiteral, next_timed);
        result
    }

    fn handle_input(&mut self, input: Input) -> Result<(), Refusal> {
        let Self { executive, run, .. } = self;
        match input {
            Input::Problem { text, origin } => run.handle_problem(text, origin, executive)?,
            Input::Plan { steps } => self.handle_plan(steps)?,
            Input::Start => self.handle_start()?,
            Input::Tick => {
                executive.supervise();
                run.handle_reports(executive);
                run.tick(executive);
            }
            Input::Feedback { id, feedback, cause } => {
                executive.handle_feedback(id, feedback, cause)
            }
            Input::Estimates(estimates) => executive.handle_estimates(estimates),
            Input::Detections { stamp, detections } => {
                executive.handle_detections(detections, stamp)
            }
            Input::Pause => executive.set_paused(true),
            Input::Resume => executive.set_paused(false),
            Input::Hold { reason, stale } => {
                executive.set_hold(reason.map(|reason| Hold { reason, is_stale: stale }));
            }
            Input::Cancel => {
                executive.set_paused(false);
                run.finish(Conclusion::Cancelled, executive);
            }
            Input::Abort { reason } => run.finish(Conclusion::Aborted(reason), executive),
            Input::Replanned { plan } => {
                run.handle_new_plan(plan.map_err(NoPlan::Planner), executive)?
            }
        }
        Ok(())
    }

    fn handle_plan(&mut self, steps: Vec<PlannedStep>) -> Result<(), Refusal> {
        let preview = Run::new(steps.clone(), &mut self.executive)?;
        self.is_plan_waiting = self.run.is_active();
        if self.is_plan_waiting {
            self.executive.note(None, Reason::PlanKept { steps: steps.len() });
        } else {
            self.run = preview;
            self.executive.note(None, Reason::PlanReady { steps: steps.len() });
        }
        self.plan = Some(steps);
        Ok(())
    }

    fn handle_start(&mut self) -> Result<(), Refusal> {
        if self.run.is_active() {
            return Err(Refusal::AlreadyRunning);
        }
        self.run = Run::new(self.plan.clone().ok_or(Refusal::NoPlan)?, &mut self.executive)?;
        self.run.start(&mut self.executive);
        self.is_plan_waiting = false;
        Ok(())
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.executive.poll_output()
    }

    /// When to tick next if nothing else happens. Attempts outlast runs, and so does this.
    pub(crate) fn poll_wakeup(&self) -> Option<Time> {
        self.executive.timers().next_timeout()
    }

    pub(crate) fn probability(&self, fact: &Atom) -> f64 {
        self.executive.world().store().probability(fact)
    }

    #[cfg(test)]
    pub(crate) fn value(&self, fluent: &Atom) -> Option<f64> {
        let mut fluents = self.executive.world().store().fluents();
        fluents.find(|&(name, value)| name == fluent && !value.is_nan()).map(|(_, value)| value)
    }

    /// What `Input::Hold` last gave as its reason.
    pub(crate) fn hold(&self) -> Option<&str> {
        self.executive.hold().map(|hold| hold.reason.as_str())
    }

    /// The attempts that have been sent, and have had neither a result nor a cancel.
    pub(crate) fn in_progress(&self) -> impl Iterator<Item = &Command> {
        self.executive.ledger().in_progress().map(Attempt::command)
    }

    /// The actions that the chosen order has yet to start, by step.
    pub(crate) fn upcoming(&self) -> impl Iterator<Item = &Atom> {
        self.run.execution().into_iter().flat_map(view::upcoming)
    }

    /// How many estimated values and detections it has accepted.
    pub(crate) fn readings(&self) -> u64 {
        self.executive.world().readings()
    }

    pub(crate) fn status(&self) -> Status {
        view::status(&self.run, &self.executive, self.is_plan_waiting)
    }

    /// The plan graph, with each step's state.
    pub(crate) fn dot(&self, adaptable: bool) -> Option<String> {
        self.run.execution().map(|execution| view::dot(execution, adaptable))
    }

    pub(crate) fn graph_view(&self, adaptable: bool) -> Option<GraphView> {
        self.run.execution().map(|execution| GraphView::new(execution.plan(), adaptable))
    }

    /// The `count` best orders from here, the chosen one first. There are none after a run.
    pub(crate) fn best_orders(&self, count: usize) -> OrdersJob {
        OrdersJob::new(&self.run, &self.executive, count)
    }
}
