//! The topics that the node hears, and the services that it offers.

use roslibrust::{RosMessageType, RosServiceType};
use tokio::sync::oneshot;
use tracing::warn;

use super::convert;
use super::error::Error;
use super::handles::Handles;
use super::messages::limber_msgs::{
    Observation, SetGoal, SetGoalRequest, SetGoalResponse, SetProblem, SetProblemRequest,
    SetProblemResponse, StateEstimate,
};
use super::messages::rosgraph_msgs::Clock;
use super::messages::rosplan_dispatch_msgs::{
    CompletePlan, DispatchService, DispatchServiceResponse, EsterelPlan,
};
use super::messages::{std_msgs, std_srvs};
use super::tcpros::{Kind, Received, decode};
use crate::node::rosplan::messages::PlanMessage;
use crate::node::rosplan::{Event, InterfaceMessage, Topics};
use crate::node::{Caller, Control, ControlReply, Verdict};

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
    event: impl Fn(T) -> Event + Send + Sync + 'static,
) -> Result<(), Error> {
    let inbox = handles.inbox.clone();
    listen(handles, name, move |message| inbox.send(event(message))).await
}

pub(super) async fn listen<T: RosMessageType>(
    handles: &Handles,
    name: &str,
    handle: impl Fn(T) + Send + Sync + 'static,
) -> Result<(), Error> {
    let topic = handles.names.resolve(name)?;
    let name = topic.clone();
    let receive = move |received: Received<'_>| match decode(received.body) {
        Ok(message) => handle(message),
        Err(error) => warn!("lost a message on {name}: {error}"),
    };
    handles.node.subscribe(&topic, vec![Kind::of::<T>()], receive).await
}

/// Hears plans of any type: ROSPlan's two parsers publish different ones under the same name.
async fn plans(handles: &Handles, topic: String) -> Result<(), Error> {
    let (inbox, name) = (handles.inbox.clone(), topic.clone());
    let receive =
        move |Received { kind, body, latched }: Received<'_>| match decode_plan(kind, body) {
            Ok(plan) => inbox.send_plan(plan, latched),
            Err(error) => warn!("lost a message on {name}: {error}"),
        };
    let kinds = [Kind::of::<EsterelPlan>, Kind::of::<CompletePlan>, Kind::of::<std_msgs::String>];
    handles.node.subscribe(&topic, kinds.map(|kind| kind()).into(), receive).await
}

fn decode_plan(kind: Kind, body: &[u8]) -> Result<PlanMessage, Error> {
    if kind == Kind::of::<EsterelPlan>() {
        decode::<EsterelPlan>(body).map(Into::into)
    } else if kind == Kind::of::<CompletePlan>() {
        decode::<CompletePlan>(body).map(Into::into)
    } else {
        // After the string's length. ROS 1's strings need not be UTF-8.
        Ok(PlanMessage::Text(String::from_utf8_lossy(body.get(4..).unwrap_or_default()).into()))
    }
}

pub(super) async fn serve(handles: &Handles) -> Result<(), Error> {
    let trigger =
        |ControlReply { success, message }| std_srvs::TriggerResponse { success, message };
    let cancelled = |_| std_srvs::EmptyResponse::default();
    control::<std_srvs::Empty>(handles, "~cancel_dispatch", |_| Control::Cancel, cancelled).await?;
    control::<std_srvs::Trigger>(handles, "~pause_dispatch", |_| Control::Pause, trigger).await?;
    control::<std_srvs::Trigger>(handles, "~resume_dispatch", |_| Control::Resume, trigger).await?;
    let set_goal = |SetGoalRequest { goal }| Control::SetGoal(goal);
    let goal_set = |ControlReply { success, message }| SetGoalResponse { success, message };
    control::<SetGoal>(handles, "~set_goal", set_goal, goal_set).await?;
    let set_problem = |SetProblemRequest { problem }| Control::SetProblem(problem);
    let problem_set = |ControlReply { success, message }| SetProblemResponse { success, message };
    control::<SetProblem>(handles, "~set_problem", set_problem, problem_set).await?;

    let (service, inbox) = (handles.names.resolve("~dispatch_plan")?, handles.inbox.clone());
    let dispatch = move |_| {
        let (sender, verdict) = oneshot::channel();
        inbox.send(Event::Dispatch(Box::new(ServiceCaller(sender))));
        async {
            let Verdict { goal_achieved, .. } = verdict.await.ok()?;
            Some(DispatchServiceResponse { success: goal_achieved, goal_achieved })
        }
    };
    handles.node.offer::<DispatchService, _>(&service, dispatch).await
}

/// Offers a service whose request is a [`Control`].
async fn control<T: RosServiceType>(
    handles: &Handles,
    name: &str,
    control: fn(T::Request) -> Control,
    response: fn(ControlReply) -> T::Response,
) -> Result<(), Error> {
    let (service, inbox) = (handles.names.resolve(name)?, handles.inbox.clone());
    let answer = move |request| {
        let (sender, reply) = oneshot::channel();
        inbox.send(Event::Control(control(request), Box::new(|reply| _ = sender.send(reply))));
        async move { reply.await.ok().map(response) }
    };
    handles.node.offer::<T, _>(&service, answer).await
}

struct ServiceCaller(oneshot::Sender<Verdict>);

impl Caller<InterfaceMessage> for ServiceCaller {
    fn finish(self: Box<Self>, verdict: Verdict) {
        let _ = self.0.send(verdict);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_planners_output_need_not_be_utf_8() {
        let plan = decode_plan(Kind::of::<std_msgs::String>(), b"\x03\0\0\0; \xe9");
        assert_eq!(plan.unwrap(), PlanMessage::Text("; \u{fffd}".into()));
    }
}
