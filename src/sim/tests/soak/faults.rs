//! Draws a task, a scenario and settings.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::belief::Model;
use crate::dispatch::{Policy, Settings};
use crate::sim::delivery::{self, Spec};

pub(super) struct Trial {
    pub(super) domain: &'static str,
    pub(super) problem: String,
    pub(super) plan: String,
    pub(super) scenario: String,
    pub(super) settings: Settings,
    /// The dispatcher is told every change, and nothing false.
    pub(super) seen_truly: bool,
}

/// What can be disturbed in a domain.
struct Menu {
    /// An event's keys, apart from its trigger.
    changes: &'static [&'static str],
    /// With the same keys, and `P` for a probability.
    rumours: &'static [&'static str],
    predicates: &'static [&'static str],
    actions: &'static [&'static str],
    /// With `P` for a probability.
    unsure_effect: &'static str,
}

const DELIVERY: Menu = Menu {
    changes: &[
        "for_each: machine, set: {(machine_on ?machine): true, (machine_off ?machine): false}",
        "for_each: machine, set: {(machine_on ?machine): false, (machine_off ?machine): true}",
        "for_each: order, set: {(delivered ?order): true}",
        "set: {(delivered o0): false}",
        "set: {(wanted o0): false}",
        "if: {(empty r1): true}, set: {(empty r1): false, (loaded r1): true}",
        "if: {(loaded r0): true}, set: {(empty r0): true, (loaded r0): false}",
        "if: {(robot_at r0 m0): true}, set: {(robot_at r0 m0): false, (robot_at r0 s0): true}",
        "set: {(distance m0 s1): 60, (distance s0 m0): 1}",
    ],
    rumours: &[
        "for_each: machine, estimates: {(machine_on ?machine): P}",
        "for_each: robot, estimates: {(robot_at ?robot m0): P}",
        "for_each: order, estimates: {(delivered ?order): P}",
        "estimates: {(empty r0): P}",
    ],
    predicates: &["machine_on", "machine_off", "loaded", "delivered"],
    actions: &["drive", "switch_on", "load", "unload"],
    unsure_effect: "switch_on: {(machine_on ?m): P}",
};

const WORKSHOP: Menu = Menu {
    changes: &[
        "set: {(charge): 0}",
        "set: {(charge): 20}",
        "set: {(dusty): true}",
        "set: {(lit): false}",
        "set: {(shop_open): true}",
        "set: {(price): 4}",
        "for_each: part, set: {(cut ?part): true}",
        "for_each: part, set: {(painted ?part): true, (dry ?part): true}",
    ],
    rumours: &["estimates: {(lit): P}", "for_each: part, estimates: {(cut ?part): P}"],
    predicates: &["dusty", "cut", "packed"],
    actions: &["burn_lamp", "cut", "recharge", "sweep", "paint", "pack"],
    unsure_effect: "paint: {(painted ?p): P}",
};

impl Trial {
    pub(super) fn draw(policy: Policy, random: &mut ChaCha8Rng) -> Self {
        let (menu, domain, problem, plan) = if random.random_bool(0.25) {
            let domain = include_str!("../../../../test/cli/simulate/workshop/domain.pddl");
            let problem = include_str!("../../../../test/cli/simulate/workshop/problem.pddl");
            let plan = include_str!("../../../../test/cli/simulate/workshop/problem.plan");
            (WORKSHOP, domain, problem.to_owned(), plan.to_owned())
        } else {
            let instance = delivery::generate(Spec {
                robots: random.random_range(2..=4),
                machines: random.random_range(1..=3),
                nodes: random.random_range(12..=47),
                deadlines: random.random_bool(0.4),
                seed: random.random(),
            });
            (DELIVERY, delivery::DOMAIN, instance.problem, instance.plan)
        };
        let seen_truly = random.random_bool(0.6);
        let scenario = menu.scenario(seen_truly, random);
        let mut sometimes = |chance| {
            let action = (*menu.actions.choose(random).unwrap()).to_owned();
            Vec::from_iter(random.random_bool(chance).then_some(action))
        };
        let settings = Settings {
            policy,
            never_skip: sometimes(0.1),
            never_repeat: sometimes(0.2),
            model: pick(random, &[Model::Conditioned, Model::Independent]),
            threshold: pick(random, &[0.0, 0.0, 0.3, 0.5]),
            min_probability: pick(random, &[0.0, 0.0, 0.2]),
            goal_level: pick(random, &[0.5, 0.9]),
            max_replans: pick(random, &[0, 2, 6, 6]),
            max_attempts: pick(random, &[1, 2, 3, 3]),
            budget: pick(random, &[500, 100_000, 100_000, 100_000, 100_000]),
            ..Settings::default()
        };
        Self { domain, problem, plan, scenario, settings, seen_truly }
    }
}

impl Menu {
    fn scenario(&self, seen_truly: bool, random: &mut ChaCha8Rng) -> String {
        let mut lines = vec![
            format!("duration_noise: {}", pick(random, &[0.0, 0.1, 0.5])),
            format!("failure_probability: {}", pick(random, &[0.0, 0.05, 0.05, 0.3])),
            format!("silence_probability: {}", pick(random, &[0.0, 0.0, 0.0, 0.03])),
            format!("planning_time: {}", pick(random, &[0, 0, 4])),
        ];
        if random.random_bool(0.2) {
            let effect = self.unsure_effect.replace('P', pick(random, &["0.5", "0.9"]));
            lines.push(format!("effects: {{{effect}}}"));
        }
        if !seen_truly && random.random_bool(0.4) {
            let errors = "{false_positive: 0.1, false_negative: 0.2, drift: 0.01}";
            let predicate = pick(random, self.predicates);
            lines.push(format!("sensor_period: 7\nsensors: {{{predicate}: {errors}}}"));
        }
        lines.push("events:".to_owned());
        for _ in 0..random.random_range(0..5) {
            let at = format!("at: {}", random.random_range(0..90));
            let trigger = pick(random, &[&at, &at, "at: 0", "after: planning", "rate: 0.01"]);
            let what = match random.random_range(0..if seen_truly { 1 } else { 3 }) {
                0 => pick(random, self.changes).to_owned(),
                1 => format!("hidden: true, {}", pick(random, self.changes)),
                _ => pick(random, self.rumours)
                    .replace('P', pick(random, &["0", "0.3", "0.5", "0.9"])),
            };
            lines.push(format!("  - {{{trigger}, probability: 0.6, {what}}}"));
        }
        // Inside braces, YAML gives `?` a meaning unless it is quoted.
        lines.join("\n").replace('(', "\"(").replace(')', ")\"")
    }
}

pub(super) fn pick<T: Copy>(random: &mut ChaCha8Rng, options: &[T]) -> T {
    *options.choose(random).unwrap()
}
