//! When a run may ask the planner, and what it has asked.

use super::executive::Executive;
use super::output::{Output, PlanRequest};
use super::plan_request;
use crate::reason::{NoPlan, NoReplan, Purpose, Reason};
use crate::time::Time;

#[derive(Debug, Default)]
pub(super) struct Replanner {
    count: u32,
    /// The call that has yet to be answered.
    pending: Option<Call>,
    /// The last call that was answered, and why it gave no plan.
    answered: Option<(Call, Option<NoPlan>)>,
    /// The last answer no longer fitted when it came.
    was_overtaken: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Call {
    pub(super) purpose: Purpose,
    /// The plan's times count from here.
    pub(super) time: Time,
    /// How many attempts there had been.
    pub(super) dispatches: u64,
    /// Whether steps were running.
    pub(super) was_busy: bool,
    /// The goal's conjuncts that the planner was not given.
    pub(super) left_out: Vec<String>,
    /// The goal has changed since.
    pub(super) is_outdated: bool,
    request: PlanRequest,
}

pub(super) enum Asked {
    Yes,
    /// Not until the running steps have ended, a cancel has acted, or a pause is over.
    Later,
    /// `None` where replanning is off.
    No(Option<NoReplan>),
}

impl Replanner {
    pub(super) fn count(&self) -> u32 {
        self.count
    }

    /// A call that a restart cuts off is made again, and is the same replan.
    pub(super) fn answered_count(&self) -> u32 {
        self.count - u32::from(self.is_pending())
    }

    pub(super) fn recall(&mut self, count: u32) {
        self.count = count;
    }

    pub(super) fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    pub(super) fn wants_plan(&self) -> bool {
        self.pending.as_ref().is_some_and(|call| !call.is_outdated)
    }

    /// The unanswered call's request, written from the belief as it is now.
    pub(super) fn restate(&self, executive: &Executive) -> Option<PlanRequest> {
        self.pending.as_ref().map(|call| plan_request::write(executive, &call.left_out))
    }

    pub(super) fn has_calls_left(&self, executive: &Executive) -> bool {
        self.count < executive.settings().max_replans
    }

    /// Whether the last call gave no plan, and nothing has been dispatched since.
    pub(super) fn has_just_failed(&self, executive: &Executive) -> bool {
        self.last(executive).is_some_and(|(_, fault)| fault.is_some())
    }

    fn last(&self, executive: &Executive) -> Option<&(Call, Option<NoPlan>)> {
        self.answered
            .as_ref()
            .filter(|(call, _)| call.dispatches == executive.ledger().dispatches())
    }

    /// Whether steps may start while the planner works. That can spoil its answer, so they do not
    /// where it has just done so, or where the planner could not be asked again.
    pub(super) fn lets_steps_start(&self, executive: &Executive) -> bool {
        let calls_after_this = executive.settings().max_replans - self.count;
        executive.rules().replans_while_running()
            && !self.was_overtaken
            && calls_after_this > u32::from(!self.is_pending())
    }

    /// Asks for a plan for the goal without the conjuncts in `left_out`, if it may.
    pub(super) fn ask(
        &mut self,
        purpose: Purpose,
        left_out: &[String],
        executive: &mut Executive,
    ) -> Asked {
        let most = executive.settings().max_replans;
        if most == 0 {
            return Asked::No(None);
        }
        let was_busy = executive.ledger().healthy().next().is_some();
        let must_wait = self.is_pending()
            || executive.is_paused()
            || executive.ledger().stopping().is_some()
            || was_busy && !executive.rules().replans_while_running();
        if must_wait {
            return Asked::Later;
        }
        let request = plan_request::write(executive, left_out);
        let last = self.last(executive).filter(|(call, _)| call.left_out == left_out);
        match last {
            // The planner may not have been able to take the running steps.
            Some((call, Some(_))) if call.was_busy && was_busy => return Asked::Later,
            Some((call, Some(fault))) if !call.was_busy && call.purpose.is_like(&purpose) => {
                return Asked::No(Some(NoReplan::Failed(fault.clone())));
            }
            _ if self.count >= most => return Asked::No(Some(NoReplan::Limit(most))),
            Some((call, _))
                if call.request == request && !was_busy && call.purpose.is_like(&purpose) =>
            {
                return Asked::No(Some(NoReplan::NoBetter));
            }
            Some((call, _)) if call.request == request && was_busy => return Asked::Later,
            _ => {}
        }
        self.count += 1;
        executive.note(None, Reason::Replanning(Box::new(purpose.clone())));
        executive.send(Output::Replan(request.clone()));
        let (time, dispatches) = (executive.now(), executive.ledger().dispatches());
        self.pending = Some(Call {
            purpose,
            time,
            dispatches,
            was_busy,
            left_out: left_out.to_vec(),
            is_outdated: false,
            request,
        });
        Asked::Yes
    }

    /// The call that an answer is to.
    pub(super) fn take_pending(&mut self) -> Option<Call> {
        self.pending.take()
    }

    pub(super) fn handle_plan(&mut self, call: Call, was_overtaken: bool) {
        self.was_overtaken = was_overtaken;
        self.answered = Some((call, None));
    }

    pub(super) fn handle_fault(&mut self, call: Call, fault: NoPlan) {
        // It will be asked again once nothing runs, and that is the same replan.
        self.count -= u32::from(call.was_busy);
        self.answered = Some((call, Some(fault)));
    }

    /// No plan for an earlier goal says nothing of this one, and does not count as a replan.
    pub(super) fn handle_outdated_fault(&mut self) {
        self.count -= 1;
    }

    /// The goal or the plan has been replaced, so the last answer says nothing of the next.
    pub(super) fn forget_answer(&mut self) {
        self.answered = None;
        self.pending.iter_mut().for_each(|call| call.is_outdated = true);
    }
}
