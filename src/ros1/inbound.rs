//! The topics that the node hears, and the services that it offers.

use roslibrust::ros1::ServiceServer;
use roslibrust::{RosMessageType, RosServiceType};
use tokio::sync::oneshot;
use tracing::warn;

use super::error::Error;
use super::handles::{Handles, QUEUE};
use super::messages::limber_msgs::{
    Observation, SetGoal, SetGoalRequest, SetGoalResponse, SetProblem, SetProblemRequest,
    SetProblemResponse, StateEstimate,
};
use super::messages::rosgraph_msgs::Clock;
use super::messages::rosplan_dispatch_msgs::{
    ActionFeedback, CompletePlan, DispatchService, DispatchServiceResponse, EsterelPlan,
};
use super::messages::std_srvs;
use super::{convert, graph};
use crate::node::rosplan::messages::PlanMessage;
use crate::node::rosplan::{Event, Inbox, InterfaceMessage, Topics};
use crate::node::{Caller, Control, ControlReply, Verdict};

/// roslibrust keeps a subscription's last messages even once they are read, and plans are large.
const PLAN_QUEUE: usize = 32;

pub(super) async fn subscribe(handles: &Handles, topics: &Topics) -> Result<(), Error> {
    if handles.clock.is_simulated() {
        let clock = handles.clock.clone();
        let tick = move |message: Clock| {
            let time = convert::time(&message.clock);
            clock.set(time);
            Event::Clock(time)
        };
        forward(handles, "/clock", tick).await?;
    }
    let feedback =
        |message: ActionFeedback| Event::Performers(InterfaceMessage::Feedback(message.into()));
    forward(handles, &topics.action_feedback, feedback).await?;
    forward(handles, "~state_estimates", |m: StateEstimate| Event::Estimate(m.into())).await?;
    forward(handles, "~observations", |m: Observation| Event::Observation(m.into())).await?;

    let mut heard = Vec::new();
    for name in [&topics.plan, &topics.complete_plan, &topics.planner] {
        if !name.is_empty() {
            let topic = handles.names.resolve(name)?;
            if !heard.contains(&topic) {
                heard.push(topic.clone());
                plans(handles, topic).await?;
            }
        }
    }
    Ok(())
}

/// Sends the loop an event for each message on a topic.
pub(super) async fn forward<T: RosMessageType>(
    handles: &Handles,
    name: &str,
    event: impl Fn(T) -> Event + Send + 'static,
) -> Result<(), Error> {
    listen(handles, name, handles.inbox.sender(event)).await
}

pub(super) async fn listen<T: RosMessageType>(
    handles: &Handles,
    name: &str,
    handle: impl Fn(T) + Send + 'static,
) -> Result<(), Error> {
    let topic = handles.names.resolve(name)?;
    let subscriber = handles.node.subscribe(&topic, QUEUE).await;
    let mut subscriber = subscriber.map_err(|error| Error::Subscribe(topic.clone(), error))?;
    tokio::spawn(async move {
        while let Some(message) = subscriber.next().await {
            message.map_or_else(|error| warn!("lost a message on {topic}: {error}"), &handle);
        }
    });
    Ok(())
}

/// Hears plans of any type: ROSPlan's two parsers publish different ones under the same name.
async fn plans(handles: &Handles, topic: String) -> Result<(), Error> {
    let earlier = handles.master.topics().await?.0.remove(&topic).unwrap_or_default();
    let subscriber = handles.node.subscribe_any(&topic, PLAN_QUEUE).await;
    let mut subscriber = subscriber.map_err(|error| Error::Subscribe(topic.clone(), error))?;
    let handles = handles.clone();
    tokio::spawn(async move {
        let mut settled = std::pin::pin!(graph::await_latched(&handles, &topic, &earlier));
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
                Ok(Some(plan)) => handles.inbox.send_plan(plan, latched),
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
pub(super) async fn serve(handles: &Handles) -> Result<Vec<ServiceServer>, Error> {
    let trigger = |control: Control| {
        move |inbox: &Inbox, _| {
            let ControlReply { success, message } = request(inbox, control.clone())?;
            Some(std_srvs::TriggerResponse { success, message })
        }
    };
    let set_goal = |inbox: &Inbox, SetGoalRequest { goal }| {
        let ControlReply { success, message } = request(inbox, Control::SetGoal(goal))?;
        Some(SetGoalResponse { success, message })
    };
    let set_problem = |inbox: &Inbox, SetProblemRequest { problem }| {
        let ControlReply { success, message } = request(inbox, Control::SetProblem(problem))?;
        Some(SetProblemResponse { success, message })
    };
    let cancel = |inbox: &Inbox, _| request(inbox, Control::Cancel).map(|_| Default::default());
    Ok(vec![
        offer::<std_srvs::Empty>(handles, "~cancel_dispatch", cancel).await?,
        offer::<std_srvs::Trigger>(handles, "~pause_dispatch", trigger(Control::Pause)).await?,
        offer::<std_srvs::Trigger>(handles, "~resume_dispatch", trigger(Control::Resume)).await?,
        offer::<SetGoal>(handles, "~set_goal", set_goal).await?,
        offer::<SetProblem>(handles, "~set_problem", set_problem).await?,
        offer::<DispatchService>(handles, "~dispatch_plan", |inbox, _| dispatch(inbox)).await?,
    ])
}

/// roslibrust gives each call a thread, so `answer` may block. `None` means that the loop is gone.
async fn offer<T: RosServiceType>(
    handles: &Handles,
    name: &str,
    answer: impl Fn(&Inbox, T::Request) -> Option<T::Response> + Send + Sync + 'static,
) -> Result<ServiceServer, Error> {
    let (service, inbox) = (handles.names.resolve(name)?, handles.inbox.clone());
    let serve =
        move |request| answer(&inbox, request).ok_or(std::io::Error::other("shutting down").into());
    let server = handles.node.advertise_service::<T, _>(&service, serve).await;
    server.map_err(|error| Error::Offer(service, error))
}

fn request(inbox: &Inbox, control: Control) -> Option<ControlReply> {
    let (sender, receiver) = oneshot::channel();
    inbox.send(Event::Control(control, Box::new(|answer| _ = sender.send(answer))));
    receiver.blocking_recv().ok()
}

fn dispatch(inbox: &Inbox) -> Option<DispatchServiceResponse> {
    let (sender, receiver) = oneshot::channel();
    inbox.send(Event::Dispatch(Box::new(ServiceCaller(sender))));
    let Verdict { goal_achieved, .. } = receiver.blocking_recv().ok()?;
    Some(DispatchServiceResponse { success: goal_achieved, goal_achieved })
}

struct ServiceCaller(oneshot::Sender<Verdict>);

impl Caller<InterfaceMessage> for ServiceCaller {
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
