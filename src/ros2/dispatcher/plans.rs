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

use super::Inbox;
use crate::node::messages::PlanMessage;
use crate::node::{Event, StartError, Topics};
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
    let event = move |plan: M| live.lock().hear_live(plan.into());
    spinner.subscribe(topic, STREAM.keep_last(DEPTH), inbox.sender(event))?;
    spinner.subscribe(topic, LATCHED, move |plan: M| {
        latched.lock().hear_latched(plan.into(), Instant::now());
    })?;
    let inbox = inbox.clone();
    spinner.each_spin(move |_| {
        if let Some(event) = twins.lock().overdue(Instant::now()) {
            inbox.send(event);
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
    fn hear_live(&mut self, plan: PlanMessage) -> Event {
        // A waiting plan is this one's twin, or is out of date.
        if self.latched.take().is_none_or(|(latched, _)| latched != plan) {
            self.live.push_front(plan.clone());
            self.live.truncate(DEPTH);
        }
        Event::Plan { plan, latched: false }
    }

    fn hear_latched(&mut self, plan: PlanMessage, now: Instant) {
        match self.live.iter().rposition(|live| *live == plan) {
            Some(twin) => self.live.truncate(twin),
            None => self.latched = Some((plan, now)),
        }
    }

    fn overdue(&mut self, now: Instant) -> Option<Event> {
        let (plan, _) = self.latched.take_if(|(_, since)| now >= *since + TWIN_WAIT)?;
        Some(Event::Plan { plan, latched: true })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plan_without_a_live_twin_counts_as_latched() {
        let plan = |text: &str| PlanMessage::Text(text.into());
        let (mut twins, now) = (Twins::default(), Instant::now());
        twins.hear_live(plan("live first"));
        twins.hear_latched(plan("live first"), now);
        assert!(twins.overdue(now + TWIN_WAIT).is_none());

        twins.hear_latched(plan("latched first"), now);
        assert!(twins.overdue(now).is_none());
        twins.hear_live(plan("latched first"));
        assert!(twins.overdue(now + TWIN_WAIT).is_none());

        twins.hear_latched(plan("old"), now);
        assert!(matches!(twins.overdue(now + TWIN_WAIT), Some(Event::Plan { latched: true, .. })));
    }
}
