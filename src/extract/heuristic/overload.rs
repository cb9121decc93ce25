//! Overload checking, as in disjunctive scheduling: exclusive steps that every order has, and that
//! do not fit one after the other before their deadlines.
//!
//! The delete relaxation runs all steps at once, so without this the search would try every order
//! of those steps to prove that none is in time.

use std::collections::BinaryHeap;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use crate::extract::heuristic::relaxation::Relaxation;
use crate::extract::heuristic::windows::shortest;
use crate::extract::prepared::exclusion::ResourceId;
use crate::extract::sequence::schedule::Schedule;
use crate::plan::NodeId;
use crate::task::StepId;
use crate::time::Time;

/// The check is quadratic, so it takes only a resource's most urgent jobs.
const MOST_JOBS: usize = 200;

/// A step that every order has, with the time in which it must run.
#[derive(Clone, Copy)]
struct Job {
    step: StepId,
    release: Time,
    duration: Time,
    due: Time,
}

/// `relaxation` has just found the goal reachable through `live`, with deadlines.
pub(crate) fn is_overloaded(
    schedule: &Schedule,
    relaxation: &Relaxation,
    live: &FixedBitSet,
) -> bool {
    let (progression, plan) = (schedule.progression(), &schedule.extractor().plan);
    let Some(exclusions) = schedule.exclusions() else { return false };
    if progression.timed_done() == plan.timed().len() {
        return false;
    }
    let latest = landmarks(relaxation, live);
    let mut jobs: FxHashMap<ResourceId, Vec<Job>> = FxHashMap::default();
    for (&node, &latest_start) in latest.iter().filter(|(node, _)| **node != relaxation.goal()) {
        let Some(step) = plan.node(node).step() else { continue };
        let job = match schedule.network().window(node) {
            Some((end, due)) => {
                let release = schedule.network().now();
                Job { step, release, duration: end - release, due }
            }
            None if node == plan.first(step) && latest_start < Time::NEVER => {
                let duration = shortest(node, progression);
                let release = relaxation.earliest(node);
                Job { step, release, duration, due: latest_start + duration }
            }
            None => continue,
        };
        exclusions.resources(step).iter().for_each(|&id| jobs.entry(id).or_default().push(job));
    }
    let is_running = |job: &Job| schedule.network().window(plan.last(job.step)).is_some();
    jobs.into_values().any(|mut sharing| {
        sharing.sort_unstable_by_key(|job| (job.due, job.step));
        let mut clique: Vec<Job> = Vec::new();
        for job in sharing.into_iter().take(MOST_JOBS) {
            let excludes = |other: &Job| {
                exclusions.are_exclusive(job.step, other.step)
                    && !(is_running(&job) && is_running(other))
            };
            if clique.iter().all(excludes) {
                clique.push(job);
            }
        }
        clique.iter().any(|job| overruns(&clique, job.release))
    })
}

/// Whether the jobs that cannot start before `from` miss a deadline. `jobs` go by their deadlines.
fn overruns(jobs: &[Job], from: Time) -> bool {
    let mut end = from;
    jobs.iter().filter(|job| job.release >= from).any(|job| {
        end += job.duration;
        end > job.due
    })
}

/// The nodes that every order has, each with its latest time: going back from the goal, the only
/// achievers of preconditions that cannot be assumed.
fn landmarks(relaxation: &Relaxation, live: &FixedBitSet) -> FxHashMap<NodeId, Time> {
    let mut latest = FxHashMap::from_iter([(relaxation.goal(), Time::NEVER)]);
    let mut queue = BinaryHeap::from([relaxation.goal()]);
    while let Some(node) = queue.pop() {
        let preconditions = &relaxation.preconditions()[relaxation.preconditions_of(node)];
        let achievers = |precondition| {
            relaxation.achievers_of(precondition).iter().filter(|node| live.contains(node.index()))
        };
        let unrenewable = preconditions.iter().filter(|p| achievers(p).next().is_none());
        let time = unrenewable.map(|p| p.expires).fold(latest[&node], Time::min);
        latest.insert(node, time);
        for precondition in preconditions.iter().filter(|p| p.assumption_cost.is_infinite()) {
            let mut achievers = achievers(precondition);
            let (Some(&only), None) = (achievers.next(), achievers.next()) else { continue };
            let gap = precondition.gap.filter(|_| time < Time::NEVER);
            let limit = gap.map_or(Time::NEVER, |gap| time - gap);
            if latest.get(&only).is_none_or(|&known| limit < known) {
                latest.insert(only, limit);
                queue.push(only);
            }
        }
    }
    latest
}
