//! The state machine's inputs and outputs.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::ending::Block;
use super::execution::Execution;
use super::ids::Ids;
use super::output::Outbox;
use super::rules::Rules;
use super::scene::Scene;
use super::{Ending, Input, NoteKind, Output, Settings, StepState};
use crate::belief::Belief;
use crate::pddl::{self, Atom, Domain, PlannedStep, Problem, Source};
use crate::task::StepId;
use crate::time::Time;

/// Decides what to dispatch. It has no clock, thread or file, so the same inputs at the same times
/// give the same outputs.
///
/// Give [`Self::handle`] everything that happened at one instant and then [`Input::Tick`]. Drain
/// [`Self::poll_output`] after each input, and tick again no later than [`Self::poll_wakeup`].
#[derive(Debug)]
pub(crate) struct Dispatcher {
    pub(super) context: Context,
    /// The latest plan that arrived.
    plan: Option<Vec<PlannedStep>>,
    pub(super) plan_waiting: bool,
    /// The plan in progress, else the one that last ran or arrived.
    pub(super) execution: Option<Execution>,
    pub(super) run: Run,
    /// How many plans have taken effect.
    plans: u32,
}

/// What does not belong to one plan or one run.
#[derive(Debug)]
pub(super) struct Context {
    pub(super) settings: Settings,
    pub(super) rules: Rules,
    pub(super) scene: Scene,
    pub(super) now: Time,
    pub(super) ids: Ids,
    pub(super) outbox: Outbox,
    pub(super) paused: bool,
    pub(super) hold: Option<String>,
}

/// From one start to its outcome, across replans.
#[derive(Debug, Default)]
pub(super) struct Run {
    pub(super) stage: Stage,
    pub(super) replans: u32,
    /// The belief behind the last decision, while nothing else has changed since.
    pub(super) decided: Option<Belief>,
    /// When the clock next matters to the chosen order.
    pub(super) wakeup: Option<Time>,
    /// The last `Output::Chose`.
    pub(super) announced: Option<Output>,
    /// The problem last given to the planner, until a step is dispatched.
    pub(super) asked: Option<String>,
    /// Why the planner gave no plan, until a step is dispatched.
    pub(super) planner_fault: Option<String>,
    /// The dispatched actions that must never be repeated.
    pub(super) spent: FxHashSet<Atom>,
    /// The hash of the last state that no repair was found for.
    pub(super) beyond_repair: Option<u64>,
    /// Why the first patch that was tried in that state has no order.
    pub(super) patch_blocker: Option<String>,
    /// The actions in `never_skip` that earlier plans left undone, and no later one has.
    pub(super) dropped: Vec<Atom>,
}

#[derive(Debug, Default)]
pub(super) enum Stage {
    #[default]
    NotStarted,
    Following,
    Blocked(Block),
    Replanning {
        since: Time,
    },
    Finished(Ending),
}

/// Why an input changed nothing.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Refusal {
    /// The step of a plan that is at fault.
    pub(crate) step: Option<usize>,
    /// The plan or the goal depends on PDDL that is not supported.
    pub(crate) unsupported: bool,
    pub(super) message: String,
}

impl From<pddl::Error> for Refusal {
    fn from(error: pddl::Error) -> Self {
        Self { step: None, unsupported: error.is_unsupported(), message: error.message() }
    }
}

impl From<&str> for Refusal {
    fn from(message: &str) -> Self {
        Self { step: None, unsupported: false, message: message.to_owned() }
    }
}

impl Run {
    pub(super) fn is_active(&self) -> bool {
        !matches!(self.stage, Stage::NotStarted | Stage::Finished(_))
    }
}

impl Dispatcher {
    /// The error names the setting that is at fault.
    pub(crate) fn new(
        domain: Arc<Domain>,
        problem: Arc<Problem>,
        settings: Settings,
    ) -> Result<Self, String> {
        let context = Context {
            rules: Rules::new(&settings, &domain, &problem)?,
            scene: Scene::new(domain, problem).map_err(|refusal| refusal.message)?,
            settings,
            now: -Time::NEVER,
            ids: Ids::default(),
            outbox: Outbox::default(),
            paused: false,
            hold: None,
        };
        Ok(Self {
            context,
            plan: None,
            plan_waiting: false,
            execution: None,
            run: Run::default(),
            plans: 0,
        })
    }

    pub(crate) fn handle(&mut self, now: Time, input: Input) -> Result<(), Refusal> {
        self.set_clock(now);
        let Context { scene, outbox, settings, now, .. } = &mut self.context;
        // A step may end at the very instant of a deadline, so that instant's literals come last.
        if scene.advance(if input == Input::Tick { *now } else { *now - Time::TICK }) {
            self.run.decided = None;
        }
        match input {
            Input::Problem { text, origin } => self.replace_problem(text, origin)?,
            Input::Plan { steps } => self.load(steps)?,
            Input::Start => self.start()?,
            Input::Tick => self.tick(),
            Input::Feedback { id, feedback, cause } => self.hear(id, feedback, &cause),
            Input::Estimates(estimates) => scene.estimate(estimates, *now, outbox),
            Input::Detections { stamp, detections } => {
                let time = stamp.map_or(*now, |stamp| stamp.min(*now));
                scene.detect(detections, time, &settings.sensors, outbox);
            }
            Input::Pause => self.set_paused(true),
            Input::Resume => self.set_paused(false),
            Input::Hold { reason, .. } => (self.context.hold, self.run.decided) = (reason, None),
            Input::Cancel => self.finish(Ending::Cancelled, "cancelled on request".to_owned()),
            Input::Abort { reason } => self.finish(Ending::Aborted, reason),
            Input::Replanned { plan } => self.adopt(plan)?,
        }
        Ok(())
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.context.outbox.queue.pop_front()
    }

    /// When to tick next if nothing else happens.
    pub(crate) fn poll_wakeup(&self) -> Option<Time> {
        let execution = self.execution.as_ref().filter(|_| self.run.is_active())?;
        let alarms = execution.running.iter().filter_map(|a| a.alarm(&self.context.settings));
        alarms.chain(self.run.wakeup).chain(self.context.scene.next_timed()).min()
    }

    pub(crate) fn probability(&self, fact: &Atom) -> f64 {
        self.context.scene.store.probability(fact)
    }

    /// What `Input::Hold` last gave as its reason.
    pub(crate) fn hold(&self) -> Option<&str> {
        self.context.hold.as_deref()
    }

    /// The attempts that have been sent, and have had neither a result nor a cancel.
    pub(crate) fn in_progress(&self) -> impl Iterator<Item = &super::Command> {
        let attempts = self.execution.iter().flat_map(|e| e.running.iter().chain(&e.lingering));
        attempts.map(|attempt| &attempt.command)
    }

    /// How many estimated values and detections it has accepted.
    pub(crate) fn readings(&self) -> u64 {
        self.context.scene.readings
    }

    #[cfg(test)]
    pub(crate) fn value(&self, fluent: &Atom) -> Option<f64> {
        self.context.scene.store.value(fluent)
    }

    /// A step back within the latency is jitter, and counts as no time passing.
    fn set_clock(&mut self, now: Time) {
        let back = self.context.now - now;
        if back > self.context.settings.latency {
            self.context.now = now;
            let scene = &mut self.context.scene;
            scene.origin = scene.origin.map(|origin| origin - back);
            scene.store.forget_times();
            self.finish(Ending::Aborted, format!("the clock jumped back by {back} s"));
        }
        self.context.now = self.context.now.max(now);
    }

    fn set_paused(&mut self, paused: bool) {
        if std::mem::replace(&mut self.context.paused, paused) != paused {
            let text =
                if paused { "paused: running steps go on, and no more start" } else { "resumed" };
            self.context.outbox.note(NoteKind::Info, None, text.to_owned());
            self.run.decided = None;
        }
    }

    fn replace_problem(&mut self, text: String, origin: Time) -> Result<(), Refusal> {
        let Context { scene, rules, now, .. } = &mut self.context;
        let problem = Problem::parse(&Source::new("problem", text), &scene.domain)?;
        let is_bound = matches!(self.run.stage, Stage::Following | Stage::Blocked(_));
        let running = self.execution.as_ref().filter(|_| is_bound);
        scene.replace(problem, origin, running.map_or(&[], |execution| &execution.steps))?;
        scene.advance(*now - Time::TICK);
        if self.execution.as_mut().is_some_and(|execution| execution.recast(scene, rules).is_err())
        {
            self.execution = None;
        }
        self.run.decided = None;
        Ok(())
    }

    fn load(&mut self, steps: Vec<PlannedStep>) -> Result<(), Refusal> {
        let Context { scene, rules, outbox, now, .. } = &mut self.context;
        let count = format!("{} step{}", steps.len(), if steps.len() == 1 { "" } else { "s" });
        if self.run.is_active() {
            scene.task(&steps, *now)?;
            outbox.note(
                NoteKind::Info,
                None,
                format!("a plan of {count} is kept for the next run"),
            );
        } else {
            let mut preview = Execution::new(steps.clone(), *now, scene, rules)?;
            preview.number = self.plans;
            self.execution = Some(preview);
            self.run = Run::default();
            outbox.note(NoteKind::Info, None, format!("a plan of {count} is ready"));
        }
        (self.plan, self.plan_waiting) = (Some(steps), self.run.is_active());
        Ok(())
    }

    fn start(&mut self) -> Result<(), Refusal> {
        if self.run.is_active() {
            return Err("a plan is already being dispatched".into());
        }
        let steps = self.plan.clone().ok_or("no plan has arrived")?;
        let Context { scene, rules, now, .. } = &mut self.context;
        let execution = Execution::new(steps, *now, scene, rules)?;
        scene.origin.get_or_insert(*now);
        (self.run, self.plan_waiting) = (Run::default(), false);
        self.begin(execution);
        Ok(())
    }

    /// Takes the planner's answer. Its times count from when it was asked.
    fn adopt(&mut self, plan: Result<Vec<PlannedStep>, String>) -> Result<(), Refusal> {
        let Stage::Replanning { since } = self.run.stage else {
            return Err("no plan was asked for".into());
        };
        let Context { scene, rules, .. } = &mut self.context;
        let ground =
            |steps| Execution::new(steps, since, scene, rules).map_err(|refusal| refusal.message);
        match plan.and_then(ground) {
            Ok(execution) => {
                self.note_dropped(&execution.steps);
                self.begin(execution);
            }
            Err(fault) if self.execution.is_none() => self.finish(Ending::ReplanNeeded, fault),
            // The world may have changed meanwhile, so the old plan gets another look.
            Err(fault) => {
                self.run.planner_fault = Some(fault);
                (self.run.stage, self.run.decided) = (Stage::Following, None);
            }
        }
        Ok(())
    }

    fn begin(&mut self, mut execution: Execution) {
        let Context { ids, outbox, scene, .. } = &mut self.context;
        execution.number = self.plans;
        self.plans += 1;
        ids.begin_plan(execution.steps.len());
        let steps = execution.steps.clone();
        outbox.send(Output::Began { plan: execution.number, steps, deadlines: scene.deadlines() });
        for step in (0..execution.steps.len()).map(StepId::new) {
            if self.run.spent.contains(execution.action(step)) {
                let plan = &execution.original.plan;
                execution.open.remove(plan.first(step).index());
                execution.open.remove(plan.last(step).index());
                let reason = "it has run before and must never be repeated";
                outbox.note(
                    NoteKind::Skipped,
                    Some(step),
                    format!("skipped {}: {reason}", execution.action(step)),
                );
                execution.mark(step, StepState::Skipped, reason.to_owned());
            }
        }
        self.execution = Some(execution);
        let run = &mut self.run;
        (run.stage, run.decided, run.announced, run.beyond_repair) =
            (Stage::Following, None, None, None);
    }
}
