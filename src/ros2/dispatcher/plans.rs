//! The plan topics.
//!
//! Each has two subscriptions. The volatile one hears any publisher, but only what is published
//! from now on; the transient-local one also gets a latched plan. So a plan that only the second
//! delivers may be older than this node, which no clock could tell across hosts. A fresh latched
//! plan comes through both, and is passed on once.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use r2r::WrappedTypesupport;
use r2r::rosplan_dispatch_msgs::msg::{CompletePlan, EsterelPlan};

use crate::node::StartError;
use crate::node::rosplan::messages::PlanMessage;
use crate::node::rosplan::{Inbox, Topics};
use crate::ros2::spinner::{LATCHED, STREAM, Shared, Spinner};

/// How long a plan from the transient-local subscription waits for its volatile twin.
const TWIN_WAIT: Duration = Duration::from_millis(200);
const DEPTH: usize = 16;

pub(super) fn listen(
    spinner: &mut Spinner,
    topics: &Topics,
    inbox: &Inbox,
) -> Result<(), StartError> {
    subscribe::<EsterelPlan>(spinner, &topics.plan, inbox)?;
    subscribe::<CompletePlan>(spinner, &topics.complete_plan, inbox)?;
    subscribe::<r2r::std_msgs::msg::String>(spinner, &topics.planner, inbox)
}

fn subscribe<M>(spinner: &mut Spinner, topic: &str, inbox: &Inbox) -> Result<(), StartError>
where
    M: WrappedTypesupport + Into<PlanMessage> + Send + 'static,
{
    if topic.is_empty() {
        return Ok(());
    }
    let twins = Shared::new(Twins::default());
    let (live, latched) = (twins.clone(), twins.clone());
    let live_inbox = inbox.clone();
    spinner.subscribe(topic, STREAM.keep_last(DEPTH), move |plan: M| {
        let plan = plan.into();
        live.lock().handle_live(&plan);
        live_inbox.send_plan(plan, false);
    })?;
    spinner.subscribe(topic, LATCHED, move |plan: M| {
        latched.lock().handle_latched(plan.into(), Instant::now());
    })?;
    let inbox = inbox.clone();
    spinner.each_spin(move |_| {
        if let Some(plan) = twins.lock().poll_overdue(Instant::now()) {
            inbox.send_plan(plan, true);
        }
    });
    Ok(())
}

#[derive(Default)]
struct Twins {
    /// Passed on, and not yet seen on the transient-local subscription.
    live: VecDeque<PlanMessage>,
    latched: Option<(PlanMessage, Instant)>,
}

impl Twins {
    fn handle_live(&mut self, plan: &PlanMessage) {
        // A waiting plan is this one's twin, or is out of date.
        if self.latched.take().is_none_or(|(latched, _)| latched != *plan) {
            self.live.push_front(plan.clone());
            self.live.truncate(DEPTH);
        }
    }

    fn handle_latched(&mut self, plan: PlanMessage, now: Instant) {
        match self.live.iter().rposition(|live| *live == plan) {
            Some(twin) => self.live.truncate(twin),
            None => self.latched = Some((plan, now)),
        }
    }

    fn poll_overdue(&mut self, now: Instant) -> Option<PlanMessage> {
        let (plan, _) = self.latched.take_if(|(_, since)| now >= *since + TWIN_WAIT)?;
        Some(plan)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plan_without_a_live_twin_counts_as_latched() {
        let plan = |text: &str| PlanMessage::Text(text.into());
        let (mut twins, now) = (Twins::default(), Instant::now());
        twins.handle_live(&plan("live first"));
        twins.handle_latched(plan("live first"), now);
        assert!(twins.poll_overdue(now + TWIN_WAIT).is_none());

        twins.handle_latched(plan("latched first"), now);
        assert!(twins.poll_overdue(now).is_none());
        twins.handle_live(&plan("latched first"));
        assert!(twins.poll_overdue(now + TWIN_WAIT).is_none());

        twins.handle_latched(plan("old"), now);
        assert_eq!(twins.poll_overdue(now + TWIN_WAIT), Some(plan("old")));
    }
}
