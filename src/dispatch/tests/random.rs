//! Random tasks with every kind of condition and effect.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::extract::tests::{random, seeds};
use crate::task::{Task, validate};

#[test]
fn a_valid_plan_undisturbed_reaches_the_goal_no_later() {
    let (mut faults, mut valid) = (Vec::new(), 0);
    for seed in seeds() {
        let case = random::case(seed, 8, true);
        let (domain, problem, plan) = case.parse();
        let task = Task::ground(&domain, &problem, &plan.steps).unwrap();
        let Ok(makespan) = validate(&task) else { continue };
        let latest = task.timed.iter().map(|timed| timed.time).fold(makespan, Time::max);
        valid += 1;
        for policy in POLICIES {
            let mut rig = Rig::started(&case, under(policy));
            rig.play(Time::NEVER);
            let is_achieved =
                rig.dispatcher.status().phase == Phase::Finished(Ending::GoalAchieved);
            if !is_achieved || rig.now > latest {
                let (starts, notes) = (rig.starts(), rig.notes());
                faults.push(format!("seed {seed}, {policy:?}: {starts} {notes:#?}\n{case}"));
            }
        }
    }
    report(faults);
    assert!(valid > seeds().end / 10, "only {valid} plans are valid");
}

#[test]
fn a_valid_plan_reaches_the_goal_through_restarts_with_no_step_twice() {
    let mut faults = Vec::new();
    for seed in seeds() {
        let (case, mut rng) = (random::case(seed, 8, true), ChaCha8Rng::seed_from_u64(!seed));
        let (domain, problem, plan) = case.parse();
        if validate(&Task::ground(&domain, &problem, &plan.steps).unwrap()).is_err() {
            continue;
        }
        let policy = *POLICIES.choose(&mut rng).unwrap();
        let mut rig = Rig::started(&case, under(policy));
        while !rig.until(rig.now.seconds() + rng.random_range(0.0..2.0)).is_over() {
            rig.restart().send(Input::Start);
        }
        let mut steps = Vec::from_iter(rig.commands().map(|(_, command)| command.step));
        steps.sort();
        let is_achieved = rig.dispatcher.status().phase == Phase::Finished(Ending::GoalAchieved);
        if !is_achieved || steps.windows(2).any(|pair| pair[0] == pair[1]) {
            let (starts, notes) = (rig.starts(), rig.notes());
            faults.push(format!("seed {seed}, {policy:?}: {starts} {notes:#?}\n{case}"));
        }
    }
    report(faults);
}

/// One disturbance of any kind.
fn disturb(rig: &mut Rig, rng: &mut ChaCha8Rng) {
    let step = rig.performing.choose(rng).map(|(_, command)| command.step.index());
    match (rng.random_range(0..6), step) {
        (0, Some(step)) => rig.fail(step),
        (1 | 2, Some(step)) => rig.ends_at(step, rig.now.seconds() + rng.random_range(0.0..6.0)),
        (3, _) => {
            rig.send(Input::Pause);
            rig.until(rig.now.seconds() + 1.0).send(Input::Resume);
        }
        _ => {
            let fact = format!("(p{})", rng.random_range(0..3));
            rig.believe(&[(&fact, *[0.0, 0.2, 0.9, 1.0].choose(rng).unwrap())]);
        }
    }
}

#[test]
fn a_disturbed_run_ends_and_repeats_no_step_outside_repair() {
    let mut faults = Vec::new();
    for seed in seeds() {
        let (case, mut rng) = (random::case(seed, 8, true), ChaCha8Rng::seed_from_u64(!seed));
        let settings = Settings {
            latency: seconds(*[0.0, 0.5].choose(&mut rng).unwrap()),
            threshold: *[0.0, 0.3].choose(&mut rng).unwrap(),
            cancel_singly: rng.random(),
            ..under(*POLICIES.choose(&mut rng).unwrap())
        };
        let most = if settings.policy == Policy::Repair { settings.max_attempts } else { 1 };
        let played = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let mut rig = Rig::started(&case, settings.clone());
            for _ in 0..6 {
                disturb(rig.until(rig.now.seconds() + rng.random_range(0.0..2.0)), &mut rng);
                rig.dispatcher.best_orders(2).run();
                if seed % 2 == 1 && !rig.is_over() {
                    rig.restart().send(Input::Start);
                }
            }
            rig.play(Time::NEVER);
            let steps = Vec::from_iter(rig.commands().map(|(_, command)| command.step));
            let runs = |step| steps.iter().filter(|&other| other == step).count() as u32;
            // After a restart, a wrong estimate can pass for the end of a late step.
            let is_misled = rig.notes().iter().any(|note| note.ends_with("as the state shows"));
            let is_right = rig.is_over()
                && (rig.performing.is_empty() || is_misled)
                && steps.iter().all(|step| runs(step) <= most);
            (!is_right).then(|| format!("{} {:#?}", rig.starts(), rig.notes()))
        }));
        let fault = played.unwrap_or(Some("panicked".to_owned()));
        faults.extend(fault.map(|fault| format!("seed {seed}, {settings:?}: {fault}\n{case}")));
    }
    report(faults);
}
