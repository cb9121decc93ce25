//! The desk's thread, with the topics and services that it feeds.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use r2r::QosProfile;
use r2r::std_msgs::msg::String as Text;

use super::wire::{Outlet, QUEUE, check_sent, encode, fields, respond, service_type};
use crate::node::StartError;
use crate::node::plansys2::messages::Plan;
use crate::node::plansys2::{
    Backlog, Config, Desk, DeskMessage, DeskTransmit, End, NoPlan, Ticket, Version,
};
use crate::ros2::clock::RosClock;
use crate::ros2::convert;
use crate::ros2::dynamic::{self, GoalEnd, Responder, ServerGoal, Value};
use crate::ros2::spinner::{LATCHED, STREAM, Spinner, publish};

/// How long a request waits for the sub-goals of a plan that has just come. Its client waits 1 s.
const SUB_GOALS_WAIT: Duration = Duration::from_millis(700);
/// The time that the last results get to leave, at shutdown.
const DELIVERY: Duration = Duration::from_millis(100);
const STEPS: &str = "action_execution_status";

#[derive(Clone, Copy)]
enum Question {
    Plan,
    RemainingPlan,
    SubGoals,
}

enum Mail {
    Message(DeskMessage),
    Goal(Ticket, ServerGoal),
    Question(Question, Responder),
    Close,
}

#[derive(Clone)]
pub(super) struct DeskHandle(Sender<Mail>);

impl DeskHandle {
    pub(super) fn send(&self, message: DeskMessage) {
        self.post(Mail::Message(message));
    }

    pub(super) fn submit(&self, ticket: Ticket, goal: ServerGoal, plan: Plan) {
        self.post(Mail::Goal(ticket, goal));
        self.send(DeskMessage::Submitted(ticket, plan));
    }

    /// The thread is gone only while the node shuts down.
    fn post(&self, mail: Mail) {
        let _ = self.0.send(mail);
    }
}

pub(super) struct DeskThread(DeskHandle, JoinHandle<()>);

impl DeskThread {
    /// Returns once every client has its result.
    pub(super) fn close(self) {
        self.0.post(Mail::Close);
        // A panic there has been printed already.
        let _ = self.1.join();
    }
}

pub(super) fn start(
    spinner: &mut Spinner,
    config: &Config,
    version: Version,
    backlog: Backlog,
) -> Result<(DeskHandle, DeskThread), StartError> {
    let (sender, mail) = mpsc::channel();
    let handle = DeskHandle(sender);
    for (name, type_name, question) in [
        ("executor/get_plan", "GetPlan", Question::Plan),
        ("executor/get_remaining_plan", "GetPlan", Question::RemainingPlan),
        ("executor/get_ordered_sub_goals", "GetOrderedSubGoals", Question::SubGoals),
    ] {
        let handle = handle.clone();
        let ask = move |_, responder| handle.post(Mail::Question(question, responder));
        dynamic::serve(spinner, &service_type(type_name)?, name, ask)?;
    }
    let clerk = Clerk {
        desk: Desk::new(config, backlog),
        version,
        clock: spinner.clock(),
        goals: BTreeMap::new(),
        waiting: Vec::new(),
        info: Outlet::new(spinner, "ActionExecutionInfo", "action_execution_info", STREAM)?,
        executing_plan: Outlet::new(spinner, "Plan", "executing_plan", LATCHED)?,
        remaining_plan: Outlet::new(spinner, "Plan", "remaining_plan", QUEUE)?,
        dot_graph: spinner.publisher("dot_graph", QosProfile::default().keep_last(1))?,
    };
    Ok((handle.clone(), DeskThread(handle, thread::spawn(move || clerk.run(&mail)))))
}

struct Clerk {
    desk: Desk,
    version: Version,
    clock: RosClock,
    goals: BTreeMap<Ticket, ServerGoal>,
    /// The requests for sub-goals, each with its deadline.
    waiting: Vec<(Responder, Instant)>,
    info: Outlet,
    executing_plan: Outlet,
    remaining_plan: Outlet,
    dot_graph: r2r::Publisher<Text>,
}

impl Clerk {
    fn run(mut self, mail: &Receiver<Mail>) {
        loop {
            let now = Instant::now();
            let deadlines = self.waiting.iter().map(|&(_, deadline)| deadline);
            let wakeup = deadlines.chain(self.desk.poll_wakeup(now)).min();
            match mail.recv_timeout(wakeup.map_or(Duration::MAX, |at| at.duration_since(now))) {
                Ok(Mail::Message(message)) => self.handle(message),
                Ok(Mail::Goal(ticket, goal)) => _ = self.goals.insert(ticket, goal),
                Ok(Mail::Question(Question::SubGoals, responder)) => {
                    self.waiting.push((responder, Instant::now() + SUB_GOALS_WAIT));
                }
                Ok(Mail::Question(question, responder)) => self.answer(question, responder),
                Err(RecvTimeoutError::Timeout) => {}
                Ok(Mail::Close) | Err(RecvTimeoutError::Disconnected) => break,
            }
            self.send_due();
        }
        if !self.goals.is_empty() {
            self.handle(DeskMessage::Closing);
            self.send_due();
            thread::sleep(DELIVERY);
        }
    }

    fn handle(&mut self, message: DeskMessage) {
        self.desk.handle_message(message, Instant::now(), self.clock.now());
    }

    fn send_due(&mut self) {
        let now = Instant::now();
        while let Some(transmit) = self.desk.poll_transmit(now) {
            self.transmit(transmit);
        }
        let is_known = !self.desk.awaits_sub_goals();
        let due: Vec<_> = self.waiting.extract_if(.., |(_, at)| is_known || now >= *at).collect();
        due.into_iter().for_each(|(responder, _)| self.answer(Question::SubGoals, responder));
    }

    fn answer(&self, question: Question, responder: Responder) {
        let (field, value) = match question {
            Question::Plan => ("plan", self.desk.plan().map(encode)),
            Question::RemainingPlan => ("plan", self.desk.remaining_plan().as_ref().map(encode)),
            Question::SubGoals => ("sub_goals", self.desk.sub_goals().as_ref().map(encode)),
        };
        let response = match value {
            Some(value) => fields([("success", true.into()), (field, value)]),
            None => fields([("error_info", NoPlan.to_string().into())]),
        };
        respond(responder, &response);
    }

    fn transmit(&mut self, transmit: DeskTransmit) {
        match transmit {
            DeskTransmit::Feedback(ticket, steps) => {
                let Some(goal) = self.goals.get(&ticket) else { return };
                check_sent(goal.publish_feedback(&fields([(STEPS, encode(&steps))])), "feedback");
            }
            DeskTransmit::Result(ticket, end, steps) => {
                let Some(goal) = self.goals.remove(&ticket) else { return };
                let result = fields([result(end, self.version), (STEPS, encode(&steps))]);
                check_sent(goal.finish(goal_end(end, self.version), &result), "a result");
            }
            DeskTransmit::Info(info) => self.info.publish(&info),
            DeskTransmit::ExecutingPlan(plan) => self.executing_plan.publish(&plan),
            DeskTransmit::RemainingPlan(plan) => self.remaining_plan.publish(&plan),
            DeskTransmit::DotGraph(dot) => {
                publish(&self.dot_graph, &Text { data: convert::text(&dot) });
            }
        }
    }
}

/// A plan that fails ends its goal as succeeded, because clients read only such a goal's result.
fn goal_end(end: End, version: Version) -> GoalEnd {
    match (end, version) {
        (End::Succeeded | End::Failed, _) | (End::Refused, Version::Two) => GoalEnd::Succeeded,
        (End::Refused, Version::Three) | (End::Preempted, _) => GoalEnd::Aborted,
        (End::Cancelled, _) => GoalEnd::Canceled,
    }
}

fn result(end: End, version: Version) -> (&'static str, Value) {
    const SUCCESS: i8 = 1;
    const FAILURE: i8 = 2;
    const PREEMPT: i8 = 3;
    match (version, end) {
        (Version::Two, _) => ("success", (end == End::Succeeded).into()),
        (Version::Three, End::Succeeded) => ("result", SUCCESS.into()),
        (Version::Three, End::Preempted) => ("result", PREEMPT.into()),
        (Version::Three, _) => ("result", FAILURE.into()),
    }
}
