//! Whole runs of the `limber` command on independent robots that drive and look.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::measure::{median, wait_for};

const DOMAIN: &str = "(define (domain patrol) (:requirements :typing :durative-actions)
  (:types robot place)
  (:predicates (at ?r - robot ?p - place) (seen ?p - place))
  (:durative-action drive :parameters (?r - robot ?from ?to - place)
    :duration (and (>= ?duration 1) (<= ?duration 100))
    :condition (at start (at ?r ?from))
    :effect (and (at start (not (at ?r ?from))) (at end (at ?r ?to))))
  (:durative-action look :parameters (?r - robot ?p - place) :duration (= ?duration 5)
    :condition (over all (at ?r ?p))
    :effect (at end (seen ?p))))";
const NOISE: &str = "actions: {drive: {duration_noise: 0.1}, look: {duration_noise: 0.1}}";
const FAILURE: &str = "actions: {(drive r0 p0_0 p0_1): {fail_first: 1}}";
const FILES: [&str; 3] = ["domain.pddl", "problem.pddl", "plan.txt"];

#[derive(Default)]
struct Text {
    objects: String,
    init: String,
    goal: String,
    plan: String,
}

impl Text {
    fn add_robot(&mut self, robot: usize) {
        self.objects += &format!(" r{robot} - robot p{robot}_0 - place");
        self.init += &format!(" (at r{robot} p{robot}_0)");
    }

    fn add_look(&mut self, robot: usize, place: &str, time: f64) {
        self.goal += &format!(" (seen {place})");
        self.plan += &format!("{time:.4}: (look r{robot} {place}) [5]\n");
    }

    fn save(self, folder: &Path) {
        let Self { objects, init, goal, plan } = self;
        let problem = format!(
            "(define (problem p) (:domain patrol) (:objects {objects}) (:init {init})
               (:goal (and {goal})))"
        );
        for (name, text) in FILES.into_iter().zip([DOMAIN, &problem, &plan]) {
            std::fs::write(folder.join(name), text).unwrap();
        }
        std::fs::write(folder.join("noise.yaml"), NOISE).unwrap();
        std::fs::write(folder.join("failure.yaml"), FAILURE).unwrap();
    }
}

/// Each robot drives to places of its own, and looks at each.
fn write_patrols(folder: &Path, robots: usize, steps: usize) {
    let mut text = Text::default();
    for robot in 0..robots {
        text.add_robot(robot);
        // The robots do not keep step with each other.
        let (mut time, drive) = (0.0, 10.0 + robot as f64 * 0.004);
        for leg in 1..=steps / robots / 2 {
            let [from, to] = [leg - 1, leg].map(|stop| format!("p{robot}_{stop}"));
            text.objects += &format!(" {to} - place");
            text.plan += &format!("{time:.3}: (drive r{robot} {from} {to}) [{drive:.3}]\n");
            text.add_look(robot, &to, time + drive + 0.001);
            time += drive + 5.002;
        }
    }
    text.save(folder);
}

/// Each robot looks at the place where it stands. All start, one by one, before the first ends.
fn write_looks(folder: &Path, robots: usize) {
    let mut text = Text::default();
    for robot in 0..robots {
        text.add_robot(robot);
        text.add_look(robot, &format!("p{robot}_0"), robot as f64 * 0.0002);
    }
    text.save(folder);
}

/// The median CPU time of `runs` runs, which must succeed, and the most memory in bytes.
fn limber(folder: &Path, subcommand: &str, flags: &[&str], runs: usize) -> (Duration, usize) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_limber"));
    command.arg(subcommand).args(FILES).args(flags).current_dir(folder).stdout(Stdio::null());
    let (mut times, bytes): (Vec<_>, Vec<_>) = (0..runs).map(|_| wait_for(&mut command)).unzip();
    (median(&mut times), bytes.into_iter().max().unwrap())
}

pub(crate) fn whole_runs() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for (title, robots) in [("one drive and one look each", None), ("10 robots", Some(10))] {
        println!("limber simulate with duration noise 0.1, {title}");
        let [small, large, _] = [(200, 21), (2_000, 7), (20_000, 1)].map(|(steps, runs)| {
            write_patrols(folder, robots.unwrap_or(steps / 2), steps);
            let (time, bytes) = limber(folder, "simulate", &["--scenario", "noise.yaml"], runs);
            let (each, megabytes) = (time / steps as u32, bytes as f64 / 1e6);
            println!("  {steps} steps: {time:.2?}, {each:.1?} a step, {megabytes:.0} MB");
            each.as_secs_f64()
        });
        println!("  a step at 2,000 against 200: {:.2} times", large / small);
        println!("  targets: 3 times; 30 s and 500 MB at 20,000");
        let flags = ["--scenario", "failure.yaml", "--policy", "repair", "--max-replans", "0"];
        let (time, bytes) = limber(folder, "simulate", &flags, 1);
        println!("  with no noise and one repair: {time:.2?}, {:.0} MB", bytes as f64 / 1e6);
    }
    write_looks(folder, 20_000);
    let (time, _) = limber(folder, "check", &[], 3);
    println!("limber check of 20,000 steps that all run at once: {time:.2?}; target: 1 s");
}
