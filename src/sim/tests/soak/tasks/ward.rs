//! Problems in the domain of `ward.pddl`, and a rule that plans for them.

use rand::Rng;
use rand::seq::SliceRandom;

use crate::pddl::{Atom, PlannedStep, Problem};
use crate::sim::tests::seconds;
use crate::sim::tests::soak::draw::Random;
use crate::time::Time;

pub(super) const DOMAIN: &str = include_str!("ward.pddl");
const ROBOTS: [&str; 2] = ["r0", "r1"];
const ROOMS: [&str; 3] = ["p0", "p1", "p2"];

#[derive(Clone, Copy)]
enum Job {
    Pick,
    Film,
    Dose(u32),
    Air,
    Lift,
}

/// The goal: jobs, each with its room.
pub(super) struct Ward(Vec<(Job, &'static str)>);

struct Robot {
    name: &'static str,
    room: &'static str,
    battery: f64,
    free: Time,
}

impl Ward {
    pub(super) fn draw(random: &mut Random) -> Self {
        let mut jobs = Vec::new();
        for room in ROOMS {
            let dose = Job::Dose(random.random_range(1..=2));
            let menu = [
                (Job::Pick, 0.3),
                (Job::Film, 0.3),
                (dose, 0.3),
                (Job::Air, 0.2),
                (Job::Lift, 0.05),
            ];
            let chosen = menu.into_iter().filter(|&(_, chance)| random.random_bool(chance));
            jobs.extend(chosen.map(|(job, _)| (job, room)));
        }
        jobs.shuffle(random);
        if jobs.is_empty() { Self::draw(random) } else { Self(jobs) }
    }

    pub(super) fn problem(&self) -> String {
        let room = |p| format!("(clear {p}) (on_table {p}) (held {p}) (= (doses {p}) 0)");
        let robot = |r| format!("(in {r} p0) (idle {r}) (= (battery {r}) 70)");
        let goal = |&(job, p): &(Job, &str)| match job {
            Job::Pick => format!("(picked {p})"),
            Job::Film => format!("(reported {p})"),
            Job::Dose(count) => format!("(>= (doses {p}) {count})"),
            Job::Air => format!("(aired {p})"),
            Job::Lift => format!("(left_done {p}) (right_done {p})"),
        };
        format!(
            "(define (problem rounds) (:domain ward) (:objects {} - robot {} - room)\n\
             (:init (= (fans) 1) {} {})\n(:goal (and {})))",
            ROBOTS.join(" "),
            ROOMS.join(" "),
            ROOMS.map(room).join(" "),
            ROBOTS.map(robot).join(" "),
            self.0.iter().map(goal).collect::<Vec<_>>().join(" ")
        )
    }

    /// `None` where a robot is needed and all are nowhere. It overlooks other obstacles, so some
    /// of its plans cannot be followed.
    pub(super) fn plan(
        &self,
        problem: &Problem,
        is_wanted: impl Fn(Atom) -> bool,
        variant: usize,
    ) -> Option<Vec<PlannedStep>> {
        let holds = |name: &str, args: &[&str]| problem.facts.contains(&Atom::new(name, args));
        let value = |name: &str, of: &str| problem.fluents.get(&Atom::new(name, [of])).copied();
        let robot = |name| {
            let room = ROOMS.into_iter().find(|room| holds("in", &[name, room]))?;
            Some(Robot { name, room, battery: value("battery", name)?, free: Time::ZERO })
        };
        let mut robots: Vec<Robot> = ROBOTS.into_iter().filter_map(robot).collect();
        let mut plan = Schedule(Vec::new());
        let mut fan_free = Time::ZERO;
        if variant == 1 {
            robots.reverse();
        }
        for &(job, room) in self.0.iter().cycle().skip(variant / 2).take(self.0.len()) {
            let wants = |name| is_wanted(Atom::new(name, [room]));
            let lacks = |name| wants(name) && !holds(name, &[room]);
            let robot = robots.iter_mut().min_by_key(|robot| robot.free);
            match job {
                Job::Pick if lacks("picked") => {
                    plan.visit(robot?, room, "pick", 6.0);
                }
                Job::Film if lacks("reported") => {
                    let time = match holds("filmed", &[room]) {
                        true => Time::ZERO,
                        false => plan.visit(robot?, room, "film", 5.0),
                    };
                    let action = Atom::new("report", [room]);
                    plan.0.push(PlannedStep { time, action, duration: None });
                }
                Job::Dose(count) if wants("doses") => {
                    let mut time = Time::ZERO;
                    for _ in value("doses", room)? as u32..count {
                        time = plan.add(time, "dose", &[room], 10.0);
                    }
                }
                Job::Air if lacks("aired") => fan_free = plan.add(fan_free, "air", &[room], 20.0),
                Job::Lift if lacks("left_done") || lacks("right_done") => {
                    plan.add(Time::ZERO, "lift_left", &[room], 7.0);
                    plan.add(Time::ZERO, "lift_right", &[room], 7.0);
                }
                _ => {}
            }
        }
        plan.0.sort_by_key(|step| step.time);
        Some(plan.0)
    }
}

/// Its methods give the time at which the next step can follow.
struct Schedule(Vec<PlannedStep>);

impl Schedule {
    fn add(&mut self, time: Time, name: &str, args: &[&str], duration: f64) -> Time {
        let duration = seconds(duration);
        self.0.push(PlannedStep { time, action: Atom::new(name, args), duration: Some(duration) });
        time + duration + Time::EPSILON
    }

    fn visit(&mut self, robot: &mut Robot, room: &'static str, work: &str, duration: f64) -> Time {
        if robot.room != room {
            self.go(robot, room);
        }
        robot.free = self.add(robot.free, work, &[robot.name, room], duration);
        robot.free
    }

    fn go(&mut self, robot: &mut Robot, room: &'static str) {
        if robot.battery < 30.0 {
            robot.free = self.add(robot.free, "swap", &[robot.name], 2.0);
            robot.battery = 100.0;
        }
        robot.battery -= 30.0;
        if robot.battery < 50.0 {
            self.add(robot.free + seconds(1.0), "swap", &[robot.name], 2.0);
            robot.battery = 100.0;
        }
        robot.free = self.add(robot.free, "go", &[robot.name, robot.room, room], 8.0);
        robot.room = room;
    }
}
