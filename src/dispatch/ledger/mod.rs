//! Every attempt that may still matter, whichever plan or run it came from.
//!
//! `state` has the table of transitions, `attempt` makes them, and `effects` keeps the belief in
//! step. A result is also `evidence`, and may add to the `bans`. This file decides when each of
//! them acts on feedback, and `supervision` on a timer or a lost condition.

mod attempt;
mod attempts;
mod bans;
mod effects;
mod evidence;
mod ids;
mod recall;
mod state;
mod supervision;
mod upkeep;

use std::collections::VecDeque;
use std::sync::Arc;

pub(super) use self::attempt::Attempt;
use self::attempts::Attempts;
use self::bans::Bans;
use self::evidence::USUAL_FAILURE_PROBABILITY;
use self::ids::Ids;
use self::recall::Restart;
use self::state::{Event, State};
use super::ground_plan::GroundPlan;
use super::input::{ActionId, Feedback};
use super::output::Command;
use super::rules::Rules;
use super::timers::{Timer, Timers};
use super::world_model::WorldModel;
use crate::belief::{Belief, Shift, Store, Variable};
use crate::pddl::Atom;
use crate::reason::FailureCause;
use crate::task::StepId;
use crate::time::Time;

/// For how many more plans the result of a cancelled attempt still counts.
const PLANS_REMEMBERED: u32 = 16;

#[derive(Debug)]
pub(super) struct Ledger {
    rules: Arc<Rules>,
    /// Those without a result.
    attempts: Attempts,
    ids: Ids,
    dispatches: u64,
    bans: Bans,
    /// The actions in `never_skip` that have succeeded in this run, each with its attempt's serial.
    done: Vec<(u64, Atom)>,
    reports: VecDeque<Report>,
    restart: Restart,
}

/// What has become of an attempt.
#[derive(Debug)]
pub(super) struct Report {
    pub(super) command: Command,
    pub(super) change: Change,
    /// What its result showed of the world.
    pub(super) lessons: Vec<Shift>,
    /// This failure bars its action.
    pub(super) is_barred: bool,
}

#[derive(Debug)]
pub(super) enum Change {
    /// It succeeded while orders counted on it. `on_time` is false where it was early or late.
    Succeeded {
        on_time: bool,
    },
    /// It succeeded after it had been given up on or cancelled.
    SucceededAfterAll,
    /// The state shows that it succeeded, although a restart missed the result.
    SeenDone,
    /// A restart came before its command reached a performer.
    NeverBegan,
    Failed(FailureCause),
    /// Its cancel is to be sent.
    Cancelled,
    /// Nothing is new but that it holds back other steps, or no longer does.
    Other,
}

/// What a performer says of a failure.
pub(super) struct Account {
    pub(super) words: String,
    /// The facts that it found otherwise than needed, each with the probability that this gives it.
    pub(super) denied: Vec<(Variable, f64)>,
}

/// Feedback named an action that this dispatcher never sent.
pub(super) struct ForeignId;

impl Ledger {
    pub(super) fn new(rules: Arc<Rules>) -> Self {
        Self {
            rules,
            attempts: Attempts::default(),
            ids: Ids::default(),
            dispatches: 0,
            bans: Bans::default(),
            done: Vec::new(),
            reports: VecDeque::new(),
            restart: Restart::default(),
        }
    }

    pub(super) fn poll_report(&mut self) -> Option<Report> {
        self.reports.pop_front()
    }

    /// How many attempts there have been.
    pub(super) fn dispatches(&self) -> u64 {
        self.dispatches
    }

    pub(super) fn get(&self, id: ActionId) -> Option<&Attempt> {
        self.attempts.get(id)
    }

    fn all(&self, is: fn(State) -> bool) -> impl Iterator<Item = &Attempt> {
        self.attempts.iter().filter(move |attempt| is(attempt.state()))
    }

    /// As [`Self::all`], and quick, for states other than sent and running.
    fn irregular(&self, is: fn(State) -> bool) -> impl Iterator<Item = &Attempt> {
        debug_assert!(!is(State::Sent) && !is(State::Running));
        self.attempts.irregular().filter(move |attempt| is(attempt.state()))
    }

    /// Those that have had neither a result nor a cancel.
    pub(super) fn in_progress(&self) -> impl Iterator<Item = &Attempt> {
        self.all(State::is_in_progress)
    }

    /// Those whose success orders count on.
    pub(super) fn healthy(&self) -> impl Iterator<Item = &Attempt> {
        self.all(State::is_healthy)
    }

    /// One whose cancel waits to go out, or to act.
    pub(super) fn stopping(&self) -> Option<&Attempt> {
        self.irregular(State::is_stopping).next()
    }

    /// Those that no order counts on, and that may still be moving.
    pub(super) fn lingering(&self) -> impl Iterator<Item = &Attempt> {
        self.irregular(State::is_lingering)
    }

    /// Whether the step must wait for `attempt`, which lingers.
    pub(super) fn holds_back(&self, attempt: &Attempt, plan: &GroundPlan, step: StepId) -> bool {
        // A new step would put off a cancel that stops everything, or be stopped by it.
        let stops_all = self.shares_cancels(attempt) && attempt.state().is_stopping();
        let Command { step: other, action, .. } = attempt.command();
        let own = plan.action(step);
        stops_all
            || own == action
            || own.args.iter().any(|object| action.args.contains(object))
            || plan.extractor().excludes_action(step, action)
            || plan.affects(step, attempt.plan(), *other)
            || attempt.plan().affects(*other, plan, step)
    }

    fn shares_cancels(&self, attempt: &Attempt) -> bool {
        self.rules.shares_cancels(&attempt.command().action)
    }

    /// The belief that the plan's orders start from.
    pub(super) fn belief_for_orders(&self, plan: &GroundPlan, store: &Store) -> Belief {
        let mut belief = Belief::clone(&plan.belief(store));
        for attempt in self.healthy() {
            attempt.hide_end_effects(store, plan.projection(), &mut belief);
        }
        belief
    }

    pub(super) fn unanswered(&self) -> impl Iterator<Item = &Attempt> {
        self.all(|state| state == State::Sent)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.attempts.is_empty()
    }

    pub(super) fn bans(&self) -> &Bans {
        &self.bans
    }

    /// The actions in `never_skip` that attempts have done in this run, from this serial on.
    pub(super) fn done_since(&self, serial: u64) -> impl Iterator<Item = &Atom> {
        self.done.iter().filter(move |(own, _)| *own >= serial).map(|(_, action)| action)
    }

    pub(super) fn begin_run(&mut self) {
        self.bans.begin_run();
        self.done.clear();
    }

    pub(super) fn end_goal(&mut self) {
        self.bans.end_goal();
    }

    pub(super) fn begin_plan(&mut self, plan: &GroundPlan) {
        self.ids.begin_plan(plan.steps().len());
        let ended = self.irregular(|state| matches!(state, State::Ended(_)));
        let old = ended.filter(|attempt| plan.number() - attempt.command().plan > PLANS_REMEMBERED);
        ids_of(old).into_iter().for_each(|id| _ = self.attempts.remove(id));
    }

    /// Opens an attempt, and returns the command to send.
    pub(super) fn dispatch(
        &mut self,
        plan: &Arc<GroundPlan>,
        step: StepId,
        duration: Time,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) -> Command {
        let now = world.now();
        let command = Command { id: self.ids.issue(step), duration, ..plan.command(step) };
        if self.rules.is_never_repeated(&command.action) {
            self.bans.spend(&command.action);
        }
        let attempt = Attempt::new(
            command.clone(),
            Arc::clone(plan),
            self.dispatches,
            world.store_mut(),
            now,
        );
        timers.set(Timer::Attempt(command.id), attempt.timeout(self.rules.settings(), now));
        self.attempts.insert(attempt);
        self.dispatches += 1;
        command
    }

    pub(super) fn handle_feedback(
        &mut self,
        id: ActionId,
        feedback: Feedback,
        account: Account,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) -> Result<(), ForeignId> {
        if self.get(id).is_none() {
            return if self.ids.avoid(id) { Err(ForeignId) } else { Ok(()) };
        }
        let feedback = self.check_end(id, feedback, world, timers);
        let event = match feedback {
            Feedback::Acknowledged => Event::Acknowledged,
            Feedback::Succeeded => Event::Succeeded,
            Feedback::Failed => Event::Failed,
        };
        let was_healthy = self.attempts[id].state().is_healthy();
        let (attempt, store) = (&self.attempts[id], world.store());
        // The performer may have noticed a lost condition before the next tick did.
        let is_lost = event == Event::Failed
            && attempt.lost_condition(&attempt.plan().belief(store), store).is_some();
        self.handle(id, event, Some(FailureCause::Reported(account.words)), world, timers);
        if event == Event::Acknowledged {
            return Ok(());
        }
        let Some(attempt) = self.attempts.remove(id) else { return Ok(()) };
        let (now, store, action) = (world.now(), world.store_mut(), &attempt.command().action);
        if event == Event::Succeeded {
            self.bans.handle_success(action);
            if self.rules.is_never_skipped(action) {
                self.done.push((attempt.serial(), action.clone()));
            }
        }
        // The result of an attempt that was given up on says little of its conditions.
        let Some(report) = self.reports.back_mut().filter(|_| was_healthy) else { return Ok(()) };
        if event == Event::Succeeded {
            report.lessons = attempt.learn_from_success(store, now);
            return Ok(());
        }
        let given = self.rules.risks().of(action).failure_probability;
        let by_itself = given.unwrap_or(USUAL_FAILURE_PROBABILITY);
        let (lessons, is_explained) =
            attempt.learn_from_failure(&account.denied, by_itself, store, now);
        let max_attempts = self.rules.settings().max_attempts;
        report.lessons = lessons;
        report.is_barred = self.bans.handle_failure(action, is_explained || is_lost, max_attempts);
        Ok(())
    }

    /// Under `checks_end_conditions`, a success with a false `at end` condition is a failure. The
    /// action has run, so its start effects stand, as after a cancel.
    fn check_end(
        &mut self,
        id: ActionId,
        feedback: Feedback,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) -> Feedback {
        let attempt = &self.attempts[id];
        if self.rules.settings().checks_end_conditions
            && feedback == Feedback::Succeeded
            && attempt.state().is_healthy()
            && let Some(cause) = attempt.false_end_condition(world.store())
        {
            self.handle(id, Event::ConditionLost, Some(cause), world, timers);
            self.handle(id, Event::CancelSent, None, world, timers);
            return Feedback::Failed;
        }
        feedback
    }

    pub(super) fn give_up(
        &mut self,
        id: ActionId,
        cause: String,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) {
        if self.get(id).is_some_and(|attempt| attempt.state().is_healthy()) {
            self.handle(id, Event::TimedOut, Some(FailureCause::GivenUp(cause)), world, timers);
        }
    }

    /// Only an attempt that no performer has answered can be postponed.
    pub(super) fn postpone(&mut self, id: ActionId, now: Time, timers: &mut Timers) {
        if self.get(id).is_some_and(Attempt::is_unanswered) {
            self.attempts.update(id, |attempt| attempt.postpone(now));
            timers.set(Timer::Attempt(id), self.attempts[id].timeout(self.rules.settings(), now));
        }
    }

    pub(super) fn cancel_all(&mut self, world: &mut WorldModel, timers: &mut Timers) {
        self.cancel_unless(|_| false, world, timers);
    }

    pub(super) fn cancel_unless(
        &mut self,
        is_kept: impl Fn(&Atom) -> bool,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) {
        self.cancel_abandoned(false, world, timers);
        // The last first, so that their start effects are undone in the right order.
        for id in ids_of(self.healthy()).into_iter().rev() {
            if !is_kept(&self.attempts[id].command().action) {
                self.handle(id, Event::CancelSent, None, world, timers);
            }
        }
    }

    /// A clock that jumps back is a simulator that starts anew, in which nothing lingers.
    pub(super) fn end_lingering(&mut self, world: &mut WorldModel, timers: &mut Timers) {
        timers.set(Timer::StopAll, None);
        for id in ids_of(self.lingering()) {
            self.handle(id, Event::TimedOut, None, world, timers);
            self.handle(id, Event::SeenStopped, None, world, timers);
        }
    }

    /// With `spare_others`, a cancel that would stop other steps too is put off.
    fn cancel_abandoned(
        &mut self,
        spare_others: bool,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) {
        for id in ids_of(self.irregular(State::is_abandoned)) {
            if !(spare_others && self.shares_cancels(&self.attempts[id])) {
                self.handle(id, Event::CancelSent, None, world, timers);
            }
        }
    }

    /// Every transition goes through here. `cause` is for one that fails a healthy attempt.
    fn handle(
        &mut self,
        id: ActionId,
        event: Event,
        cause: Option<FailureCause>,
        world: &mut WorldModel,
        timers: &mut Timers,
    ) {
        let (now, settings) = (world.now(), self.rules.settings());
        let transition =
            |attempt: &mut Attempt| attempt.handle(event, settings, world.store_mut(), now);
        let Some(old) = self.attempts.update(id, transition).flatten() else { return };
        let attempt = &self.attempts[id];
        let new = attempt.state();
        // An acknowledgement does not give a cancel more time.
        if !matches!((old, new), (State::Cancelling(_), State::Cancelling(_))) {
            timers.set(Timer::Attempt(id), attempt.timeout(settings, now));
        }
        if event == Event::CancelSent && self.rules.shares_cancels(&attempt.command().action) {
            timers.set(Timer::StopAll, Some(now + settings.cancel_timeout));
        }
        if new.is_healthy() {
            return;
        }
        timers.set(Timer::LostCondition(id), None);
        let change = match (event, cause) {
            (Event::Succeeded, _) if old.is_healthy() => {
                Change::Succeeded { on_time: attempt.due() == now }
            }
            (Event::Succeeded, _) => Change::SucceededAfterAll,
            (Event::CancelSent, _) => Change::Cancelled,
            (_, Some(cause)) if old.is_healthy() => Change::Failed(cause),
            _ => Change::Other,
        };
        let command = attempt.command().clone();
        let mut is_barred = matches!(event, Event::TimedOut | Event::SeenUndone)
            && old.is_healthy()
            && self.bans.handle_failure(&command.action, false, settings.max_attempts);
        if let (State::Recalled(_), Event::TimedOut | Event::ConditionLost) = (old, event) {
            self.bans.handle_unknown_outcome(&command.action);
            is_barred = true;
        }
        self.reports.push_back(Report { command, change, lessons: Vec::new(), is_barred });
    }
}

fn ids_of<'a>(attempts: impl Iterator<Item = &'a Attempt>) -> Vec<ActionId> {
    attempts.map(|attempt| attempt.command().id).collect()
}
