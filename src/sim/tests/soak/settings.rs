//! Draws every setting, and the node's default most often.

use rand::Rng;

use super::draw::{Draw, Random};
use super::tasks::Mission;
use crate::belief::{Model, Sensor};
use crate::dispatch::{Overlap, Policy, Settings};
use crate::sim::tests::seconds;

struct Chooser<'a> {
    random: &'a mut Random,
    /// The chance that a setting leaves its default.
    departure: f64,
}

impl Chooser<'_> {
    fn choose<T: Clone>(&mut self, default: T, others: &[T]) -> T {
        if self.random.random_bool(self.departure) { self.random.pick(others) } else { default }
    }
}

pub(super) fn draw(mission: &Mission, random: &mut Random) -> Settings {
    let node = Settings {
        latency: seconds(0.1),
        silence_timeout: Some(seconds(30.0)),
        ..Settings::default()
    };
    let [skip, repeat] = [(); 2].map(|()| {
        let action = random.pick(&mission.plan).action;
        [vec![action.name.clone()], vec![action.to_string()]]
    });
    let (action, effect) = mission.vocabulary.unsure_effect;
    let effects = [0.5, 0.9].map(|psi| [(action.into(), [(effect.into(), psi)].into())].into());
    let sensor = Sensor { false_positive: 0.1, false_negative: 0.2, drift: 0.01 };
    let sensors = [(random.pick(mission.vocabulary.sensed_predicates).into(), sensor)].into();
    let risk = serde_json::from_str(r#"{"failure_probability": 0.2, "duration_noise": 0.1}"#);
    let risks = [(random.pick(&mission.plan).action.name, risk.unwrap())].into();
    let resource_types = vec![random.pick(mission.vocabulary.types).to_owned()];

    // These decide how much of the dispatcher runs at all, so they depart more often.
    let departure = random.pick(&[0.0, 0.1, 0.25, 0.25, 0.5]);
    let mut often = Chooser { random, departure: if departure > 0.0 { 0.65 } else { 0.0 } };
    let policy = often.choose(node.policy, &[Policy::Repair, Policy::Repair, Policy::Replan]);
    let max_replans = often.choose(node.max_replans, &[2, 6]);
    let plans_take_over = often.choose(node.plans_take_over, &[true, false]);
    let partial_goals = often.choose(node.partial_goals, &[true, false]);

    let mut c = Chooser { random, departure };
    // No `..node` here: a new setting must not compile until it is drawn.
    Settings {
        policy,
        max_replans,
        overlap: c.choose(node.overlap, &[Overlap::Any, Overlap::Never]),
        resource_types: c.choose(node.resource_types, &[resource_types]),
        model: c.choose(node.model, &[Model::Conditioned, Model::Independent]),
        threshold: c.choose(node.threshold, &[0.3, 0.5]),
        goal_level: c.choose(node.goal_level, &[0.9, 1.0]),
        min_probability: c.choose(node.min_probability, &[0.2]),
        budget: c.choose(node.budget, &[500, 100_000]),
        actions: c.choose(node.actions, &[risks]),
        exclusive_facts: c.choose(node.exclusive_facts, &[!node.exclusive_facts]),
        replan_while_running: c.choose(node.replan_while_running, &[!node.replan_while_running]),
        plans_take_over,
        partial_goals,
        effects: c.choose(node.effects, &effects),
        sensors: c.choose(node.sensors, &[sensors]),
        undo_failed: c.choose(node.undo_failed, &[!node.undo_failed]),
        undo_cancelled: c.choose(node.undo_cancelled, &[!node.undo_cancelled]),
        cancel_singly: c.choose(node.cancel_singly, &[!node.cancel_singly]),
        cancel_timeout: c.choose(node.cancel_timeout, &[seconds(0.5), seconds(6.0)]),
        max_attempts: c.choose(node.max_attempts, &[1, 2, 5]),
        stop_alone: Vec::new(),
        commands_are_offers: false,
        checks_end_conditions: false,
        never_skip: c.choose(node.never_skip, &skip),
        never_repeat: c.choose(node.never_repeat, &repeat),
        silence_timeout: c.choose(node.silence_timeout, &[None, Some(seconds(1.0))]),
        overrun_timeout: c
            .choose(node.overrun_timeout, &[None, Some(seconds(2.0)), Some(seconds(2.0))]),
        overrun_fraction: c.choose(node.overrun_fraction, &[0.0, 0.2]),
        latency: c.choose(node.latency, &[seconds(0.0), seconds(1.0)]),
    }
}
