//! The `repair` policy: where the plan has no good order left, it also offers patches of the plan.
//!
//! `remainder` lists what is left to do, and `patch` proposes sequences of the plan's own steps for
//! it. Each becomes a candidate, and is taken only if extraction finds a better order in it.

mod patch;
mod remainder;
mod running;

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use self::patch::Patches;
use self::remainder::Remainder;
use super::strategy::{Choice, Judgement, Question, Strategy};
use crate::dispatch::candidate::Candidate;
use crate::extract::{Blocker, ExecutionState, LastChoice, Order};
use crate::reason::{Ban, NoRepair, Obstruction, Reason};

/// An order less likely than this may be counting on something that is believed false.
const LIKELY: f64 = 0.5;
/// A patch must raise `Q` by this factor.
const LEAST_GAIN: f64 = 1.001;
/// How many patches one search may have extraction turn down.
const MOST_PATCHES: usize = 4;
/// The budget is divided by this for each search for a patch, and each extraction from one.
const BUDGET_DIVISOR: u64 = 4;
/// A long plan gets this much for each node, up to the whole budget: a share would not last for
/// one pass over it.
const LEAST_WORK_PER_NODE: u64 = 250;

#[derive(Clone, Debug, Default)]
pub(super) struct Repair {
    /// The hash of the last state that no repair was found for.
    beyond_repair: Option<u64>,
    /// Why the first patch that was tried in that state has no order.
    blocker: Option<Blocker>,
    /// The budget ended a search in that state, so a repair may exist.
    is_cut_short: bool,
}

impl Strategy for Repair {
    fn boxed(&self) -> Box<dyn Strategy> {
        Box::new(self.clone())
    }

    fn choose(&mut self, question: &Question) -> Result<Choice, Obstruction> {
        let judgement = question.judge_current();
        if let Some((patch, reason, judgement)) = self.repair(question, &judgement) {
            return follow(question, Some((patch, reason)), judgement);
        }
        follow(question, None, judgement).map_err(|obstruction| match obstruction {
            Obstruction::NoOrder(blocker, _) => {
                Obstruction::NoOrder(blocker, Some(Box::new(self.why_no_repair(question))))
            }
            other => other,
        })
    }
}

impl Repair {
    /// A patch that beats the current candidate, if that needs one.
    fn repair(
        &mut self,
        question: &Question,
        current: &Judgement,
    ) -> Option<(Candidate, Reason, Judgement)> {
        let usable = question.usable(current);
        // A patch has the plan's own steps, and so their risks: it is for what is believed false.
        let is_likely = current.riskless_probability >= LIKELY;
        if usable.is_some_and(|order| is_likely || order.nodes.is_empty()) {
            return None;
        }
        let state = Some(fingerprint(&current.state, usable, question.may_replan));
        if self.beyond_repair == state {
            return None;
        }
        self.beyond_repair = state;
        self.blocker = None;
        self.is_cut_short = false;
        let to_beat = usable.map_or(0.0, |order| order.probability) * LEAST_GAIN;
        // A patch that counts on something believed false is the last resort, after the planner.
        let is_last_resort = usable.is_none() && !question.may_replan;
        let mut levels = [Some(LIKELY), is_last_resort.then_some(0.0)].into_iter().flatten();
        let repaired =
            levels.find_map(|level| self.patch(question, &current.state, level, to_beat))?;
        self.beyond_repair = None;
        Some(repaired)
    }

    /// The cheapest patch with a `Q` above `to_beat`. Literals below `level` count as false.
    fn patch(
        &mut self,
        question: &Question,
        state: &ExecutionState,
        level: f64,
        to_beat: f64,
    ) -> Option<(Candidate, Reason, Judgement)> {
        let Question { executive, current, .. } = *question;
        let (plan, remainder) = (current.plan(), Remainder::new(question, state));
        let whole = executive.settings().budget;
        let budget = (remainder.guide().len() as u64 * LEAST_WORK_PER_NODE)
            .clamp(whole / BUDGET_DIVISOR, whole);
        let timed_done = plan.timed_done(executive.world());
        let mut patches = Patches::new(
            [plan.extractor(), current.extractor()],
            &remainder,
            &state.belief,
            timed_done,
            level,
            budget,
        );
        for patch in patches.by_ref().take(MOST_PATCHES) {
            let (steps, nodes) = patch.layout(&remainder);
            let candidate = current.rearranged(&steps, &nodes, executive);
            let judgement = question.judge(&candidate, LastChoice::default(), budget);
            if let Some(order) = question.usable(&judgement).filter(|o| o.probability > to_beat) {
                let added = remainder.added_by(&candidate, order, question.progress);
                let reason = Reason::Repaired { added, probability: order.probability };
                return Some((candidate, reason, judgement));
            }
            self.is_cut_short |= !judgement.best.proven;
            if judgement.best.order.is_none() && judgement.best.proven && self.blocker.is_none() {
                let offset = plan.offset(executive.world());
                let Judgement { state, best, .. } = &judgement;
                self.blocker = Some(candidate.extractor().blocker(state, best, offset));
            }
        }
        self.is_cut_short |= patches.is_cut_short();
        None
    }

    /// What stood in the way of the last search for a repair.
    fn why_no_repair(&self, question: &Question) -> NoRepair {
        let Question { executive, current, progress, .. } = *question;
        let most = executive.settings().max_attempts;
        let mut failed = current.failed().iter().filter_map(|&node| current.source(node));
        let barred = failed.find_map(|step| match current.plan().action(step).clone() {
            action if executive.ledger().bans().of(&action) == Some(Ban::NeverRepeat) => {
                Some(NoRepair::NeverRepeat(action))
            }
            action if executive.ledger().bans().of(&action) == Some(Ban::OutcomeUnknown) => {
                Some(NoRepair::OutcomeUnknown(action))
            }
            action
                if progress.attempts(step) >= most
                    || executive.ledger().bans().of(&action).is_some() =>
            {
                Some(NoRepair::MaxAttempts(action, most))
            }
            _ => None,
        });
        barred
            .or_else(|| self.blocker.clone().map(NoRepair::Blocked))
            .or(self.is_cut_short.then_some(NoRepair::BudgetSpent))
            .unwrap_or(NoRepair::NoneFound)
    }
}

/// An unlikely order gets no agenda, since any event may open the way for a patch.
fn follow(
    question: &Question,
    replacement: Option<(Candidate, Reason)>,
    mut judgement: Judgement,
) -> Result<Choice, Obstruction> {
    judgement.best.is_lasting &= judgement.riskless_probability >= LIKELY;
    question.follow(replacement, judgement)
}

/// The search for a patch gives the same answer while this stays the same.
fn fingerprint(state: &ExecutionState, usable: Option<&Order>, may_replan: bool) -> u64 {
    let likeliest = state.belief.rounded();
    let fluents: Vec<_> = likeliest.fluents.iter().map(|value| value.to_bits()).collect();
    FxBuildHasher.hash_one((likeliest.facts, fluents, &state.open, usable.is_some(), may_replan))
}
