//! The robots: they carry commands out in the world, and give feedback.

use std::rc::Rc;

use rand::Rng;

use super::agenda::Agenda;
use super::conditions::{Conditions, Conduct};
use super::draw::{Draw, Random};
use super::world::{Action, World, target};
use crate::belief::EffectProbabilities;
use crate::dispatch::{ActionId, Command, Feedback};
use crate::sim::tests::seconds;
use crate::sim::truth::{Undo, Variable};
use crate::task::Literal;
use crate::time::Time;

/// What performers have done, for the dispatcher, the sensors and the auditor.
pub(super) enum Deed {
    Said(ActionId, Feedback),
    /// A failure, with the condition that was false at the start.
    Denied(ActionId, Literal),
    /// These may have changed.
    Touched(Vec<Variable>),
    /// An end effect looks as if it had happened.
    Foreshadowed(Variable, f64),
    /// `in_vain` where its at-start condition is false. The actions `beside` it were running.
    Began {
        id: ActionId,
        in_vain: bool,
        beside: Vec<ActionId>,
    },
    /// By a cancel, which need not have been its own.
    Stopped(ActionId),
}

pub(super) struct Performers {
    conduct: Conduct,
    sees_early: f64,
    unsure_effects: EffectProbabilities,
    running: Vec<Running>,
    agenda: Agenda<(ActionId, Due)>,
    deeds: Vec<Deed>,
    random: Random,
}

struct Running {
    command: Command,
    action: Rc<Action>,
    /// `None` where it began in vain, and so did nothing.
    undo: Option<Undo>,
    /// What it will blame for its failure.
    denied: Option<Literal>,
    ignores_cancel: bool,
    is_foreshadowed: bool,
}

enum Due {
    Foreshadow,
    Success,
    Failure,
    Stop,
}

impl Performers {
    pub(super) fn new(
        conditions: &Conditions,
        unsure_effects: EffectProbabilities,
        random: Random,
    ) -> Self {
        Self {
            conduct: conditions.performers,
            sees_early: conditions.sensors.sees_early,
            unsure_effects,
            running: Vec::new(),
            agenda: Agenda::new(),
            deeds: Vec::new(),
            random,
        }
    }

    pub(super) fn start(&mut self, now: Time, command: Command, world: &mut World) {
        let Command { id, duration, .. } = command;
        if self.random.random_bool(self.conduct.misses_command) {
            return;
        }
        let action = world.action(&command.action);
        let in_vain = !world.holds(&action.at_start, duration);
        let is_false = |l: &&Literal| world.get(Variable::Fact(l.fact)) != f64::from(l.positive);
        let denied = action.at_start.literals.iter().find(is_false).copied();
        self.deeds.push(Deed::Began { id, in_vain, beside: self.running().collect() });
        if !self.random.random_bool(self.conduct.omits_acknowledgement) {
            self.deeds.push(Deed::Said(id, Feedback::Acknowledged));
        }
        let undo = (!in_vain).then(|| world.apply(&action.start_effects, duration));
        if !in_vain {
            world.apply(&action.locks, duration);
        }
        let touched = action.start_effects.iter().chain(&action.locks).map(target);
        self.deeds.push(Deed::Touched(touched.collect()));
        if !self.random.random_bool(self.conduct.hangs) {
            self.schedule_end(now, id, duration, in_vain);
        }
        let ignores_cancel = self.random.random_bool(self.conduct.ignores_cancel);
        self.running.push(Running {
            command,
            action,
            undo,
            denied: denied.filter(|_| self.conduct.names_false_facts),
            ignores_cancel,
            is_foreshadowed: false,
        });
    }

    fn schedule_end(&mut self, now: Time, id: ActionId, duration: Time, in_vain: bool) {
        let Self { conduct, random, agenda, .. } = self;
        let mut factor = 1.0 + conduct.duration_noise * random.random_range(-1.0..1.0);
        if random.random_bool(conduct.crawls) {
            factor *= random.pick(&[1.3, 2.0, 8.0]);
        }
        let duration = duration.scaled(factor);
        if in_vain || random.random_bool(conduct.fails) {
            return agenda.add(now + duration.scaled(random.pick(&[0.3, 1.0])), (id, Due::Failure));
        }
        if random.random_bool(self.sees_early) {
            let lead = random.time(seconds(2.0).min(duration));
            agenda.add(now + duration - lead, (id, Due::Foreshadow));
        }
        agenda.add(now + duration, (id, Due::Success));
    }

    pub(super) fn cancel(&mut self, now: Time, id: ActionId) {
        self.agenda.add(now + self.random.time(self.conduct.braking), (id, Due::Stop));
    }

    /// Does what is due.
    pub(super) fn work(&mut self, now: Time, world: &mut World) {
        while let Some((id, due)) = self.agenda.pop_due(now) {
            let position = self.running.iter().position(|running| running.command.id == id);
            match (due, position) {
                (Due::Stop, _) => self.stop(id, world),
                (_, None) => {}
                (Due::Foreshadow, Some(position)) => self.foreshadow(position, world),
                (Due::Success, Some(position)) => self.complete(position, world),
                (Due::Failure, Some(position)) => self.fail(position, world),
            }
        }
        let is_broken = |running: &Running, world: &World| {
            !world.holds(&running.action.over_all, running.command.duration)
        };
        while self.conduct.is_watchful
            && let Some(position) = self.running.iter().position(|r| is_broken(r, world))
        {
            self.fail(position, world);
        }
    }

    pub(super) fn take_deeds(&mut self) -> Vec<Deed> {
        std::mem::take(&mut self.deeds)
    }

    pub(super) fn running(&self) -> impl Iterator<Item = ActionId> {
        self.running.iter().map(|running| running.command.id)
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.agenda.next_time()
    }

    fn foreshadow(&mut self, position: usize, world: &World) {
        let running = &mut self.running[position];
        running.is_foreshadowed = true;
        for effect in running.action.end_effects.iter().filter(|effect| effect.when.is_none()) {
            let value = world.value_after(effect, running.command.duration);
            self.deeds.push(Deed::Foreshadowed(target(effect), value));
        }
    }

    fn complete(&mut self, position: usize, world: &mut World) {
        let Running { command, action, .. } = &self.running[position];
        if !world.holds(&action.at_end, command.duration) {
            return self.fail(position, world);
        }
        let Running { command, action, .. } = self.running.remove(position);
        let touched = world.apply(&action.end_effects, command.duration).touched();
        for (effect, &psi) in self.unsure_effects.get(&command.action.name).into_iter().flatten() {
            let is_meant = |&&fact: &&Variable| effect[1..].starts_with(&world.name(fact).name);
            if let Some(&fact) = touched.iter().find(is_meant) {
                world.set(fact, self.random.random_bool(psi).into());
            }
        }
        self.report(command.id, Feedback::Succeeded);
        self.deeds.push(Deed::Touched(touched));
    }

    fn fail(&mut self, position: usize, world: &mut World) {
        let running = self.running.remove(position);
        match running.denied {
            Some(literal) => self.deeds.push(Deed::Denied(running.command.id, literal)),
            None => self.report(running.command.id, Feedback::Failed),
        }
        self.break_off(running, self.conduct.undoes_failed, world);
    }

    fn stop(&mut self, id: ActionId, world: &mut World) {
        let stops_all = self.conduct.stops_all;
        let obeys = |r: &mut Running| (stops_all || r.command.id == id) && !r.ignores_cancel;
        for running in self.running.extract_if(.., obeys).collect::<Vec<_>>() {
            self.deeds.push(Deed::Stopped(running.command.id));
            if self.conduct.confirms_cancel {
                self.report(running.command.id, Feedback::Failed);
            }
            self.break_off(running, self.conduct.undoes_cancelled, world);
        }
    }

    fn break_off(&mut self, running: Running, undoes: bool, world: &mut World) {
        let Running { command, action, undo, is_foreshadowed, .. } = running;
        if let Some(undo) = undo {
            if undoes {
                world.undo(&undo);
            }
            if !self.conduct.keeps_locks {
                world.apply(&action.unlocks, command.duration);
            }
        }
        let mistaken = action.end_effects.iter().filter(|_| is_foreshadowed);
        let touched = action.start_effects.iter().chain(&action.locks).chain(mistaken);
        self.deeds.push(Deed::Touched(touched.map(target).collect()));
    }

    fn report(&mut self, id: ActionId, result: Feedback) {
        self.deeds.push(Deed::Said(id, result));
        if self.random.random_bool(self.conduct.babbles) {
            let all = [Feedback::Acknowledged, Feedback::Succeeded, Feedback::Failed];
            let id = self.random.pick(&[id, id, -1, 90_000]);
            self.deeds.push(Deed::Said(id, self.random.pick(&all)));
        }
    }
}
