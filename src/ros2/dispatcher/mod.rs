//! `dispatcher_node`: the shared loop's transport on ROS 2.

mod action;
mod knowledge;
mod plans;

use std::sync::Arc;

use r2r::rosplan_dispatch_msgs::msg as rosplan;
use r2r::rosplan_dispatch_msgs::srv::DispatchService;
use r2r::{Publisher, ServiceRequest};

use self::knowledge::KnowledgeClient;
use super::arguments::Arguments;
use super::bindings::BoundDriver;
use super::panel::{self, Reports};
use super::parameter_services;
use super::spinner::{STREAM, Spinner, block_on, publish, respond};
use crate::node::rosplan::{
    Config, Event, Inbox, InterfaceMessage, InterfaceTransmit, Topics, Transmit, parts,
};
use crate::node::{Caller, StartError, Verdict, logging};

pub(super) const DEFAULT_NAME: &str = "rosplan_plan_dispatcher";
const ABOUT: &str = "Dispatches a PDDL plan on ROS 2. config/dispatcher.yaml lists the parameters.";

pub(super) fn run() -> Result<(), StartError> {
    let arguments = Arguments::read(ABOUT)?;
    let log = logging::init(arguments.log_level);
    let (node, mut parameters) = arguments.node(DEFAULT_NAME)?;
    let reliability = panel::read_reliability(&mut parameters);
    let bindings = parameters.path("bindings_path");
    let config = Config::read(parameters)?;
    let (topics, use_sim_time) = (config.topics.clone(), config.use_sim_time());
    let knowledge_base = config.knowledge_base.clone().map(|name| (name, config.knowledge_timing));

    let mut spinner = Spinner::new(node);
    spinner.publish_log(log)?;
    parameter_services::serve(&mut spinner, config.effective.clone())?;
    let parts = parts(config)?;
    let domain = Arc::clone(&parts.domain);
    let (driver, deliver) = BoundDriver::open(spinner.remote(), parts, bindings.as_deref())?;
    let inbox = Inbox::new(domain, deliver);

    // What one spin receives is passed on in this order: the time, the state, then requests.
    if use_sim_time {
        spinner.follow_clock(inbox.sender(Event::Clock))?;
    }
    panel::listen_to_estimators(&mut spinner, reliability, forward(&inbox))?;
    let event = |feedback: rosplan::ActionFeedback| {
        Event::Performers(InterfaceMessage::Feedback(feedback.into()))
    };
    spinner.subscribe(&topics.action_feedback, STREAM, inbox.sender(event))?;
    plans::listen(&mut spinner, &topics, &inbox)?;

    let knowledge = knowledge_base
        .map(|(name, timing)| KnowledgeClient::new(&mut spinner, &name, timing.timeout, &inbox));
    let transport = Publishers::new(&mut spinner, &topics, knowledge.transpose()?)?;
    count_subscribers(&mut spinner, transport.dispatch.clone(), inbox.clone());
    serve_requests(&mut spinner, &inbox)?;
    drop(inbox);

    let spinning = spinner.start();
    block_on(driver.run(move |transmit| transport.transmit(transmit)))?;
    spinning.finish();
    Ok(())
}

fn forward(inbox: &Inbox) -> impl Fn(Event) + Clone + Send + use<> {
    let inbox = inbox.clone();
    move |event| inbox.send(event)
}

fn count_subscribers(
    spinner: &mut Spinner,
    dispatch: Publisher<rosplan::ActionDispatch>,
    inbox: Inbox,
) {
    let mut known = 0;
    spinner.each_spin(move |_| {
        let count = dispatch.get_inter_process_subscription_count().unwrap_or(known);
        if std::mem::replace(&mut known, count) != count {
            inbox.send(Event::Performers(InterfaceMessage::Subscribers(count)));
        }
    });
}

fn serve_requests(spinner: &mut Spinner, inbox: &Inbox) -> Result<(), StartError> {
    action::serve(spinner, inbox)?;
    panel::serve_controls(spinner, forward(inbox))?;
    // Last, so that whoever has found this service can count on the rest.
    let dispatch =
        |request: ServiceRequest<DispatchService::Service>| Event::Dispatch(Box::new(request));
    spinner.serve("~/dispatch_plan", inbox.sender(dispatch))
}

impl Caller<InterfaceMessage> for ServiceRequest<DispatchService::Service> {
    fn finish(self: Box<Self>, Verdict { goal_achieved, .. }: Verdict) {
        respond(*self, DispatchService::Response { success: goal_achieved, goal_achieved });
    }
}

struct Publishers {
    dispatch: Publisher<rosplan::ActionDispatch>,
    reports: Reports,
    knowledge: Option<KnowledgeClient>,
}

impl Publishers {
    fn new(
        spinner: &mut Spinner,
        topics: &Topics,
        knowledge: Option<KnowledgeClient>,
    ) -> Result<Self, StartError> {
        let dispatch = spinner.publisher(&topics.action_dispatch, STREAM)?;
        spinner.deliver_before_exit();
        Ok(Self { dispatch, reports: Reports::new(spinner, &topics.plan_graph)?, knowledge })
    }

    fn transmit(&self, transmit: Transmit) {
        match transmit {
            Transmit::Performers(InterfaceTransmit::Command(command)) => {
                publish(&self.dispatch, &(&command).into());
            }
            // A message goes to every subscriber or to none, and none may get a command twice.
            Transmit::Performers(InterfaceTransmit::Unanswered(_)) => {}
            Transmit::StateSource(call) => {
                if let Some(knowledge) = &self.knowledge {
                    knowledge.call(call);
                }
            }
            Transmit::Report(report) => self.reports.publish(report),
        }
    }
}
