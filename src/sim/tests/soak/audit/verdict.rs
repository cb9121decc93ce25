//! The rules, and what the auditor found in one episode.

use std::collections::BTreeMap;

use crate::dispatch::{Ending, Policy};
use crate::time::Time;

/// A way to break a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    /// The end effects of a reported success are not believed.
    SuccessLost,
    /// What an ended attempt took for its duration is not believed given back.
    LockKept,
    /// A start effect is believed undone, or not, against the settings.
    WrongUndo,
    /// Any other belief departs from what the dispatcher was told.
    WrongBelief,
    /// A planner is told two facts that exclude each other.
    TwoPlaces,
    RunningTwice,
    /// Two steps run together against `overlap`.
    Overlap,
    /// A step starts while a cancelled one with one of its objects still moves.
    BesideCancelled,
    /// A cancel is not out once the steps that were healthy at the time have ended.
    CancelLate,
    /// A cancel for an attempt that has had its result or a cancel.
    CancelInVain,
    HealthyCancelled,
    /// By the cancel of another.
    HealthyStopped,
    StartInPause,
    StartInHold,
    StartOutsideRun,
    /// A step starts with a condition that the dispatcher knew to be false or at the threshold.
    StartInVain,
    /// Against `never_repeat`.
    Repeated,
    TooManyAttempts,
    /// An action is sent again after twice `max_attempts` failures in one run.
    ClosedRoad,
    TooManyReplans,
    IdReused,
    /// A command is not for the step of the current plan that it names.
    WrongCommand,
    FalseSuccess,
    /// A run fails although the goal is known to hold, or drops a valid plan untried.
    GaveUp,
    /// A run ends or replans during a hold for a stale belief.
    EndedOnStaleBelief,
    /// A run ends, or a plan begins without it, and an attempt has had no result or cancel.
    LeftRunning,
    /// A run goes on although its every step has succeeded and the goal holds.
    EndLate,
    NeverEnds,
    Panic,
}

#[derive(Debug, Default)]
pub(crate) struct Verdict {
    /// The first case of each fault.
    pub(crate) faults: BTreeMap<Fault, String>,
    pub(crate) policy: Policy,
    /// Of each run.
    pub(crate) endings: Vec<Ending>,
    pub(crate) counts: Counts,
}

/// How often each thing happened, by its name in the summary.
pub(crate) type Counts = BTreeMap<&'static str, usize>;

impl Verdict {
    pub(crate) fn record(&mut self, fault: Fault, now: Time, what: impl std::fmt::Display) {
        self.faults.entry(fault).or_insert_with(|| format!("at {now}: {what}"));
    }

    pub(super) fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }
}
