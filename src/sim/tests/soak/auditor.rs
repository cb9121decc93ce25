//! Checks each command of an episode, and plays a meddling operator on a bad network.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::faults::pick;
use crate::dispatch::{
    ActionId, Command, Dispatcher, Ending, Estimates, Feedback, Input, Output, Policy, Settings,
};
use crate::pddl::{Atom, Domain, PlannedStep, Problem};
use crate::sim::Observer;
use crate::sim::tests::seconds;
use crate::task::{Change, Condition, Formula, Grounder, Literal, Step, StepId};
use crate::time::Time;

pub(super) struct Auditor {
    settings: Settings,
    grounder: Grounder,
    aloud: bool,
    random: ChaCha8Rng,
    /// What it will do to the dispatcher, last first.
    meddling: Vec<(Time, Input)>,
    /// The belief during one input: read before it, then changed as its outputs say. NaN where
    /// the outputs do not say.
    facts: Vec<f64>,
    fluents: Vec<f64>,
    /// The dispatcher has applied the timed literals up to this.
    timed_until: Time,
    plan: Vec<Step>,
    attempts: HashMap<StepId, u32>,
    ids: HashSet<ActionId>,
    running: HashMap<ActionId, StepId>,
    over: Vec<ActionId>,
    paused: bool,
    held: bool,
    cancelled: bool,
}

impl Auditor {
    pub(super) fn new(
        domain: &Arc<Domain>,
        problem: &Arc<Problem>,
        settings: Settings,
        seed: u64,
        aloud: bool,
    ) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let hold =
            |reason: Option<&str>| Input::Hold { reason: reason.map(str::to_owned), stale: false };
        let mut meddling = Vec::new();
        for (chance, inputs) in [
            (0.15, vec![Input::Pause, Input::Resume]),
            (0.1, vec![hold(Some("stale state")), hold(None)]),
            (0.05, vec![Input::Cancel]),
        ] {
            let mut time = seconds(random.random_range(0.0..60.0));
            for input in if random.random_bool(chance) { inputs } else { Vec::new() } {
                meddling.push((time, input));
                time += seconds(random.random_range(0.1..20.0));
            }
        }
        meddling.sort_by_key(|(time, _)| -*time);
        Self {
            grounder: Grounder::new(domain.clone(), problem.clone()).unwrap(),
            facts: Vec::new(),
            fluents: Vec::new(),
            timed_until: -Time::TICK,
            plan: Vec::new(),
            attempts: HashMap::new(),
            ids: HashSet::new(),
            running: HashMap::new(),
            over: Vec::new(),
            paused: false,
            held: false,
            cancelled: false,
            settings,
            aloud,
            random,
            meddling,
        }
    }

    fn ground(&mut self, steps: &[PlannedStep]) -> Vec<Step> {
        let ids: Vec<_> = steps.iter().map(|step| self.grounder.step(step).unwrap()).collect();
        ids.iter().map(|id| self.grounder.task().steps[id.index()].clone()).collect()
    }

    fn read_belief(&mut self, dispatcher: &Dispatcher) {
        let task = self.grounder.task();
        self.facts = task.facts.iter().map(|fact| dispatcher.probability(fact)).collect();
        self.fluents =
            task.fluents.iter().map(|f| dispatcher.value(f).unwrap_or(f64::NAN)).collect();
    }

    fn change(&mut self, change: &Change, known: bool) {
        let or_unknown = |value| if known { value } else { f64::NAN };
        match change {
            Change::Fact(literal) => {
                self.facts[literal.fact.index()] = or_unknown(literal.positive.into());
            }
            Change::Fluent(fluent, how, operand) => {
                let operand = operand.value(&self.fluents, f64::NAN);
                let value = &mut self.fluents[fluent.index()];
                *value = or_unknown(how.apply(*value, operand));
            }
        }
    }

    fn literal(&self, literal: Literal) -> f64 {
        let probability = self.facts[literal.fact.index()];
        if literal.positive { probability } else { 1.0 - probability }
    }

    fn formula(&self, formula: &Formula) -> f64 {
        match formula {
            Formula::Literal(literal) => self.literal(*literal),
            Formula::And(parts) => parts.iter().map(|part| self.formula(part)).product(),
            Formula::Or(parts) => {
                1.0 - parts.iter().map(|p| 1.0 - self.formula(p)).product::<f64>()
            }
            Formula::Compare(c) if c.left.value(&self.fluents, 0.0).is_nan() => f64::NAN,
            Formula::Compare(comparison) => comparison.holds(&self.fluents, f64::NAN).into(),
            Formula::Never(_) => 0.0,
        }
    }

    fn probability(&self, condition: &Condition) -> f64 {
        let literals = condition.literals.iter().map(|&literal| self.literal(literal));
        literals.chain(condition.rest.iter().map(|formula| self.formula(formula))).product()
    }

    fn check_dispatch(&mut self, command: &Command) {
        let Command { id, action, .. } = command;
        assert!(!(self.paused || self.held || self.cancelled), "{action} started while stopped");
        assert!(self.ids.insert(*id), "the id of {action} was used before");
        assert!(self.running.values().all(|&step| step != command.step), "{action} is running");
        self.running.insert(*id, command.step);

        let attempts = self.attempts.entry(command.step).or_default();
        *attempts += 1;
        let Settings { policy, never_repeat, max_attempts, threshold, .. } = self.settings.clone();
        let repeats = policy == Policy::Repair && !never_repeat.contains(&action.name);
        assert!(*attempts <= if repeats { max_attempts } else { 1 }, "{action} was repeated");

        let step = self.plan[command.step.index()].clone();
        assert_eq!(step.action, *action);
        let mut factors = vec![self.probability(&step.start.condition)];
        if let Some(timing) = &step.timing {
            step.start.effects.iter().for_each(|e| self.change(&e.change, e.when.is_none()));
            factors.push(self.probability(&timing.invariant));
        }
        assert!(!factors.iter().any(|&q| q <= threshold), "{action} started at {factors:?}");
    }
}

impl Observer for Auditor {
    fn input(&mut self, now: Time, input: &Input, dispatcher: &Dispatcher) {
        match input {
            Input::Plan { steps } | Input::Replanned { plan: Ok(steps) } => {
                self.plan = self.ground(steps);
            }
            Input::Tick => {
                self.read_belief(dispatcher);
                let mut timed = self.grounder.task().timed.clone();
                timed.retain(|timed| self.timed_until < timed.time && timed.time <= now);
                timed.iter().for_each(|timed| self.change(&timed.change, true));
            }
            Input::Feedback { id, feedback, .. } if *feedback != Feedback::Acknowledged => {
                self.over.extend(self.running.remove(id).map(|_| *id));
            }
            Input::Pause | Input::Resume => self.paused = *input == Input::Pause,
            Input::Hold { reason, .. } => self.held = reason.is_some(),
            Input::Cancel => self.cancelled = true,
            _ => {}
        }
        let until = if *input == Input::Tick { now } else { now - Time::TICK };
        self.timed_until = self.timed_until.max(until);
        if self.aloud && *input != Input::Tick {
            println!("{now:>11} < {}", serde_json::to_string(input).unwrap());
        }
    }

    fn output(&mut self, now: Time, output: &Output, dispatcher: &Dispatcher) {
        match output {
            Output::Began { .. } => {
                assert!(self.running.is_empty(), "a plan began while steps of the last one ran");
                self.attempts.clear();
            }
            Output::Dispatch(command) => self.check_dispatch(command),
            Output::Cancel(command) => {
                assert!(self.running.remove(&command.id).is_some(), "cancelled what does not run");
                self.over.push(command.id);
                let effects = self.plan[command.step.index()].start.effects.clone();
                effects.iter().for_each(|effect| self.change(&effect.change, false));
            }
            Output::Finished(outcome) if outcome.ending == Ending::GoalAchieved => {
                self.read_belief(dispatcher);
                let goal = self.probability(&self.grounder.task().goal);
                assert!(goal >= self.settings.goal_level - 1e-9, "success was claimed at {goal}");
            }
            Output::Note(note) => self.remark(now, &note.text),
            _ => {}
        }
    }

    fn remark(&mut self, now: Time, text: &str) {
        if self.aloud {
            println!("{now:>11}   {text}");
        }
    }

    fn interject(&mut self, now: Time) -> Vec<Input> {
        let due = std::iter::from_fn(|| self.meddling.pop_if(|(time, _)| *time <= now));
        let mut inputs: Vec<Input> = due.map(|(_, input)| input).collect();
        let random = &mut self.random;
        let feedback =
            pick(random, &[Feedback::Acknowledged, Feedback::Succeeded, Feedback::Failed]);
        match random.random_range(0..30) {
            0..3 if !self.over.is_empty() => {
                inputs.push(Input::feedback(pick(random, &self.over), feedback));
            }
            3 => inputs.push(Input::feedback(pick(random, &[-1, 90_000]), feedback)),
            4 => {
                let fact = self.grounder.task().facts[0].clone();
                let wrong = pick(random, &[f64::NAN, -0.1, 1.5]);
                let facts = vec![(fact, wrong), (Atom::new("unheard_of", ["x"]), 0.5)];
                inputs.push(Input::Estimates(Estimates { facts, ..Estimates::default() }));
            }
            _ => {}
        }
        inputs
    }

    fn wakeup(&self) -> Option<Time> {
        self.meddling.last().map(|&(time, _)| time)
    }
}
