//! Tests of the world alone, and of the dispatcher in it.

mod calibration;
mod generator;
mod soak;
mod world;

use std::sync::Arc;

use super::Scenario;
use crate::pddl::{Domain, Problem, Source};
use crate::time::Time;

fn load(domain: &str, problem: &str) -> (Arc<Domain>, Arc<Problem>) {
    let domain = Domain::parse(&Source::new("domain", domain)).unwrap();
    let problem = Problem::parse(&Source::new("problem", problem), &domain).unwrap();
    (Arc::new(domain), Arc::new(problem))
}

fn scenario(text: &str) -> Scenario {
    Scenario::parse(&Source::new("scenario", text)).unwrap_or_else(|error| panic!("{error}"))
}

fn seconds(seconds: f64) -> Time {
    Time::from_seconds(seconds).unwrap()
}
