//! The topics that the node hears, and the services that it offers.

use roslibrust::ros1::ServiceServer;
use roslibrust::{RosMessageType, RosServiceType};
use tokio::sync::oneshot;
use tracing::warn;

use super::messages::limber_msgs::{Observation, StateEstimate};
use super::messages::rosgraph_msgs::Clock;
use super::messages::rosplan_dispatch_msgs::{
    ActionFeedback, CompletePlan, DispatchService, DispatchServiceResponse, EsterelPlan,
};
use super::messages::std_srvs;
use super::{Context, QUEUE, convert, graph};
use crate::node::messages::PlanMessage;
use crate::node::{Caller, Control, Event, Events, Topics, Verdict};

/// roslibrust keeps a subscription's last messages even once they are read, and plans are large.
const PLAN_QUEUE: usize = 32;

pub(super) async fn subscribe(context: &Context, topics: &Topics) -> Result<(), String> {
    if context.clock.is_simulated() {
        let clock = context.clock.clone();
        let tick = move |message: Clock| {
            let time = convert::time(&message.clock);
            clock.set(time);
            Event::Clock(time)
        };
        forward(context, "/clock", tick).await?;
    }
    let feedback = |message: ActionFeedback| Event::Feedback(message.into());
    forward(context, &topics.action_feedback, feedback).await?;
    forward(context, "~state_estimates", |m: StateEstimate| Event::Estimate(m.into())).await?;
    forward(context, "~observations", |m: Observation| Event::Observation(m.into())).await?;

    let mut heard = Vec::new();
    for name in [&topics.plan, &topics.complete_plan, &topics.planner] {
        if !name.is_empty() {
            let topic = context.names.resolve(name)?;
            if !heard.contains(&topic) {
                heard.push(topic.clone());
                plans(context, topic).await?;
            }
        }
    }
    Ok(())
}

/// Sends the loop an event for each message on a topic.
pub(super) async fn forward<T: RosMessageType>(
    context: &Context,
    name: &str,
    event: impl Fn(T) -> Event + Send + 'static,
) -> Result<(), String> {
    let events = context.events.clone();
    listen(context, name, move |message| _ = events.send(event(message))).await
}

pub(super) async fn listen<T: RosMessageType>(
    context: &Context,
    name: &str,
    hear: impl Fn(T) + Send + 'static,
) -> Result<(), String> {
    let topic = context.names.resolve(name)?;
    let subscriber = context.node.subscribe(&topic, QUEUE).await;
    let mut subscriber = subscriber.map_err(|e| format!("cannot subscribe to {topic}: {e}"))?;
    tokio::spawn(async move {
        while let Some(message) = subscriber.next().await {
            message.map_or_else(|error| warn!("lost a message on {topic}: {error}"), &hear);
        }
    });
    Ok(())
}

/// Hears plans of any type: ROSPlan's two parsers publish different ones under the same name.
async fn plans(context: &Context, topic: String) -> Result<(), String> {
    let earlier = context.master.topics().await?.0.remove(&topic).unwrap_or_default();
    let subscriber = context.node.subscribe_any(&topic, PLAN_QUEUE).await;
    let mut subscriber = subscriber.map_err(|e| format!("cannot subscribe to {topic}: {e}"))?;
    let context = context.clone();
    tokio::spawn(async move {
        let mut settled = std::pin::pin!(graph::await_latched(&context, &topic, &earlier));
        let mut latched = !earlier.is_empty();
        loop {
            let message = tokio::select! {
                biased;
                message = subscriber.next() => message,
                () = &mut settled, if latched => {
                    latched = false;
                    continue;
                }
            };
            let Some(message) = message else { return };
            match message.map(|bytes| decode_plan(&bytes)) {
                Ok(Some(plan)) => _ = context.events.send(Event::Plan { plan, latched }),
                Ok(None) => warn!("{topic} carries no EsterelPlan, CompletePlan or String"),
                Err(error) => warn!("lost a message on {topic}: {error}"),
            }
        }
    });
    Ok(())
}

/// roslibrust withholds the publisher's type. Only the right one accounts for every byte.
fn decode_plan(bytes: &[u8]) -> Option<PlanMessage> {
    fn exactly<T: RosMessageType>(bytes: &[u8]) -> Option<T> {
        let message = roslibrust_serde_rosmsg::from_slice(bytes).ok()?;
        (roslibrust_serde_rosmsg::to_vec(&message).ok()?.len() == bytes.len()).then_some(message)
    }
    // After the lengths of the message and of its string. ROS 1's strings need not be UTF-8.
    let text = || {
        let (length, text) = bytes.get(4..)?.split_first_chunk()?;
        (u32::from_le_bytes(*length) as usize == text.len()).then(|| String::from_utf8_lossy(text))
    };
    (exactly::<EsterelPlan>(bytes).map(Into::into))
        .or_else(|| exactly::<CompletePlan>(bytes).map(Into::into))
        .or_else(|| text().map(|text| PlanMessage::Text(text.into())))
}

/// The services last as long as what this returns.
pub(super) async fn serve(context: &Context) -> Result<Vec<ServiceServer>, String> {
    let trigger = |control| {
        move |events: &Events| {
            let answer = request(events, control)?;
            let success = answer.is_ok();
            Some(std_srvs::TriggerResponse { success, message: answer.unwrap_or_else(|why| why) })
        }
    };
    let cancel = |events: &Events| request(events, Control::Cancel).map(|_| Default::default());
    Ok(vec![
        offer::<std_srvs::Empty>(context, "~cancel_dispatch", cancel).await?,
        offer::<std_srvs::Trigger>(context, "~pause_dispatch", trigger(Control::Pause)).await?,
        offer::<std_srvs::Trigger>(context, "~resume_dispatch", trigger(Control::Resume)).await?,
        offer::<DispatchService>(context, "~dispatch_plan", dispatch).await?,
    ])
}

/// roslibrust gives each call a thread, so `answer` may block. `None` means that the loop is gone.
async fn offer<T: RosServiceType>(
    context: &Context,
    name: &str,
    answer: impl Fn(&Events) -> Option<T::Response> + Send + Sync + 'static,
) -> Result<ServiceServer, String> {
    let (service, events) = (context.names.resolve(name)?, context.events.clone());
    let serve = move |_| answer(&events).ok_or(std::io::Error::other("shutting down").into());
    let server = context.node.advertise_service::<T, _>(&service, serve).await;
    server.map_err(|error| format!("cannot offer {service}: {error}"))
}

fn request(events: &Events, control: Control) -> Option<Result<String, String>> {
    let (sender, receiver) = oneshot::channel();
    events.send(Event::Control(control, Box::new(|answer| _ = sender.send(answer)))).ok()?;
    receiver.blocking_recv().ok()
}

fn dispatch(events: &Events) -> Option<DispatchServiceResponse> {
    let (sender, receiver) = oneshot::channel();
    events.send(Event::Dispatch(Box::new(ServiceCaller(sender)))).ok()?;
    let Verdict { goal_achieved, .. } = receiver.blocking_recv().ok()?;
    Some(DispatchServiceResponse { success: goal_achieved, goal_achieved })
}

struct ServiceCaller(oneshot::Sender<Verdict>);

impl Caller for ServiceCaller {
    fn finish(self: Box<Self>, verdict: Verdict) {
        let _ = self.0.send(verdict);
    }
}

#[cfg(test)]
mod tests {
    use roslibrust_serde_rosmsg::to_vec;

    use super::super::messages::rosplan_dispatch_msgs::{ActionDispatch, EsterelPlanNode};
    use super::super::messages::std_msgs;
    use super::*;

    #[test]
    fn each_type_of_plan_is_told_from_the_others() {
        for count in [0, 1, 300] {
            let action = ActionDispatch { name: "goto".into(), ..Default::default() };
            let node = EsterelPlanNode { action: action.clone(), ..Default::default() };
            let esterel = EsterelPlan { nodes: vec![node; count], edges: Vec::new() };
            let complete = CompletePlan { plan: vec![action; count] };
            assert_eq!(decode_plan(&to_vec(&esterel).unwrap()), Some(esterel.into()));
            assert_eq!(decode_plan(&to_vec(&complete).unwrap()), Some(complete.into()));
        }
        let data = "0.000: (goto r0 wp1 m0) [14.000]\n".to_owned();
        let mut bytes = to_vec(&std_msgs::String { data: data.clone() }).unwrap();
        assert_eq!(decode_plan(&bytes), Some(PlanMessage::Text(data.clone())));
        *bytes.last_mut().unwrap() = 0xe9;
        assert_eq!(decode_plan(&bytes), Some(PlanMessage::Text(data.replace('\n', "\u{fffd}"))));
        assert_eq!(decode_plan(&to_vec(&[u32::MAX; 3]).unwrap()), None);
    }
}
