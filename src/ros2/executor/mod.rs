//! `plansys2_executor`: the shared loop's transport among PlanSys2's nodes.
//!
//! Everything is offered from the start, but the loop needs the domain expert's domain. So events
//! pass through `relay`, which starts the loop once there is one. The types of `plansys2_msgs` and
//! `lifecycle_msgs` are those that are installed.

mod desk;
mod experts;
mod goals;
mod lifecycle;
mod relay;
mod wire;

use std::rc::Rc;

use tokio::sync::mpsc;

use self::desk::DeskHandle;
use self::experts::{DomainExpert, ProblemExpert};
use self::relay::Relay;
use self::wire::{Outlet, QUEUE};
use super::arguments::Arguments;
use super::dynamic::ActionType;
use super::panel::{self, Reports};
use super::parameter_services;
use super::spinner::{STREAM, Spinner, block_on};
use crate::node::plansys2::{
    Backlog, Config, DeskMessage, Event, ExpertMessage, ExpertTransmit, HubMessage, HubTransmit,
    Transmit, Version,
};
use crate::node::{Report, StartError, logging};

const DEFAULT_NAME: &str = "executor";
const ABOUT: &str =
    "Takes the place of PlanSys2's executor. docs/plansys2.md lists the parameters.";

/// The way to the loop, from any thread.
#[derive(Clone)]
struct Inbox(mpsc::UnboundedSender<Event>);

impl Inbox {
    /// The event is dropped if the loop is gone, which it is only while the node shuts down.
    fn send(&self, event: Event) {
        let _ = self.0.send(event);
    }

    /// A callback that sends an event for each message.
    fn sender<M, F>(&self, event: F) -> impl Fn(M) + Clone + Send + use<M, F>
    where
        F: Fn(M) -> Event + Clone + Send,
    {
        let inbox = self.clone();
        move |message| inbox.send(event(message))
    }
}

pub(super) fn run() -> Result<(), StartError> {
    let arguments = Arguments::read(ABOUT)?;
    let log = logging::init(arguments.log_level);
    let (node, mut parameters) = arguments.node(DEFAULT_NAME)?;
    let execute_plan = ActionType::load("plansys2_msgs/action/ExecutePlan")?;
    let version = if execute_plan.result.has("result") { Version::Three } else { Version::Two };
    let reliability = panel::read_reliability(&mut parameters);
    let config = Config::read(parameters, version)?;

    let mut spinner = Spinner::new(node);
    spinner.publish_log(log)?;
    parameter_services::serve(&mut spinner, config.effective.clone())?;
    let (sender, events) = mpsc::unbounded_channel();
    let (inbox, backlog) = (Inbox(sender), Backlog::default());

    // What one spin receives is passed on in this order: the time, the state, then requests.
    if config.use_sim_time() {
        spinner.follow_clock(inbox.sender(Event::Clock))?;
    }
    panel::listen_to_estimators(&mut spinner, reliability, inbox.sender(|event| event))?;
    listen(&mut spinner, &inbox)?;
    let (desk, desk_thread) = desk::start(&mut spinner, &config, version, backlog.clone())?;
    let hub = Outlet::new(&mut spinner, "ActionExecution", "actions_hub", STREAM)?;
    spinner.deliver_before_exit();
    let transport = Rc::new(Transport {
        hub,
        expert: ProblemExpert::new(&mut spinner, &inbox)?,
        reports: Reports::new(&mut spinner, "~/plan_graph")?,
        desk: desk.clone(),
    });
    let domain_expert = DomainExpert::new(&mut spinner)?;
    panel::serve_controls(&mut spinner, inbox.sender(|event| event))?;
    goals::serve(&mut spinner, &execute_plan, &inbox, &desk)?;
    // Last, so that a manager that has found these services can count on the rest.
    lifecycle::serve(&mut spinner, &inbox)?;

    let relay = Relay::new(config, &spinner, backlog, domain_expert, events)?;
    let spinning = spinner.start();
    let result = block_on(relay.run(move |transmit| transport.transmit(transmit)));
    desk_thread.close();
    result??;
    spinning.finish();
    Ok(())
}

fn listen(spinner: &mut Spinner, inbox: &Inbox) -> Result<(), StartError> {
    let updated = |_: r2r::std_msgs::msg::Empty| Event::StateSource(ExpertMessage::Updated);
    spinner.subscribe("problem_expert/update_notify", QUEUE, inbox.sender(updated))?;
    let execution = inbox.sender(|message| Event::Performers(HubMessage::Execution(message)));
    wire::subscribe(spinner, "ActionExecution", "actions_hub", STREAM, execution)?;
    let status = inbox.sender(|message| Event::Performers(HubMessage::Status(message)));
    wire::subscribe(spinner, "ActionPerformerStatus", "performers_status", QUEUE, status)
}

struct Transport {
    hub: Outlet,
    expert: ProblemExpert,
    reports: Reports,
    desk: DeskHandle,
}

impl Transport {
    fn transmit(&self, transmit: Transmit) {
        match transmit {
            Transmit::Performers(HubTransmit::Execution(message)) => self.hub.publish(&message),
            Transmit::Performers(HubTransmit::Progress(id, progress)) => {
                self.desk.send(DeskMessage::Progress(id, progress));
            }
            Transmit::StateSource(ExpertTransmit::Call(call)) => self.expert.call(call),
            Transmit::StateSource(ExpertTransmit::SubGoals(order)) => {
                let desk = self.desk.clone();
                self.expert.get_goal(move |goal| desk.send(DeskMessage::SubGoals(goal, order)));
            }
            Transmit::Report(report) => {
                if let Report::PlanGraph(dot) = &report {
                    self.desk.send(DeskMessage::DotGraph(dot.clone()));
                }
                self.reports.publish(report);
            }
        }
    }
}
