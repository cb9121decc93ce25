//! Seeded problems in the delivery domain of `examples/delivery`, with plans made by a rule.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::pddl::{Atom, PlannedStep};
use crate::time::Time;

/// The domain's text.
pub(crate) const DOMAIN: &str = include_str!("../../examples/delivery/domain.pddl");

const STATIONS: usize = 8;
/// The side of the square floor, in seconds of driving.
const SIDE: f64 = 30.0;
/// A deadline is the plan's length times this, as the paper's are the optimal plan's.
const SLACK: f64 = 1.5;

/// What to generate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spec {
    /// At least 2.
    pub(crate) robots: usize,
    /// At least 1.
    pub(crate) machines: usize,
    /// The size of the plan graph. From 23 up it is met exactly, or passed by one where the
    /// parity demands it.
    pub(crate) nodes: usize,
    /// Whether a timed literal withdraws each order.
    pub(crate) deadlines: bool,
    pub(crate) seed: u64,
}

/// A problem and a valid plan for it, as text.
#[derive(Clone, Debug)]
pub(crate) struct Instance {
    pub(crate) problem: String,
    pub(crate) plan: String,
    /// The plan start, two for each step, and one for each deadline.
    pub(crate) nodes: usize,
}

/// The same `spec` always gives the same instance.
pub(crate) fn generate(spec: Spec) -> Instance {
    let mut random = ChaCha8Rng::seed_from_u64(spec.seed);
    let mut best = draw(spec, &mut random);
    // An order takes several steps, so most draws overshoot.
    for _ in 0..200 {
        if best.nodes <= spec.nodes + 1 {
            break;
        }
        let next = draw(spec, &mut random);
        if next.nodes < best.nodes {
            best = next;
        }
    }
    best
}

/// Named problems of the size of the paper's. Every third has deadlines.
pub(crate) fn problem_set(count: usize) -> Vec<(String, Instance)> {
    let problem = |n: usize| {
        let (machines, nodes) = (3 + n / 2 % 3, 23 + n * 10 % 25);
        let spec = Spec { robots: 3, machines, nodes, deadlines: n % 3 == 2, seed: n as u64 };
        (format!("delivery-{n:02}"), generate(spec))
    };
    (0..count).map(problem).collect()
}

/// A random floor, with orders added until the plan is large enough.
fn draw(spec: Spec, random: &mut ChaCha8Rng) -> Instance {
    let places = spec.machines + STATIONS;
    let spots: Vec<[f64; 2]> =
        (0..places).map(|_| [(); 2].map(|()| random.random_range(0.0..SIDE))).collect();
    let between = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]).ceil().max(1.0);
    let robot = |_| Robot::new(random.random_range(0..places), false);
    let mut floor = Floor {
        robots: (0..spec.robots).map(robot).collect(),
        machines: vec![Machine::Off; spec.machines],
        distances: spots.iter().map(|a| spots.iter().map(|b| between(a, b)).collect()).collect(),
        steps: Vec::new(),
    };
    let start = floor.clone();
    let mut destinations = Vec::new();
    let nodes =
        |floor: &Floor, orders| 1 + 2 * floor.steps.len() + orders * spec.deadlines as usize;
    while nodes(&floor, destinations.len()) < spec.nodes {
        let destination = random.random_range(spec.machines..places);
        let machine = random.random_range(0..spec.machines);
        floor.serve(destinations.len(), destination, machine).expect("two robots are empty");
        destinations.push(destination);
    }
    let end = floor.robots.iter().map(|robot| robot.free).max().unwrap_or_default();
    let deadline = spec.deadlines.then(|| (end.seconds() * SLACK).ceil());
    let nodes = nodes(&floor, destinations.len());
    let line = |step: PlannedStep| {
        format!("{}: {} [{}]\n", step.time, step.action, step.duration.unwrap_or_default())
    };
    Instance {
        problem: start.problem(&destinations, deadline).expect("a string takes any text"),
        plan: floor.into_plan().into_iter().map(line).collect(),
        nodes,
    }
}

/// A plan under construction, and the state that it leads to. Places are numbered with the
/// machines first.
#[derive(Clone, Debug)]
pub(super) struct Floor {
    pub(super) robots: Vec<Robot>,
    pub(super) machines: Vec<Machine>,
    pub(super) distances: Vec<Vec<f64>>,
    pub(super) steps: Vec<PlannedStep>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Robot {
    place: usize,
    loaded: bool,
    /// When its next step can start.
    free: Time,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Machine {
    Off,
    OnFrom(Time),
}

impl Robot {
    pub(super) fn new(place: usize, loaded: bool) -> Self {
        Self { place, loaded, free: Time::ZERO }
    }
}

impl Floor {
    /// Plans one order for a loaded robot, or else for the two that are free first. `None` where
    /// there are too few robots.
    pub(super) fn serve(&mut self, order: usize, destination: usize, machine: usize) -> Option<()> {
        let mut by_turn: Vec<usize> = (0..self.robots.len()).collect();
        by_turn.sort_by_key(|&robot| (!self.robots[robot].loaded, self.robots[robot].free));
        let carrier = *by_turn.first()?;
        if !self.robots[carrier].loaded {
            self.load(carrier, *by_turn.get(1)?, machine);
        }
        self.drive(carrier, destination);
        self.act("unload", &[carrier], &[format!("o{order}"), self.place(destination)], 10.0);
        self.robots[carrier].loaded = false;
        Some(())
    }

    pub(super) fn into_plan(mut self) -> Vec<PlannedStep> {
        self.steps.sort_by_key(|step| step.time);
        self.steps
    }

    /// The name of a place.
    pub(super) fn place(&self, place: usize) -> String {
        match place.checked_sub(self.machines.len()) {
            Some(station) => format!("s{station}"),
            None => format!("m{place}"),
        }
    }

    fn load(&mut self, carrier: usize, helper: usize, machine: usize) {
        self.drive(carrier, machine);
        self.drive(helper, machine);
        let on_from = match self.machines[machine] {
            Machine::OnFrom(time) => time,
            Machine::Off => self.act("switch_on", &[helper], &[self.place(machine)], 5.0),
        };
        self.machines[machine] = Machine::OnFrom(on_from);
        self.robots[carrier].free = self.robots[carrier].free.max(on_from);
        self.act("load", &[carrier, helper], &[self.place(machine)], 15.0);
    }

    fn drive(&mut self, robot: usize, to: usize) {
        let from = std::mem::replace(&mut self.robots[robot].place, to);
        if from != to {
            let way = [self.place(from), self.place(to)];
            self.act("drive", &[robot], &way, self.distances[from][to]);
        }
    }

    /// Adds a step for these robots as soon as all are free, and gives the time when they are
    /// free again.
    fn act(&mut self, name: &str, robots: &[usize], rest: &[String], seconds: f64) -> Time {
        let time = robots.iter().map(|&robot| self.robots[robot].free).max().unwrap_or_default();
        let duration = Time::from_seconds(seconds).unwrap_or_default();
        let args = robots.iter().map(|robot| format!("r{robot}")).chain(rest.iter().cloned());
        let action = Atom::new(name, args);
        self.steps.push(PlannedStep { time, action, duration: Some(duration) });
        let free = time + duration + Time::EPSILON;
        robots.iter().for_each(|&robot| self.robots[robot].free = free);
        free
    }

    /// The problem that starts on this floor with every machine off and every robot empty.
    fn problem(
        &self,
        destinations: &[usize],
        deadline: Option<f64>,
    ) -> Result<String, std::fmt::Error> {
        let mut text = String::from("(define (problem orders)\n  (:domain delivery)\n  (:objects");
        for (prefix, count, kind) in [
            ("r", self.robots.len(), "robot"),
            ("m", self.machines.len(), "machine"),
            ("s", STATIONS, "place"),
            ("o", destinations.len(), "order"),
        ] {
            let names: String = (0..count).map(|number| format!(" {prefix}{number}")).collect();
            write!(text, "\n   {names} - {kind}")?;
        }
        text.push_str(")\n  (:init");
        for (number, robot) in self.robots.iter().enumerate() {
            let place = self.place(robot.place);
            write!(text, "\n    (robot_at r{number} {place}) (empty r{number})")?;
        }
        for machine in 0..self.machines.len() {
            write!(text, "\n    (machine_off m{machine})")?;
        }
        for (order, &place) in destinations.iter().enumerate() {
            write!(text, "\n    (destination o{order} {}) (wanted o{order})", self.place(place))?;
            if let Some(deadline) = deadline {
                write!(text, " (at {deadline} (not (wanted o{order})))")?;
            }
        }
        for (from, row) in self.distances.iter().enumerate() {
            for (to, distance) in row.iter().enumerate().take(from) {
                let (a, b) = (self.place(from), self.place(to));
                write!(text, "\n    (= (distance {a} {b}) {distance})")?;
                write!(text, " (= (distance {b} {a}) {distance})")?;
            }
        }
        text.push_str(")\n  (:goal (and");
        for order in 0..destinations.len() {
            write!(text, "\n    (delivered o{order})")?;
        }
        Ok(text + ")))\n")
    }
}
