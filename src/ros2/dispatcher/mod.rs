//! `dispatcher_node`: the shared loop's transport on ROS 2.

mod action;
mod knowledge;
mod plans;

use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::limber_msgs::msg as limber;
use r2r::limber_msgs::srv::{SetGoal, SetProblem};
use r2r::qos::ReliabilityPolicy;
use r2r::rosplan_dispatch_msgs::msg as rosplan;
use r2r::rosplan_dispatch_msgs::srv::DispatchService;
use r2r::std_srvs::srv::{Empty, Trigger};
use r2r::{Publisher, QosProfile, ServiceRequest};

use self::knowledge::KnowledgeClient;
use super::arguments::Arguments;
use super::spinner::{LATCHED, STREAM, Spinner, block_on, publish, respond};
use super::{convert, parameter_services};
use crate::node::rosplan::{
    Config, Event, Inbox, InterfaceMessage, Topics, Transmit, esterel_plan, open,
};
use crate::node::{Caller, Control, ControlReply, Report, StartError, Verdict, logging};

pub(super) const DEFAULT_NAME: &str = "rosplan_plan_dispatcher";
const ABOUT: &str = "Dispatches a PDDL plan on ROS 2. config/dispatcher.yaml lists the parameters.";

pub(super) fn run() -> Result<(), StartError> {
    let arguments = Arguments::read(ABOUT)?;
    let log = logging::init(arguments.log_level);
    let (node, mut parameters) = arguments.node(DEFAULT_NAME)?;
    let reliability = match parameters.flag("best_effort_estimates", false) {
        true => ReliabilityPolicy::BestEffort,
        false => ReliabilityPolicy::Reliable,
    };
    let config = Config::read(parameters)?;
    let (topics, use_sim_time) = (config.topics.clone(), config.use_sim_time());
    let knowledge_base = config.knowledge_base.clone().map(|name| (name, config.knowledge_timing));

    let mut spinner = Spinner::new(node);
    spinner.publish_log(log)?;
    parameter_services::serve(&mut spinner, config.effective.clone())?;
    let (driver, inbox) = open(config)?;

    // What one spin receives is passed on in this order: the time, the state, then requests.
    if use_sim_time {
        spinner.follow_clock(inbox.sender(Event::Clock))?;
    }
    let qos = STREAM.reliability(reliability);
    let event = |estimate: limber::StateEstimate| Event::Estimate(estimate.into());
    spinner.subscribe("~/state_estimates", qos.clone(), inbox.sender(event))?;
    let event = |observation: limber::Observation| Event::Observation(observation.into());
    spinner.subscribe("~/observations", qos, inbox.sender(event))?;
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

    let _spinning = spinner.start();
    block_on(driver.run(move |transmit| transport.transmit(transmit)))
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
    let cancel = |request: ServiceRequest<Empty::Service>| {
        Event::Control(Control::Cancel, Box::new(|_| respond(request, Empty::Response {})))
    };
    spinner.serve("~/cancel_dispatch", inbox.sender(cancel))?;
    for (name, control) in
        [("~/pause_dispatch", Control::Pause), ("~/resume_dispatch", Control::Resume)]
    {
        let event = move |request: ServiceRequest<Trigger::Service>| {
            let reply = |ControlReply { success, message }| {
                respond(request, Trigger::Response { success, message });
            };
            Event::Control(control.clone(), Box::new(reply))
        };
        spinner.serve(name, inbox.sender(event))?;
    }
    let set_goal = |mut request: ServiceRequest<SetGoal::Service>| {
        let control = Control::SetGoal(std::mem::take(&mut request.message.goal));
        let reply = |ControlReply { success, message }| {
            respond(request, SetGoal::Response { success, message: convert::text(&message) });
        };
        Event::Control(control, Box::new(reply))
    };
    spinner.serve("~/set_goal", inbox.sender(set_goal))?;
    let set_problem = |mut request: ServiceRequest<SetProblem::Service>| {
        let control = Control::SetProblem(std::mem::take(&mut request.message.problem));
        let reply = |ControlReply { success, message }| {
            respond(request, SetProblem::Response { success, message: convert::text(&message) });
        };
        Event::Control(control, Box::new(reply))
    };
    spinner.serve("~/set_problem", inbox.sender(set_problem))?;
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
    node_name: String,
    dispatch: Publisher<rosplan::ActionDispatch>,
    status: Publisher<limber::Status>,
    diagnostics: Publisher<DiagnosticArray>,
    plan_graph: Publisher<r2r::std_msgs::msg::String>,
    adaptable_plan: Publisher<rosplan::EsterelPlan>,
    valid_plans: Publisher<limber::ValidPlans>,
    knowledge: Option<KnowledgeClient>,
}

impl Publishers {
    fn new(
        spinner: &mut Spinner,
        topics: &Topics,
        knowledge: Option<KnowledgeClient>,
    ) -> Result<Self, StartError> {
        Ok(Self {
            node_name: spinner.node.name()?,
            dispatch: spinner.publisher(&topics.action_dispatch, STREAM)?,
            status: spinner.publisher("~/status", LATCHED)?,
            diagnostics: spinner.publisher("/diagnostics", QosProfile::default())?,
            plan_graph: spinner.publisher(&topics.plan_graph, LATCHED)?,
            adaptable_plan: spinner.publisher("~/adaptable_plan", LATCHED)?,
            valid_plans: spinner.publisher("~/valid_plans", LATCHED)?,
            knowledge,
        })
    }

    fn transmit(&self, transmit: Transmit) {
        match transmit {
            Transmit::Performers(command) => publish(&self.dispatch, &(&command).into()),
            Transmit::StateSource(call) => {
                if let Some(knowledge) = &self.knowledge {
                    knowledge.call(call);
                }
            }
            Transmit::Report(report) => self.report(report),
        }
    }

    fn report(&self, report: Report) {
        match report {
            Report::Status(now, status) => publish(&self.status, &convert::status(now, &status)),
            Report::Diagnostic(now, diagnostic) => {
                publish(
                    &self.diagnostics,
                    &convert::diagnostics(now, &diagnostic, &self.node_name),
                );
            }
            Report::PlanGraph(dot) => {
                publish(
                    &self.plan_graph,
                    &r2r::std_msgs::msg::String { data: convert::text(&dot) },
                );
            }
            Report::AdaptablePlan(plan) => {
                publish(&self.adaptable_plan, &convert::esterel_plan(esterel_plan(&plan)))
            }
            Report::ValidPlans(now, plans) => {
                publish(&self.valid_plans, &convert::valid_plans(now, plans));
            }
        }
    }
}
