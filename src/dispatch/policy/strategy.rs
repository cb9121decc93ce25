//! What a policy is asked and answers, and how a candidate is judged.

use std::fmt::Debug;

use crate::belief::Belief;
use crate::dispatch::candidate::Candidate;
use crate::dispatch::executive::Executive;
use crate::dispatch::progress::Progress;
use crate::extract::{Agenda, Best, ExecutionState, LastChoice, Order, Surprises, Timetable};
use crate::pddl::Atom;
use crate::plan::NodeId;
use crate::reason::{Obstruction, Reason};
use crate::time::Time;

pub(in crate::dispatch) trait Strategy: Debug + Send {
    /// The order to follow, from the current candidate or from another that it offers.
    fn choose(&mut self, question: &Question) -> Result<Choice, Obstruction>;

    /// A copy, to ask without changing this one.
    fn boxed(&self) -> Box<dyn Strategy>;

    /// Why the step that `node` begins must not start under `belief`, although its conditions are
    /// above the threshold or may yet become so. An objection blocks the plan.
    fn object_to_start(
        &mut self,
        _candidate: &Candidate,
        _node: NodeId,
        _belief: &Belief,
        _duration: Time,
        _executive: &Executive,
    ) -> Option<Obstruction> {
        None
    }
}

/// What a policy may look at. It can change none of it.
pub(in crate::dispatch) struct Question<'a> {
    pub(in crate::dispatch) executive: &'a Executive,
    pub(in crate::dispatch) current: &'a Candidate,
    pub(in crate::dispatch) progress: &'a Progress,
    /// The order that is being followed. Among equal orders it stays.
    pub(in crate::dispatch) last_order: Option<&'a Order>,
    /// All that has gone otherwise than that order expected, where it had an agenda.
    pub(in crate::dispatch) surprises: Option<&'a Surprises>,
    pub(in crate::dispatch) may_replan: bool,
}

pub(in crate::dispatch) struct Choice {
    /// The candidate that the order is from, and why, where that is not the current one.
    pub(in crate::dispatch) replacement: Option<(Candidate, Reason)>,
    pub(in crate::dispatch) order: Order,
    /// False where the budget cut the search.
    pub(in crate::dispatch) proven: bool,
    /// The state that a search picked the order in. What such an order leaves out is skipped.
    pub(in crate::dispatch) searched_from: Option<ExecutionState>,
    pub(in crate::dispatch) timetable: Timetable,
    /// With one, the policy is not asked again while events are as the order expects.
    pub(in crate::dispatch) agenda: Option<Agenda>,
}

/// A candidate's best order, and the state that it starts from.
pub(super) struct Judgement {
    pub(super) state: ExecutionState,
    pub(super) best: Best,
    /// The highest `Q` where the risks of actions are not counted.
    pub(super) riskless_probability: f64,
    /// See `Candidate::missing_step`.
    missing_step: Option<Atom>,
}

impl Question<'_> {
    pub(super) fn judge_current(&self) -> Judgement {
        let hint: Vec<_> = self.last_order.into_iter().flat_map(Order::sequence).collect();
        let last = LastChoice { nodes: &hint, surprises: self.surprises };
        self.judge(self.current, last, self.executive.settings().budget)
    }

    pub(super) fn judge(&self, candidate: &Candidate, last: LastChoice, budget: u64) -> Judgement {
        let state = candidate.state(self.executive);
        let goal_level = self.executive.settings().goal_level;
        let safest = candidate.extractor().safest(&state, last, budget, goal_level);
        Judgement {
            riskless_probability: safest.riskless_probability(),
            best: safest.best,
            state,
            missing_step: candidate.missing_step().cloned(),
        }
    }

    /// The best order, if it is worth following.
    pub(super) fn usable<'j>(&self, judgement: &'j Judgement) -> Option<&'j Order> {
        judgement
            .best
            .order
            .as_ref()
            .filter(|order| judgement.missing_step.is_none() && self.objection(order).is_none())
    }

    /// Follows the judged candidate: `replacement`, or else the current one.
    pub(super) fn follow(
        &self,
        replacement: Option<(Candidate, Reason)>,
        Judgement { state, best, missing_step, .. }: Judgement,
    ) -> Result<Choice, Obstruction> {
        if let Some(action) = missing_step {
            return Err(Obstruction::StepUndone(action));
        }
        let candidate = replacement.as_ref().map_or(self.current, |(candidate, _)| candidate);
        let extractor = candidate.extractor();
        let order = match best.order {
            Some(order) => self.objection(&order).map_or(Ok(order), Err)?,
            None if best.proven => {
                let offset = candidate.plan().offset(self.executive.world());
                return Err(Obstruction::NoOrder(extractor.blocker(&state, &best, offset), None));
            }
            None => return Err(Obstruction::BudgetSpent),
        };
        let layout = extractor.lay_out(&state, &order);
        debug_assert!(layout.is_some(), "{order:?}");
        let lasting = layout.as_ref().filter(|_| best.is_lasting);
        let agenda = lasting.and_then(|layout| Agenda::new(layout, &state, order.probability));
        let timetable = layout.map(|layout| candidate.timetable(layout, self.executive));
        Ok(Choice {
            replacement,
            order,
            proven: best.proven,
            searched_from: Some(state),
            timetable: timetable.unwrap_or_default(),
            agenda,
        })
    }

    fn objection(&self, order: &Order) -> Option<Obstruction> {
        let (settings, probability) = (self.executive.settings(), order.probability);
        if order.nodes.is_empty() {
            let level = settings.goal_level;
            (probability < level).then_some(Obstruction::GoalTooUnlikely { probability, level })
        } else {
            let least = settings.min_probability;
            (probability < least).then_some(Obstruction::OrderTooUnlikely { probability, least })
        }
    }
}
