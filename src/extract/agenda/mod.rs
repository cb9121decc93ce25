//! The chosen order, kept from one event to the next.
//!
//! # Design
//!
//! An event is *expected* if it is a node of the order whose predecessors have all happened, whose
//! conditions are certain, and which changes the belief as it did in the order. The node can then
//! move to the front of the order at no cost, so the rest is still the best order, with the same
//! `Q`: a better rest would have made a better order before. That holds only where the clock has
//! ruled out no better order, which is for the caller to know.
//!
//! `precedence` counts what each node still waits for, and `expectation` follows the belief. Each
//! event costs what it touches. Anything else is a *surprise*, from which the next search starts.
//!
//! The agenda has no times but the deadlines. Where a start depends on the clock, as in a race or
//! an envelope, it gives no timetable, and the order is laid out again.

mod expectation;
mod precedence;

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;

use self::expectation::Expectation;
use self::precedence::Precedence;
use crate::belief::Update;
use crate::extract::order::ExecutionState;
use crate::extract::prepared::extractor::Extractor;
use crate::extract::search::part::Surprises;
use crate::extract::timing::timetable::{Layout, Timetable};
use crate::plan::{Node, NodeId};
use crate::task::{StateVariable, StepId};
use crate::time::Time;

#[derive(Debug)]
pub(crate) struct Agenda {
    precedence: Precedence,
    expectation: Expectation,
    /// The latest time of each node that has one, the earliest last.
    deadlines: Vec<(Time, NodeId)>,
    /// The first nodes of the steps that an order must have, until they start.
    kept: FixedBitSet,
    probability: f64,
    /// `Q` where failures are not counted.
    riskless: f64,
    /// The logarithm of the chance that none of the remaining steps fails.
    log_survival: f64,
    surprises: Surprises,
}

impl Agenda {
    /// For the order in `layout`, whose `Q` with risk is `probability`. `None` where that moves with
    /// the clock, or cannot be had step by step.
    pub(crate) fn new(layout: &Layout, state: &ExecutionState, probability: f64) -> Option<Self> {
        let (schedule, risks) = (layout.schedule(), &layout.schedule().extractor().risks);
        let plan = &schedule.extractor().plan;
        let (precedence, mut deadlines) = (Precedence::new(schedule), layout.latest_times());
        deadlines.sort_unstable_by_key(|&deadline| Reverse(deadline));
        let nodes = schedule.progression().frames().iter().map(|frame| plan.node(frame.node));
        let ends = nodes.filter(|node| !matches!(node, Node::Start(_))).filter_map(Node::step);
        let log_survival: f64 = ends.map(|step| (-risks.failure_probability(step)).ln_1p()).sum();
        let may_be_late = risks.has_noise()
            && (precedence.has_races(schedule.extractor()) || !deadlines.is_empty());
        let mut kept = FixedBitSet::with_capacity(plan.len());
        kept.extend(state.kept.iter().map(|node| node.index()));
        (!may_be_late && log_survival.is_finite()).then(|| Self {
            precedence,
            expectation: Expectation::new(schedule, state),
            deadlines,
            kept,
            probability,
            riskless: layout.probability(),
            log_survival,
            surprises: Surprises::default(),
        })
    }

    /// The `Q` of what is left, unless there has been a surprise.
    pub(crate) fn probability(&self) -> Option<f64> {
        self.surprises.is_empty().then_some(self.probability)
    }

    /// Whether no passing of time can make the order invalid.
    pub(crate) fn is_timeless(&self) -> bool {
        self.deadlines.is_empty() && !self.precedence.is_racing()
    }

    pub(crate) fn surprises(&self) -> &Surprises {
        &self.surprises
    }

    /// The step that `first` begins has been dispatched at `now`.
    pub(crate) fn handle_start(
        &mut self,
        extractor: &Extractor,
        first: NodeId,
        now: Time,
        duration: Time,
    ) {
        self.kept.remove(first.index());
        let is_expected = self.surprises.is_empty()
            && self.expectation.is_certain(extractor, first, duration)
            && self.precedence.handle_start(extractor, first, now, duration)
            // An instantaneous step happens when it succeeds.
            && (extractor.partner(first).is_none()
                || self.expectation.apply(extractor, first, duration));
        self.surprises.nodes.extend((!is_expected).then_some(first));
    }

    pub(crate) fn handle_success(&mut self, extractor: &Extractor, last: NodeId) {
        let duration = self.precedence.duration(last);
        let is_judged = extractor.partner(last).is_some();
        let is_expected = self.surprises.is_empty()
            && (!is_judged || self.expectation.is_certain(extractor, last, duration))
            && self.precedence.handle_end(extractor, last)
            && self.expectation.apply(extractor, last, duration);
        self.surprises.nodes.extend((!is_expected).then_some(last));
        if let Some(step) = extractor.plan.node(last).step() {
            self.forget_risk(extractor, step);
        }
    }

    pub(crate) fn handle_failure(&mut self, last: NodeId) {
        self.surprises.nodes.push(last);
    }

    /// The running step whose last node this is will end at another time.
    pub(crate) fn handle_delay(&mut self, last: NodeId, due: Time) {
        self.precedence.set_due(last, due);
        if self.deadlines.iter().any(|&(latest, node)| node == last && latest < due) {
            self.surprises.nodes.push(last);
        }
    }

    /// The variables that its own nodes have written since the last call. Show
    /// [`Self::handle_value`] what the real belief has for them, and for all that changed there.
    pub(crate) fn take_written(&mut self) -> Vec<StateVariable> {
        self.expectation.take_written()
    }

    /// A value that differs from the expected one is a surprise, if an open node or the goal reads
    /// it.
    pub(crate) fn handle_value(&mut self, extractor: &Extractor, open: &FixedBitSet, real: Update) {
        let variable = real.variable();
        if self.expectation.correct(real) && extractor.is_read(variable, open) {
            self.surprises.variables.push(variable);
        }
    }

    /// What can start `now`. `None` where it takes a search or the order's times to tell.
    pub(crate) fn timetable(
        &mut self,
        extractor: &Extractor,
        now: Time,
        held: &dyn Fn(NodeId) -> bool,
    ) -> Option<Timetable> {
        while self.deadlines.last().is_some_and(|&(_, node)| !self.precedence.is_to_come(node)) {
            self.deadlines.pop();
        }
        let latest = self.deadlines.last().map(|&(latest, _)| latest);
        if !self.surprises.is_empty() || latest.is_some_and(|latest| latest < now) {
            return None;
        }
        let ready = self.precedence.ready(extractor, now, held)?;
        // With nothing running, the run may be over, or has to say what it waits for.
        let may_stop = self.precedence.is_idle()
            && (ready.is_empty() || self.kept.is_clear() && self.expectation.may_stop(extractor));
        let ready = ready.into_iter().map(|node| vec![node]).collect();
        (!may_stop).then(|| Timetable { ready, wakeup: latest.map(|latest| latest + Time::TICK) })
    }

    /// A step that has succeeded can no longer fail.
    fn forget_risk(&mut self, extractor: &Extractor, step: StepId) {
        let failure = extractor.risks.failure_probability(step);
        if failure > 0.0 {
            self.log_survival -= (-failure).ln_1p();
            let survival = self.log_survival.exp().min(1.0);
            self.probability = (self.riskless * survival).max(f64::MIN_POSITIVE);
        }
    }
}
