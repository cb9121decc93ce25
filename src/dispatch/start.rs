//! The last check before steps are sent: whether the belief as it stands lets them start. An
//! order's factors can be higher, as they may count on what earlier nodes needed.

use std::sync::Arc;

use super::candidate::Candidate;
use super::executive::Executive;
use super::policy::Strategy;
use crate::belief::Belief;
use crate::plan::NodeId;
use crate::reason::{LongShot, Obstruction};
use crate::task::Condition;
use crate::time::Time;

/// Why a step that its order lets start did not.
pub(super) enum Unready {
    /// It may be ready once something else has happened.
    ForNow(Obstruction),
    /// The policy gives up on the plan.
    ForGood(Obstruction),
}

/// The durations of the steps that these nodes begin, if all of them can start together.
pub(super) fn check_starts(
    together: &[NodeId],
    candidate: &Candidate,
    strategy: &mut dyn Strategy,
    executive: &Executive,
) -> Result<Vec<Time>, Unready> {
    let extractor = candidate.extractor();
    let step_of = |node| &extractor.task.steps[extractor.plan.node(node).number()];
    let check = |node, condition: &Condition, belief: &Belief, duration: Time| {
        if belief.condition(condition, duration.seconds()) > extractor.options.threshold {
            return Ok(());
        }
        let weakest = extractor.weakest(belief, condition, duration.seconds());
        Err(Unready::ForNow(Obstruction::CannotStart(step_of(node).action.clone(), weakest)))
    };
    let mut belief = candidate.plan().belief(executive.world().store());
    let (mut durations, mut updates) = (Vec::new(), Vec::new());
    for &node in together {
        // Two copies of one step can be ready at once.
        if candidate.repeats_running_step(node) || candidate.disturbs_flow(node) {
            return Err(Unready::ForNow(Obstruction::NothingCanStart));
        }
        let (step, transition) = (step_of(node), extractor.transition(node));
        let duration =
            step.timing.as_ref().map_or(Some(Time::ZERO), |t| t.duration_in(&belief.fluents));
        let no_duration = || Obstruction::AsPlanned(extractor.no_duration(step, &belief));
        let duration = duration.ok_or_else(|| Unready::ForNow(no_duration()))?;
        if let Some(objection) =
            strategy.object_to_start(candidate, node, &belief, duration, executive)
        {
            return Err(Unready::ForGood(objection));
        }
        check(node, &transition.before, &belief, duration)?;
        // Only joint starts are judged on the effects of others.
        if extractor.joints.is_joint(node) {
            transition.updates(&belief, duration.seconds(), &mut updates);
            updates.iter().for_each(|&update| _ = Arc::make_mut(&mut belief).update(update));
        }
        durations.push(duration);
    }
    for (&node, &duration) in together.iter().zip(&durations) {
        if let Some(deferred) = extractor.deferred(node) {
            check(node, deferred, &belief, duration)?;
        }
    }
    Ok(durations)
}

/// The first of these nodes whose conditions allow it to start, but are less likely than not.
pub(super) fn long_shot(
    together: &[NodeId],
    candidate: &Candidate,
    executive: &Executive,
) -> Option<LongShot> {
    let (extractor, belief) =
        (candidate.extractor(), candidate.plan().belief(executive.world().store()));
    together.iter().find_map(|&node| {
        let (step, condition) = (candidate.source(node)?, &extractor.transition(node).before);
        let duration = candidate.plan().duration(step).seconds();
        let probability = belief.condition(condition, duration);
        (extractor.options.threshold < probability && probability < 0.5).then(|| LongShot {
            action: candidate.plan().action(step).clone(),
            probability,
            weakest: extractor.weakest(&belief, condition, duration),
        })
    })
}
