//! limber's own topics and services, which a node has whichever protocol it speaks.

use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::limber_msgs::msg as limber;
use r2r::limber_msgs::srv::{SetGoal, SetProblem};
use r2r::qos::ReliabilityPolicy;
use r2r::rosplan_dispatch_msgs::msg::EsterelPlan;
use r2r::std_srvs::srv::{Empty, Trigger};
use r2r::{Publisher, QosProfile, ServiceRequest};

use super::convert;
use super::spinner::{LATCHED, STREAM, Spinner, publish, respond};
use crate::node::rosplan::esterel_plan;
use crate::node::{
    Control, ControlReply, Event, Parameters, Performers, Report, StartError, StateSource,
};

/// That of the estimators' topics.
pub(super) fn read_reliability(parameters: &mut Parameters) -> ReliabilityPolicy {
    match parameters.flag("best_effort_estimates", false) {
        true => ReliabilityPolicy::BestEffort,
        false => ReliabilityPolicy::Reliable,
    }
}

pub(super) fn listen_to_estimators<P: Performers, S: StateSource>(
    spinner: &mut Spinner,
    reliability: ReliabilityPolicy,
    send: impl Fn(Event<P, S>) + Clone + Send + 'static,
) -> Result<(), StartError> {
    let (qos, estimated) = (STREAM.reliability(reliability), send.clone());
    spinner.subscribe(
        "~/state_estimates",
        qos.clone(),
        move |estimate: limber::StateEstimate| {
            estimated(Event::Estimate(estimate.into()));
        },
    )?;
    spinner.subscribe("~/observations", qos, move |observation: limber::Observation| {
        send(Event::Observation(observation.into()));
    })
}

pub(super) fn serve_controls<P: Performers, S: StateSource>(
    spinner: &mut Spinner,
    send: impl Fn(Event<P, S>) + Clone + Send + 'static,
) -> Result<(), StartError> {
    let ask = move |control, reply| send(Event::Control(control, reply));
    let cancel = ask.clone();
    spinner.serve("~/cancel_dispatch", move |request: ServiceRequest<Empty::Service>| {
        cancel(Control::Cancel, Box::new(|_| respond(request, Empty::Response {})));
    })?;
    for (name, control) in
        [("~/pause_dispatch", Control::Pause), ("~/resume_dispatch", Control::Resume)]
    {
        let ask = ask.clone();
        spinner.serve(name, move |request: ServiceRequest<Trigger::Service>| {
            let reply = |ControlReply { success, message }| {
                respond(request, Trigger::Response { success, message });
            };
            ask(control.clone(), Box::new(reply));
        })?;
    }
    let set_goal = ask.clone();
    spinner.serve("~/set_goal", move |mut request: ServiceRequest<SetGoal::Service>| {
        let control = Control::SetGoal(std::mem::take(&mut request.message.goal));
        let reply = |ControlReply { success, message }| {
            respond(request, SetGoal::Response { success, message: convert::text(&message) });
        };
        set_goal(control, Box::new(reply));
    })?;
    spinner.serve("~/set_problem", move |mut request: ServiceRequest<SetProblem::Service>| {
        let control = Control::SetProblem(std::mem::take(&mut request.message.problem));
        let reply = |ControlReply { success, message }| {
            respond(request, SetProblem::Response { success, message: convert::text(&message) });
        };
        ask(control, Box::new(reply));
    })
}

/// The topics for people to watch.
pub(super) struct Reports {
    node_name: String,
    status: Publisher<limber::Status>,
    diagnostics: Publisher<DiagnosticArray>,
    plan_graph: Publisher<r2r::std_msgs::msg::String>,
    adaptable_plan: Publisher<EsterelPlan>,
    valid_plans: Publisher<limber::ValidPlans>,
}

impl Reports {
    pub(super) fn new(spinner: &mut Spinner, plan_graph_topic: &str) -> Result<Self, StartError> {
        Ok(Self {
            node_name: spinner.node.name()?,
            status: spinner.publisher("~/status", LATCHED)?,
            diagnostics: spinner.publisher("/diagnostics", QosProfile::default())?,
            plan_graph: spinner.publisher(plan_graph_topic, LATCHED)?,
            adaptable_plan: spinner.publisher("~/adaptable_plan", LATCHED)?,
            valid_plans: spinner.publisher("~/valid_plans", LATCHED)?,
        })
    }

    pub(super) fn publish(&self, report: Report) {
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
