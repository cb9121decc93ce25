//! Replans delivery problems by the generator's rule, far faster than any real planner. It
//! ignores deadlines, so some of its plans cannot be followed.

use crate::pddl::{Atom, PlannedStep, Problem};
use crate::sim::delivery::{Floor, Machine, Robot};
use crate::time::Time;

/// `None` where a robot is nowhere, or too few can work.
pub(super) fn plan(
    problem: &Problem,
    is_wanted: impl Fn(Atom) -> bool,
    variant: usize,
) -> Option<Vec<PlannedStep>> {
    let named = |prefix: char| {
        let names = (0..).map(move |number| format!("{prefix}{number}"));
        names.take_while(|name| problem.objects.contains_key(name))
    };
    let holds = |name: &str, args: &[&String]| problem.facts.contains(&Atom::new(name, args));
    let places: Vec<String> = named('m').chain(named('s')).collect();
    let distance = |a, b| problem.fluents.get(&Atom::new("distance", [a, b])).map_or(0.0, |&d| d);
    let robot = |robot: String| {
        let place = places.iter().position(|place| holds("robot_at", &[&robot, place]))?;
        Some(Robot::new(place, holds("loaded", &[&robot])))
    };
    let machine = |machine: String| match holds("machine_on", &[&machine]) {
        true => Machine::OnFrom(Time::ZERO),
        false => Machine::Off,
    };
    let mut floor = Floor {
        robots: named('r').map(robot).collect::<Option<_>>()?,
        machines: named('m').map(machine).collect(),
        distances: places.iter().map(|a| places.iter().map(|b| distance(a, b)).collect()).collect(),
        steps: Vec::new(),
    };
    let is_open = |o: &String| is_wanted(Atom::new("delivered", [o])) && !holds("delivered", &[o]);
    for (number, order) in named('o').enumerate().filter(|(_, order)| is_open(order)) {
        let destination = places.iter().position(|place| holds("destination", &[&order, place]))?;
        floor.serve(number, destination, (number + variant) % floor.machines.len())?;
    }
    Some(floor.into_plan())
}
