//! What happens in the world by itself, and what sensors say of the world.

use rand::Rng;

use super::agenda::{Agenda, Channel};
use super::conditions::{Conditions, Perception};
use super::draw::{Draw, Random};
use super::tasks::Mission;
use super::world::World;
use crate::belief::SensorModel;
use crate::dispatch::{Detection, Estimates, Input};
use crate::pddl::Atom;
use crate::sim::tests::seconds;
use crate::sim::truth::Variable;
use crate::time::Time;

const DETECTION_PERIOD: f64 = 7.0;

pub(super) struct Sensors {
    perception: Perception,
    model: SensorModel,
    events: Agenda<Event>,
    channel: Channel<Input>,
    random: Random,
}

enum Event {
    /// A fact flips, or a fluent is scaled.
    Change {
        variable: Variable,
        is_seen: bool,
    },
    /// An estimate that is the opposite of the truth.
    Flicker(Variable),
    Guess(Variable, f64),
    Truth(Variable),
    Detections,
    Nonsense,
}

impl Sensors {
    pub(super) fn new(
        mission: &Mission,
        world: &World,
        conditions: &Conditions,
        model: SensorModel,
        mut random: Random,
    ) -> Self {
        let perception = conditions.sensors;
        let mut events = Agenda::new();
        for _ in 0..random.random_range(0..5) {
            Self::draw_event(&mut events, mission, world, perception.errs, &mut random);
        }
        if !model.is_empty() {
            for round in 0..(2.0 * mission.length().seconds() / DETECTION_PERIOD) as u32 {
                events.add(seconds(f64::from(round) * DETECTION_PERIOD), Event::Detections);
            }
        }
        Self { perception, model, events, channel: Channel::new(conditions.delay), random }
    }

    fn draw_event(
        events: &mut Agenda<Event>,
        mission: &Mission,
        world: &World,
        errs: bool,
        random: &mut Random,
    ) {
        // Most events hit the `over all` condition of a step at about the time that it runs.
        let step = random.pick(&mission.plan);
        let watched = &world.action(&step.action).over_all.literals;
        let (variable, time) = if !watched.is_empty() && random.random_bool(0.8) {
            let time = step.time + random.time(step.duration.unwrap_or_default());
            (Variable::Fact(random.pick(watched).fact), time)
        } else {
            let visible: Vec<_> = world.variables().filter(|&v| world.is_visible(v)).collect();
            let time = random.time(mission.length());
            (random.pick(&visible), random.pick(&[time, time, Time::ZERO]))
        };
        let later = time + seconds(random.pick(&[0.05, 0.2, 0.2, 3.0, 15.0]));
        let is_fact = matches!(variable, Variable::Fact(_));
        match random.random_range(0..if errs { 10 } else { 4 }) {
            0 => events.add(time, Event::Change { variable, is_seen: true }),
            1 if random.random_bool(0.3) => events.add(time, Event::Nonsense),
            4 => events.add(time, Event::Change { variable, is_seen: false }),
            5..7 if is_fact => {
                events.add(time, Event::Guess(variable, random.pick(&[0.0, 0.3, 0.5, 0.9])));
            }
            7.. if is_fact => {
                events.add(time, Event::Flicker(variable));
                events.add(later, Event::Truth(variable));
            }
            _ => {
                events.add(time, Event::Change { variable, is_seen: true });
                events.add(later, Event::Change { variable, is_seen: true });
            }
        }
    }

    /// Lets the events happen that are due.
    pub(super) fn work(&mut self, now: Time, world: &mut World) {
        while let Some(event) = self.events.pop_due(now) {
            match event {
                Event::Change { variable, is_seen } => {
                    let value = match variable {
                        Variable::Fact(_) => 1.0 - world.get(variable),
                        Variable::Fluent(_) => world.get(variable) * self.random.pick(&[0.25, 2.0]),
                    };
                    world.set(variable, value);
                    if is_seen {
                        self.estimate(now, [(variable, value)], world);
                    }
                }
                Event::Flicker(fact) => self.estimate(now, [(fact, 1.0 - world.get(fact))], world),
                Event::Guess(fact, probability) => self.estimate(now, [(fact, probability)], world),
                Event::Truth(fact) => self.estimate(now, [(fact, world.get(fact))], world),
                Event::Detections => self.detect(now, world),
                Event::Nonsense => {
                    let wrong = self.random.pick(&[f64::NAN, -0.1, 1.5]);
                    let unknown = Atom::new("unheard_of", ["x"]);
                    let facts = vec![(world.task().facts[0].clone(), wrong), (unknown, 0.5)];
                    self.send(now, Input::Estimates(Estimates { facts, ..Estimates::default() }));
                }
            }
        }
    }

    /// Actions may have changed these.
    pub(super) fn notice(&mut self, now: Time, variables: &[Variable], world: &World) {
        if self.perception.sees_effects && !variables.is_empty() {
            self.estimate(now, variables.iter().map(|&v| (v, world.get(v))), world);
        }
    }

    pub(super) fn receive(&mut self, now: Time) -> Option<Input> {
        self.channel.receive(now)
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.events.next_time().into_iter().chain(self.channel.next_time()).min()
    }

    pub(super) fn estimate(
        &mut self,
        now: Time,
        values: impl IntoIterator<Item = (Variable, f64)>,
        world: &World,
    ) {
        let mut estimates =
            Estimates { stamp: self.perception.stamps.then_some(now), ..Estimates::default() };
        for (variable, value) in values.into_iter().filter(|&(v, _)| world.is_visible(v)) {
            let list = match variable {
                Variable::Fact(_) => &mut estimates.facts,
                Variable::Fluent(_) => &mut estimates.fluents,
            };
            list.push((world.name(variable).clone(), value));
        }
        self.send(now, Input::Estimates(estimates));
    }

    fn detect(&mut self, now: Time, world: &World) {
        let mut detections = Vec::new();
        for variable in world.variables() {
            let fact = world.name(variable);
            let Some(sensor) = self.model.get(&fact.name) else { continue };
            let truth = world.get(variable) == 1.0;
            let error = if truth { sensor.false_negative } else { sensor.false_positive };
            let detected = truth != self.random.random_bool(error);
            detections.push(Detection { fact: fact.clone(), detected });
        }
        self.send(
            now,
            Input::Detections { stamp: self.perception.stamps.then_some(now), detections },
        );
    }

    fn send(&mut self, now: Time, input: Input) {
        self.channel.send(now, input, &mut self.random);
    }
}
