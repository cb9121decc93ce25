//! Fits a new plan to the steps that are already running.
//!
//! Each running attempt becomes a step of the plan that has already started: the plan's own step
//! with that action, or else one added at its end.

use super::execution::{Appraisal, Execution};
use super::executive::Executive;
use super::ground_plan::Draft;
use super::input::ActionId;
use crate::pddl::PlannedStep;
use crate::reason::Refusal;
use crate::task::StepId;
use crate::time::Time;

/// A plan that may take effect, and what the run asks of it.
pub(super) struct Offer<'a> {
    pub(super) steps: &'a [PlannedStep],
    /// What its times count from.
    pub(super) start: Time,
    /// Its planner knew of the attempts before this one, so no step of the plan is one of them.
    pub(super) first_unknown_attempt: u64,
    /// The goal's conjuncts that it need not reach.
    pub(super) left_out: &'a [String],
    /// How often each step was dispatched when this plan was last in effect. Empty for a new plan.
    pub(super) attempts: &'a [u32],
}

/// Where the running steps end among the plan's steps.
#[derive(Clone, Copy)]
enum Ends {
    /// Before all of them, so that any step that interferes with one waits for it.
    First,
    /// When they are expected to, for a plan that must act while one still runs.
    AsExpected,
}

/// The plan, ready to begin, and how good its best order is. That is `None` where it has none.
pub(super) fn fit(
    offer: &Offer,
    executive: &mut Executive,
) -> Result<(Execution, Option<Appraisal>), Refusal> {
    let mut first: Option<Execution> = None;
    let mut tried: Vec<Draft> = Vec::new();
    let timed = executive.world().with_times(offer.steps)?;
    for (may_match, ends) in [(true, Ends::First), (true, Ends::AsExpected), (false, Ends::First)] {
        let draft = draft(offer, &timed, may_match, ends, executive);
        if tried.contains(&draft) {
            continue;
        }
        tried.push(draft.clone());
        let plan = match executive.ground(draft) {
            // A running step's continuous effect can rule out one way to fit the plan.
            Err(_) if first.is_some() => continue,
            plan => plan?,
        };
        let mut execution = Execution::new(plan, executive);
        execution.resume(offer.attempts, offer.first_unknown_attempt, executive);
        execution.set_goal(offer.left_out, executive);
        match execution.appraise(executive) {
            Ok(appraisal) => return Ok((execution, Some(appraisal))),
            Err(_) => _ = first.get_or_insert(execution),
        }
    }
    Ok((first.expect("the first draft is always tried"), None))
}

/// `timed` is the offer's steps, each with its time and duration.
fn draft(
    offer: &Offer,
    timed: &[PlannedStep],
    may_match: bool,
    ends: Ends,
    executive: &Executive,
) -> Draft {
    let mut running = executive.ledger().healthy().peekable();
    let mut steps = if running.peek().is_some() { timed } else { offer.steps }.to_vec();
    let mut carried: Vec<(ActionId, StepId)> = Vec::new();
    for attempt in running {
        let command = attempt.command();
        let end = match ends {
            Ends::First => -Time::EPSILON - Time::EPSILON,
            Ends::AsExpected => attempt.due().max(executive.now()) - offer.start,
        };
        // Every running step has started before anything else in the plan happens.
        let time = (end - command.duration).min(-Time::EPSILON - Time::EPSILON);
        let step = PlannedStep { time, action: command.action.clone(), duration: Some(end - time) };
        let is_free = |&own: &usize| carried.iter().all(|&(_, taken)| taken.index() != own);
        let same =
            (0..timed.len()).filter(|&own| timed[own].action == command.action).filter(is_free);
        let is_matched = may_match && attempt.serial() >= offer.first_unknown_attempt;
        let position = same.min_by_key(|&own| timed[own].time).filter(|_| is_matched);
        carried.push((command.id, StepId::new(position.unwrap_or(steps.len()))));
        match position {
            Some(own) => steps[own] = step,
            None => steps.push(step),
        }
    }
    Draft { steps, carried, ..Draft::new(offer.steps, offer.start) }
}
