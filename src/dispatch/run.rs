//! A run: from one start to its outcome, across replans.

use super::execution::{Execution, Verdict};
use super::executive::Executive;
use super::output::{Ending, Outcome, Output};
use super::status::{Phase, StepState};
use super::timers::Timer;
use crate::belief::Belief;
use crate::pddl::{Atom, PlannedStep};
use crate::reason::{Conclusion, Impasse, NoPlan, NoReplan, Obstruction, Reason, Refusal, Warning};
use crate::time::Time;

#[derive(Debug, Default)]
pub(super) struct Run {
    stage: Stage,
    /// The plan in progress, else the one that last ran or arrived.
    execution: Option<Execution>,
    replans: u32,
    /// What the last decision rested on, until something else happens.
    decided: Option<Basis>,
    /// The last call of the planner.
    request: Option<Request>,
    /// The actions in `never_skip` that earlier plans left undone, and no later one has.
    dropped: Vec<Atom>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    NotStarted,
    Following,
    /// There is no order to follow.
    Blocked,
    Replanning {
        since: Time,
    },
    Finished(Ending),
}

/// What can change without an input that calls for a decision.
#[derive(Debug)]
struct Basis {
    belief: Belief,
    timed_done: usize,
    may_start_steps: bool,
}

#[derive(Debug)]
struct Request {
    problem: String,
    /// How many steps had been dispatched by then.
    dispatches: u64,
    /// Why the planner gave no plan.
    fault: Option<NoPlan>,
}

impl Basis {
    fn of(execution: &Execution, executive: &Executive) -> Self {
        let world = executive.world();
        Self {
            belief: execution.plan().belief(world.store()),
            timed_done: world.timed_done(),
            may_start_steps: executive.may_start_steps(),
        }
    }
}

impl PartialEq for Basis {
    fn eq(&self, other: &Self) -> bool {
        self.timed_done == other.timed_done
            && self.may_start_steps == other.may_start_steps
            && self.belief.bits().eq(other.belief.bits())
    }
}

impl Run {
    /// One that has yet to start.
    pub(super) fn new(steps: Vec<PlannedStep>, executive: &mut Executive) -> Result<Self, Refusal> {
        let plan = executive.ground(steps, executive.now())?;
        Ok(Self { execution: Some(Execution::new(plan, executive)), ..Self::default() })
    }

    pub(super) fn start(&mut self, executive: &mut Executive) {
        self.execution.iter_mut().for_each(|execution| execution.begin(executive));
        self.stage = Stage::Following;
    }

    pub(super) fn is_active(&self) -> bool {
        !matches!(self.stage, Stage::NotStarted | Stage::Finished(_))
    }

    pub(super) fn execution(&self) -> Option<&Execution> {
        self.execution.as_ref()
    }

    pub(super) fn replans(&self) -> u32 {
        self.replans
    }

    pub(super) fn phase(&self, executive: &Executive) -> Phase {
        match self.stage {
            Stage::NotStarted if self.execution.is_none() => Phase::Idle,
            Stage::NotStarted => Phase::Ready,
            Stage::Finished(ending) => Phase::Finished(ending),
            Stage::Replanning { .. } => Phase::Replanning,
            _ if executive.is_paused() => Phase::Paused,
            _ if executive.hold().is_some() => Phase::Held,
            Stage::Blocked => Phase::Blocked,
            Stage::Following => Phase::Dispatching,
        }
    }

    fn is_following_plan(&self) -> bool {
        matches!(self.stage, Stage::Following | Stage::Blocked)
    }

    /// The next tick decides anew.
    pub(super) fn forget_decision(&mut self) {
        self.decided = None;
    }

    pub(super) fn handle_problem(
        &mut self,
        text: String,
        origin: Time,
        executive: &mut Executive,
    ) -> Result<(), Refusal> {
        let followed = self.execution.as_ref().filter(|_| self.is_following_plan());
        executive.handle_problem(text, origin, followed.map_or(&[], |e| e.plan().steps()))?;
        self.execution.take_if(|execution| execution.reground(executive).is_err());
        Ok(())
    }

    /// Takes in what has become of the attempts.
    pub(super) fn handle_reports(&mut self, executive: &mut Executive) {
        let Some(execution) = &mut self.execution else {
            while executive.poll_report(|_| None).is_some() {}
            return;
        };
        if execution.handle_reports(executive) {
            self.forget_decision();
        }
    }

    /// Takes the planner's answer. Its times count from when it was asked.
    pub(super) fn handle_new_plan(
        &mut self,
        answer: Result<Vec<PlannedStep>, NoPlan>,
        executive: &mut Executive,
    ) -> Result<(), Refusal> {
        let Stage::Replanning { since } = self.stage else { return Err(Refusal::NoPlanAskedFor) };
        let plan = answer.and_then(|steps| executive.ground(steps, since).map_err(NoPlan::Refused));
        match (plan, &mut self.execution) {
            (Ok(plan), _) => {
                self.note_dropped(plan.steps(), executive);
                self.execution = Some(Execution::new(plan, executive));
                self.start(executive);
            }
            // The world may have changed meanwhile, so the old plan gets another look.
            (Err(fault), Some(execution)) => {
                execution.reconsider(executive);
                if let Some(request) = &mut self.request {
                    request.fault = Some(fault);
                }
                self.stage = Stage::Following;
            }
            (Err(fault), None) => self.finish(Conclusion::NoPlan(fault), executive),
        }
        Ok(())
    }

    /// Decides, unless nothing has changed since it last did.
    pub(super) fn tick(&mut self, executive: &mut Executive) {
        let may_replan = self.replans < executive.settings().max_replans;
        let is_stale = executive.hold().is_some_and(|hold| hold.is_stale);
        let may_decide = self.is_following_plan() && !is_stale;
        let Some(execution) = self.execution.as_mut().filter(|_| may_decide) else {
            return executive.set_timer(Timer::Timetable, None);
        };
        let is_due = executive.timers().is_expired(Timer::Timetable, executive.now());
        if !is_due && self.decided == Some(Basis::of(execution, executive)) {
            return;
        }
        let verdict = execution.decide(may_replan, executive);
        self.decided = Some(Basis::of(execution, executive));
        self.request.take_if(|request| request.dispatches < executive.ledger().dispatches());
        // A success may cross a cancel, and change the outcome.
        let is_settled = executive.ledger().stopping().is_none();
        match verdict {
            Verdict::Achieved(probability) if is_settled => {
                let undone = self.dropped.iter().cloned().chain(self.undone(executive)).collect();
                self.finish(Conclusion::Achieved { probability, undone }, executive);
            }
            Verdict::GoOn | Verdict::Achieved(_) => self.stage = Stage::Following,
            Verdict::Blocked(impasse) => {
                let is_refused = self.request.as_ref().is_some_and(|r| r.fault.is_some());
                if self.stage != Stage::Blocked && !is_refused {
                    executive.note(None, Reason::Blocked(impasse.clone()));
                }
                self.stage = Stage::Blocked;
                // Running steps finish first. A robot that is stopped between two places is at
                // neither, so no later step can start.
                let is_idle = is_settled && executive.ledger().healthy().next().is_none();
                if is_idle && !executive.is_paused() {
                    self.replan(impasse, executive);
                }
            }
        }
    }

    /// The plan's actions in `never_skip` that have not succeeded.
    fn undone(&self, executive: &Executive) -> Vec<Atom> {
        let Some(execution) = &self.execution else { return Vec::new() };
        let (plan, progress) = (execution.plan(), execution.progress());
        let undone = plan.step_ids().filter(|&step| progress.state(step) != StepState::Done);
        let actions = undone.map(|step| plan.action(step));
        actions.filter(|action| executive.rules().is_never_skipped(action)).cloned().collect()
    }

    /// A planner knows only the goal, and limber cannot tell where in `new` a missing step belongs.
    fn note_dropped(&mut self, new: &[PlannedStep], executive: &mut Executive) {
        let is_missing = |action: &Atom| new.iter().all(|step| step.action != *action);
        self.dropped.retain(is_missing);
        for action in self.undone(executive).into_iter().filter(is_missing) {
            if !self.dropped.contains(&action) {
                executive.warn(Warning::NeverSkipDropped(action.clone()));
                self.dropped.push(action);
            }
        }
    }

    fn replan(&mut self, impasse: Impasse, executive: &mut Executive) {
        let most = executive.settings().max_replans;
        if most == 0 {
            return self.finish(Conclusion::Blocked(impasse, None), executive);
        }
        let problem = executive.world().write_problem();
        let obstacle = match self.request.take() {
            Some(Request { fault: Some(fault), .. }) => NoReplan::Failed(fault),
            _ if self.replans >= most => NoReplan::Limit(most),
            Some(request) if request.problem == problem => NoReplan::NoBetter,
            _ => {
                let dispatches = executive.ledger().dispatches();
                self.replans += 1;
                self.stage = Stage::Replanning { since: executive.now() };
                self.request = Some(Request { problem: problem.clone(), dispatches, fault: None });
                executive.note(None, Reason::Replanning(impasse));
                return executive.send(Output::Replan { problem });
            }
        };
        self.finish(Conclusion::Blocked(impasse, Some(obstacle)), executive);
    }

    /// Ends the run, if it is active, and cancels what still runs.
    pub(super) fn finish(&mut self, conclusion: Conclusion, executive: &mut Executive) {
        if !self.is_active() {
            return;
        }
        executive.cancel_all();
        executive.set_timer(Timer::Timetable, None);
        self.handle_reports(executive);
        let ending = ending_of(&conclusion);
        match ending {
            Ending::GoalAchieved => executive.end_goal(),
            _ => self.execution.iter_mut().for_each(Execution::drop_order),
        }
        self.stage = Stage::Finished(ending);
        let reason = conclusion.to_string();
        executive.send(Output::Finished(Outcome { ending, reason, replans: self.replans }));
    }
}

fn ending_of(conclusion: &Conclusion) -> Ending {
    match conclusion {
        Conclusion::Achieved { .. } => Ending::GoalAchieved,
        Conclusion::Blocked(Impasse { obstruction: Obstruction::BudgetSpent, .. }, _) => {
            Ending::BudgetSpent
        }
        Conclusion::Blocked(..) | Conclusion::NoPlan(_) => Ending::ReplanNeeded,
        Conclusion::Cancelled => Ending::Cancelled,
        Conclusion::Aborted(_) | Conclusion::ClockJumpedBack(_) => Ending::Aborted,
    }
}
