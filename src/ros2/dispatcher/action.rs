//! The `~/dispatch_plan_action` server, built from the services and topics of an action.
//!
//! r2r's own server never expires a finished goal, so its spin never sleeps again once one is
//! due, and it leaves a cancelled goal "cancelling" for good.

use std::collections::VecDeque;

use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::rosplan_dispatch_msgs::action::NonBlockingDispatch::{
    self as action, FeedbackMessage, GetResult, SendGoal,
};
use r2r::unique_identifier_msgs::msg::UUID;
use r2r::{Publisher, ServiceRequest};

use crate::node::rosplan::{Event, Inbox, InterfaceMessage};
use crate::node::{Caller, StartError, Verdict};
use crate::ros2::clock::RosClock;
use crate::ros2::convert;
use crate::ros2::spinner::{LATCHED, STREAM, Shared, Spinner, publish, respond};

const PREFIX: &str = "~/dispatch_plan_action/_action";
/// How many finished goals keep their results.
const REMEMBERED: usize = 32;

const UNKNOWN: i8 = GoalStatus::STATUS_UNKNOWN as i8;
const EXECUTING: i8 = GoalStatus::STATUS_EXECUTING as i8;
const CANCELING: i8 = GoalStatus::STATUS_CANCELING as i8;
const SUCCEEDED: i8 = GoalStatus::STATUS_SUCCEEDED as i8;
const CANCELED: i8 = GoalStatus::STATUS_CANCELED as i8;
const ABORTED: i8 = GoalStatus::STATUS_ABORTED as i8;

pub(super) fn serve(spinner: &mut Spinner, inbox: &Inbox) -> Result<(), StartError> {
    let server = Shared::new(Server {
        clock: spinner.clock(),
        goals: VecDeque::new(),
        status: spinner.publisher(&format!("{PREFIX}/status"), LATCHED)?,
        feedback: spinner.publisher(&format!("{PREFIX}/feedback"), STREAM)?,
    });
    let (results, cancels) = (server.clone(), server.clone());
    let (goal_inbox, cancel_inbox) = (inbox.clone(), inbox.clone());
    spinner.serve(&format!("{PREFIX}/send_goal"), move |request| {
        if let Some(uuid) = server.lock().accept(request) {
            let caller = GoalCaller { id: name(&uuid), uuid, server: server.clone() };
            goal_inbox.send(Event::Dispatch(Box::new(caller)));
        }
    })?;
    spinner
        .serve(&format!("{PREFIX}/get_result"), move |request| results.lock().result(request))?;
    spinner.serve(&format!("{PREFIX}/cancel_goal"), move |request| {
        for goal in cancels.lock().cancel(request) {
            cancel_inbox.send(Event::CancelGoal(name(&goal.goal_id)));
        }
    })
}

struct Server {
    clock: RosClock,
    goals: VecDeque<Goal>,
    status: Publisher<GoalStatusArray>,
    feedback: Publisher<FeedbackMessage>,
}

struct Goal {
    info: GoalInfo,
    status: i8,
    waiting: Vec<ServiceRequest<GetResult::Service>>,
}

impl Goal {
    fn is_active(&self) -> bool {
        matches!(self.status, EXECUTING | CANCELING)
    }
}

impl Server {
    fn find(&mut self, uuid: &UUID) -> Option<&mut Goal> {
        self.goals.iter_mut().find(|goal| goal.info.goal_id == *uuid)
    }

    /// Takes every new goal. One that cannot run is aborted, with the reason in the status.
    fn accept(&mut self, request: ServiceRequest<SendGoal::Service>) -> Option<UUID> {
        let (uuid, stamp) = (request.message.goal_id.clone(), convert::stamp(self.clock.now()));
        let accepted = self.find(&uuid).is_none();
        respond(request, SendGoal::Response { accepted, stamp: stamp.clone() });
        if !accepted {
            return None;
        }
        if self.goals.len() > REMEMBERED
            && let Some(oldest) = self.goals.iter().position(|goal| !goal.is_active())
        {
            self.goals.remove(oldest);
        }
        let info = GoalInfo { goal_id: uuid.clone(), stamp };
        self.goals.push_back(Goal { info, status: EXECUTING, waiting: Vec::new() });
        self.publish_status();
        Some(uuid)
    }

    fn result(&mut self, request: ServiceRequest<GetResult::Service>) {
        match self.find(&request.message.goal_id) {
            Some(goal) if goal.is_active() => goal.waiting.push(request),
            goal => respond(request, result(goal.map_or(UNKNOWN, |goal| goal.status))),
        }
    }

    /// A request names a goal, or all up to a stamp, or both; with neither it means all.
    fn cancel(&mut self, request: ServiceRequest<CancelGoal::Service>) -> Vec<GoalInfo> {
        let GoalInfo { goal_id, stamp } = &request.message.goal_info;
        let (named, until) = (goal_id.uuid.iter().any(|&byte| byte != 0), convert::time(stamp));
        let all = !named && until.micros() == 0;
        let mut goals_canceling = Vec::new();
        for goal in self.goals.iter_mut().filter(|goal| goal.status == EXECUTING) {
            let is_older = until.micros() != 0 && convert::time(&goal.info.stamp) <= until;
            if all || goal.info.goal_id == *goal_id || is_older {
                goal.status = CANCELING;
                goals_canceling.push(goal.info.clone());
            }
        }
        let return_code = match self.find(goal_id) {
            _ if !goals_canceling.is_empty() || !named => CancelGoal::Response::ERROR_NONE as i8,
            Some(_) => CancelGoal::Response::ERROR_GOAL_TERMINATED as i8,
            None => CancelGoal::Response::ERROR_UNKNOWN_GOAL_ID as i8,
        };
        self.publish_status();
        let response =
            CancelGoal::Response { return_code, goals_canceling: goals_canceling.clone() };
        respond(request, response);
        goals_canceling
    }

    fn finish(&mut self, uuid: &UUID, status: i8) {
        // A goal is cancelled only by way of CANCELING, also where a service cancelled its run.
        if let Some(goal) = self.find(uuid).filter(|g| (g.status, status) == (EXECUTING, CANCELED))
        {
            goal.status = CANCELING;
            self.publish_status();
        }
        if let Some(goal) = self.find(uuid) {
            goal.status = status;
            goal.waiting.drain(..).for_each(|request| respond(request, result(status)));
        }
        self.publish_status();
    }

    fn publish_status(&self) {
        let status = |goal: &Goal| GoalStatus { goal_info: goal.info.clone(), status: goal.status };
        let status_list = self.goals.iter().map(status).collect();
        publish(&self.status, &GoalStatusArray { status_list });
    }
}

fn result(status: i8) -> GetResult::Response {
    let goal_achieved = status == SUCCEEDED;
    GetResult::Response { status, result: action::Result { success: goal_achieved, goal_achieved } }
}

fn name(uuid: &UUID) -> String {
    uuid.uuid.iter().map(|byte| format!("{byte:02x}")).collect()
}

struct GoalCaller {
    id: String,
    uuid: UUID,
    server: Shared<Server>,
}

impl Caller<InterfaceMessage> for GoalCaller {
    fn id(&self) -> Option<&str> {
        Some(&self.id)
    }

    fn handle_feedback(&mut self, message: &InterfaceMessage) {
        let InterfaceMessage::Feedback(feedback) = message else { return };
        let (goal_id, feedback) =
            (self.uuid.clone(), action::Feedback { feedback: feedback.into() });
        publish(&self.server.lock().feedback, &FeedbackMessage { goal_id, feedback });
    }

    fn finish(self: Box<Self>, verdict: Verdict) {
        let status = match verdict {
            Verdict { goal_achieved: true, .. } => SUCCEEDED,
            Verdict { cancelled: true, .. } => CANCELED,
            Verdict { .. } => ABORTED,
        };
        self.server.lock().finish(&self.uuid, status);
    }
}
