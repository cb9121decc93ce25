//! The simulated world: it holds the true state, performs actions and reports what robots would.
//!
//! It judges every condition against the truth and never looks at the dispatcher's belief. At one
//! instant, actions end first; then come timed literals, events and sensor readings. Several
//! actions may start at one instant and need each other's start effects, so `over all` conditions
//! are judged when the instant is over.

mod flow;
mod performances;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;

use self::performances::Performances;
use super::Scenario;
use super::chance::Chance;
use super::disturbance::{Closure, Displacement, Disturbances};
use super::script::Script;
use super::surroundings::{Report, Surroundings};
use super::truth::Undo;
use crate::belief::SHORTEST_SHARE;
use crate::dispatch::{ActionId, Feedback, Input};
use crate::pddl::{Atom, Domain, Error, PlannedStep, Problem};
use crate::task::{Condition, Grounder, Step};
use crate::time::Time;

/// A seeded world with no clock of its own.
///
/// Call [`Self::planned`] whenever a plan has been made, [`Self::start`] and [`Self::cancel`] for
/// the dispatcher's commands, [`Self::advance`] at [`Self::poll_wakeup`], and [`Self::settle`] when
/// an instant is over. After each, drain [`Self::poll_report`]. Time starts at 0.
pub(crate) struct World {
    around: Surroundings,
    chance: Chance,
    running: Performances,
    attempts: FxHashMap<Atom, u32>,
    executed: Vec<Executed>,
    closure: Option<Closure>,
    /// Until its move has been tried.
    displacement: Option<Displacement>,
    /// The scenario has disturbances that have not been drawn.
    lacks_first_plan: bool,
}

/// One attempt at an action, as it really went.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Executed {
    pub(crate) action: Atom,
    pub(crate) start: Time,
    /// Its start, while it runs.
    pub(crate) end: Time,
    pub(crate) outcome: Fate,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cause: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fate {
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

struct Running {
    id: ActionId,
    /// Its place in [`World::executed`].
    record: usize,
    step: Step,
    /// `?duration`: the domain's figure in seconds, without noise.
    duration: f64,
    /// [`Time::NEVER`] where the performer has fallen silent.
    due: Time,
    /// Why it will fail when its time is up.
    doom: Option<String>,
    chance: Chance,
    undo: Undo,
    /// Its at-start condition held, so its effects happen.
    has_begun: bool,
    displacement: Option<Displacement>,
}

impl Running {
    fn invariant(&self) -> Option<&Condition> {
        let timing = self.step.timing.as_ref()?;
        Some(timing.flow.as_ref().map_or(&timing.invariant, |flow| &flow.invariant))
    }
}

impl World {
    /// Fails where the scenario names something that the problem lacks.
    pub(crate) fn new(
        domain: Arc<Domain>,
        problem: Arc<Problem>,
        scenario: &Scenario,
        seed: u64,
    ) -> Result<Self, Error> {
        let chance = salted(seed, &problem);
        let mut grounder = Grounder::new(domain.clone(), problem.clone())?;
        let mut script = Script::bind(scenario, &domain, &problem, &mut grounder, chance)?;
        // Grounding must allow for each static fact that the scenario can make true.
        let mut wider = (*problem).clone();
        if wider.admit(&domain, &grounder.task().facts) {
            let wider = Arc::new(wider);
            grounder = Grounder::new(domain.clone(), wider.clone())?;
            script = Script::bind(scenario, &domain, &wider, &mut grounder, chance)?;
        }
        Ok(Self {
            around: Surroundings::new(grounder, script, chance),
            chance,
            running: Performances::default(),
            attempts: FxHashMap::default(),
            executed: Vec::new(),
            closure: None,
            displacement: None,
            lacks_first_plan: scenario.needs_first_plan(),
        })
    }

    pub(super) fn chance(&self) -> Chance {
        self.chance
    }

    /// Call this before anything else happens.
    pub(super) fn disturb(&mut self, disturbances: Disturbances) {
        let Disturbances { switches, closure, displacement } = disturbances;
        switches.into_iter().for_each(|switch| self.around.mislead(switch));
        if let Some(closure) = &closure {
            self.around.remark(format!("{closure} is blocked for good"));
        }
        self.closure = closure;
        self.displacement = displacement;
        self.lacks_first_plan = false;
    }

    /// Lets the events happen that follow each planning.
    pub(crate) fn planned(&mut self, now: Time) {
        if std::mem::take(&mut self.lacks_first_plan) {
            let keys = "`misled`, `blocked` and `displaced`";
            self.around.remark(format!("{keys} do nothing here, since the first plan is unknown"));
        }
        self.advance(now);
        self.around.planned();
    }

    /// Starts an action that is expected to take `expected`. An unknown one fails at once. One
    /// whose at-start condition is false does nothing, and fails when its time is up: were that
    /// free, it could be tried again and again before any sensor had seen why.
    pub(crate) fn start(&mut self, now: Time, id: ActionId, action: &Atom, expected: Time) {
        self.advance(now);
        let (record, start) = (self.executed.len(), self.around.now);
        let (action, outcome) = (action.clone(), Fate::Running);
        self.executed.push(Executed { action, start, end: start, outcome, cause: None });
        self.feed_back(id, Feedback::Acknowledged);
        match self.begin(id, record, expected) {
            Ok(running) => self.running.insert(running),
            Err(cause) => self.close(id, record, Err(cause)),
        }
    }

    /// Stops an action, without feedback, and undoes its start.
    pub(crate) fn cancel(&mut self, now: Time, id: ActionId) {
        self.advance(now);
        if let Some(running) = self.running.take(id) {
            let record = &mut self.executed[running.record];
            (record.end, record.outcome) = (self.around.now, Fate::Cancelled);
            self.stop(running);
        }
    }

    /// Lets everything happen that is due by `now`.
    pub(crate) fn advance(&mut self, now: Time) {
        loop {
            self.end_due();
            self.around.happen();
            if self.around.now >= now {
                return;
            }
            self.settle();
            self.flow_to(self.poll_wakeup().map_or(now, |next| next.min(now)));
        }
    }

    /// Fails every action whose `over all` condition is false. Moving on in time does this too.
    pub(crate) fn settle(&mut self) {
        // Undoing one action's start can take away what another needs.
        while let Some((running, cause)) = self.take_broken() {
            self.fail(running, cause);
        }
    }

    /// When something next happens.
    pub(crate) fn poll_wakeup(&self) -> Option<Time> {
        self.next_end()
            .into_iter()
            .chain(self.around.next_happening())
            .chain(self.flow_limit())
            .min()
    }

    pub(crate) fn poll_report(&mut self) -> Option<Report> {
        self.around.reports.pop_front()
    }

    pub(crate) fn goal_holds(&self) -> bool {
        self.around.goal_holds()
    }

    /// When an action next ends.
    pub(super) fn next_end(&self) -> Option<Time> {
        self.running.next_end()
    }

    /// Every attempt, in the order of their starts.
    pub(super) fn into_executed(self) -> Vec<Executed> {
        self.executed
    }

    fn begin(&mut self, id: ActionId, record: usize, expected: Time) -> Result<Running, String> {
        let (action, now) = (self.executed[record].action.clone(), self.around.now);
        let attempt = self.attempts.entry(action.clone()).or_default();
        *attempt += 1;
        let (attempt, conduct) = (*attempt, self.around.script.conduct(&action));
        let chance = self.chance.of(&action).of(attempt);
        let step =
            self.around.ground(&PlannedStep { time: now, action, duration: Some(expected) })?;
        let nominal = match &step.timing {
            Some(timing) => timing.duration_in(&self.around.truth.state.fluents),
            None => Some(Time::ZERO),
        };
        let nominal = nominal.ok_or("its duration is undefined")?;
        let duration = nominal.seconds();
        let unmet = unmet(&self.around, &step.start.condition, duration, "at its start");
        let noise =
            (1.0 + conduct.duration_noise * chance.of("duration").normal()).max(SHORTEST_SHARE);
        let due = match chance.of("silence").happens(conduct.silence_probability) {
            true => Time::NEVER,
            false => now + nominal.scaled(noise * conduct.duration_factor),
        };
        let displacement =
            self.displacement.take_if(|d| d.action == step.action && unmet.is_none());
        let is_unlucky = attempt <= conduct.fail_first
            || displacement.is_some()
            || self.closure.as_ref().is_some_and(|closure| closure.covers(&step.action))
            || chance.of("failure").happens(conduct.failure_probability);
        // An instantaneous step happens when it succeeds.
        let effects =
            if step.timing.is_some() && unmet.is_none() { &step.start.effects[..] } else { &[] };
        let (undo, drawn) = self.around.apply(&step, effects, duration, chance);
        // Estimates still on their way, say from a cancel just before, must not have the last word.
        let is_estimate = |report: &Report| matches!(report, Report::Input(Input::Estimates(_)));
        let is_stale = self.around.reports.iter().any(is_estimate);
        self.around.show(if is_stale { undo.touched() } else { drawn }, Vec::new());
        self.executed[record].cause.clone_from(&unmet);
        let has_begun = unmet.is_none();
        let doom = unmet.or_else(|| is_unlucky.then(|| "the scenario made it fail".to_owned()));
        Ok(Running { id, record, step, duration, due, doom, chance, undo, has_begun, displacement })
    }

    /// Ends that share an instant are not ordered, so an at-end condition may hold before the
    /// others or after them.
    fn end_due(&mut self) {
        let mut due = self.running.take_due(self.around.now);
        while !due.is_empty() {
            let ready =
                |running: &mut Running| running.doom.is_some() || self.unmet_end(running).is_none();
            let ready: Vec<Running> = due.extract_if(.., ready).collect();
            if ready.is_empty() {
                let stuck = due.remove(0);
                let cause = self.unmet_end(&stuck).unwrap_or_default();
                self.fail(stuck, cause);
            }
            ready.into_iter().for_each(|running| self.end(running));
        }
    }

    fn end(&mut self, mut running: Running) {
        if let Some(cause) = running.doom.take() {
            return self.fail(running, cause);
        }
        self.rewind_flow(&running);
        let Running { step, duration, chance, .. } = &running;
        let last = step.timing.as_ref().map_or(&step.start, |timing| &timing.end);
        let (_, drawn) = self.around.apply(step, &last.effects, *duration, *chance);
        self.close(running.id, running.record, Ok(()));
        self.around.show(drawn, Vec::new());
    }

    fn fail(&mut self, mut running: Running, cause: String) {
        let cause = self.executed[running.record].cause.take().unwrap_or(cause);
        self.close(running.id, running.record, Err(cause));
        let Some(Displacement { origin, elsewhere, .. }) = running.displacement.take() else {
            return self.stop(running);
        };
        self.around.truth.undo(&running.undo);
        let mut seen = running.undo.touched();
        seen.extend(running.flowing());
        seen.push(self.around.set_fact(&origin, false));
        seen.push(self.around.set_fact(&elsewhere, true));
        self.around.remark(format!("{origin} is false, {elsewhere} is true"));
        self.around.show(seen, Vec::new());
    }

    /// Undoes the action's start. The robots see what that leaves, and what has flowed.
    fn stop(&mut self, running: Running) {
        let flowing = running.flowing();
        self.around.undo(running.undo);
        self.around.show(flowing, Vec::new());
    }

    fn close(&mut self, id: ActionId, record: usize, result: Result<(), String>) {
        let record = &mut self.executed[record];
        let (outcome, feedback) = match &result {
            Ok(()) => (Fate::Succeeded, Feedback::Succeeded),
            Err(cause) => {
                self.around.remark(format!("{} fails: {cause}", record.action));
                (Fate::Failed, Feedback::Failed)
            }
        };
        (record.end, record.outcome, record.cause) = (self.around.now, outcome, result.err());
        self.feed_back(id, feedback);
    }

    fn feed_back(&mut self, id: ActionId, feedback: Feedback) {
        self.around.reports.push_back(Report::Input(Input::feedback(id, feedback)));
    }

    /// The first action whose `over all` condition is false, and why.
    fn take_broken(&mut self) -> Option<(Running, String)> {
        let changed = self.around.truth.take_changed();
        self.running.take_broken(changed, |running| {
            unmet(&self.around, running.invariant()?, running.duration, "while it runs")
        })
    }

    fn unmet_end(&self, running: &Running) -> Option<String> {
        let condition = &running.step.timing.as_ref()?.end.condition;
        let state = self.state_without_flow(running);
        let why = self.around.grounder.task().why_false(condition, &state, running.duration)?;
        Some(format!("at its end, {why}"))
    }
}

fn unmet(
    around: &Surroundings,
    condition: &Condition,
    duration: f64,
    when: &str,
) -> Option<String> {
    let Surroundings { grounder, truth, .. } = around;
    Some(format!("{when}, {}", grounder.task().why_false(condition, &truth.state, duration)?))
}

/// Mixes the initial state into the seed. Problems of one set share their objects' names, and
/// would otherwise all meet the same luck under one seed.
fn salted(seed: u64, problem: &Problem) -> Chance {
    let mut facts: Vec<_> = problem.facts.iter().collect();
    facts.sort_unstable();
    let mut fluents: Vec<_> = problem.fluents.iter().collect();
    fluents.sort_unstable_by_key(|&(fluent, _)| fluent);
    let chance = facts.iter().fold(Chance::new(seed), Chance::of);
    fluents.iter().fold(chance, |chance, (_, value)| chance.of(value))
}
