//! The first moments after a restart from a journal.
//!
//! The dispatcher has its memory back at once, so that it hears results and takes a cancel. It
//! decides nothing until the performers have been found and the state source has been read: a
//! cancel would reach nobody, and a running action would seem to have lost its conditions.

use crate::dispatch::memory::{Memory, Name, SavedState};
use crate::dispatch::{Estimates, Input};
use crate::node::protocol::Readiness;
use crate::pddl::Atom;
use crate::time::Time;

#[derive(Default)]
pub(super) struct Recovery {
    /// Stands for simulated time until that is heard.
    time: Time,
    awaits_performers: bool,
    /// The probabilities to believe again once the source has been read for the first time.
    estimates: Option<Estimates>,
    /// The source is being read for what a recalled attempt has left behind.
    is_rereading: bool,
}

impl Recovery {
    /// With a state source, takes out of `memory` what the source is to say. It then meets a
    /// dispatcher that believes nothing, as after any other start.
    pub(super) fn new(memory: &mut Memory, has_source: bool) -> Self {
        let estimates = has_source.then(|| take_state(memory));
        Self { time: memory.time, awaits_performers: true, estimates, is_rereading: false }
    }

    pub(super) fn time(&self) -> Time {
        self.time
    }

    /// The source did not see the attempt's dispatch, so it does not wait for its effects itself.
    pub(super) fn handle_recalled_result(&mut self) {
        self.is_rereading = true;
    }

    pub(super) fn handle_start(&mut self) {
        self.awaits_performers = false;
    }

    /// What the dispatcher is to be told now. `shows_outcomes` is the source's.
    pub(super) fn poll_inputs(
        &mut self,
        is_discovering: bool,
        source: &Readiness,
        shows_outcomes: bool,
    ) -> Vec<Input> {
        self.awaits_performers &= is_discovering;
        self.is_rereading &= matches!(source, Readiness::Reading);
        let is_read = matches!(source, Readiness::Ready | Readiness::Unfit(_));
        let Some(estimates) = self.estimates.take_if(|_| is_read) else { return Vec::new() };
        let estimates = (!estimates.facts.is_empty()).then_some(Input::Estimates(estimates));
        estimates.into_iter().chain(shows_outcomes.then_some(Input::StateKnown)).collect()
    }

    pub(super) fn is_over(&self) -> bool {
        !self.awaits_performers && self.estimates.is_none() && !self.is_rereading
    }
}

/// Returns the uncertain facts, which no source holds, apart from those that an open attempt may
/// have changed since.
fn take_state(memory: &mut Memory) -> Estimates {
    let open = memory.attempts.iter().filter(|attempt| attempt.state == SavedState::Open);
    let written: Vec<_> = open.flat_map(|attempt| &attempt.effects).map(|e| &e.of).collect();
    // Latches are the grounder's own.
    let is_latch = |fact: &Atom| fact.name.starts_with('#');
    memory.belief.fluents.clear();
    memory.belief.facts.retain(|fact, &mut probability| {
        is_latch(fact) || probability < 1.0 && !written.contains(&&Name::Fact(fact.clone()))
    });
    let facts = memory.belief.facts.clone().into_iter().filter(|(fact, _)| !is_latch(fact));
    Estimates { facts: facts.collect(), literal: true, ..Estimates::default() }
}
