//! `~dispatch_plan_action`: actionlib's server protocol.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::clock::Clock;
use super::error::Error;
use super::handles::Handles;
use super::messages::actionlib_msgs::{GoalID, GoalStatus, GoalStatusArray};
use super::messages::rosplan_dispatch_msgs::{
    NonBlockingDispatchActionFeedback, NonBlockingDispatchActionGoal,
    NonBlockingDispatchActionResult, NonBlockingDispatchFeedback, NonBlockingDispatchResult,
};
use super::outbound::Topic;
use super::tcpros::lock;
use super::{convert, inbound};
use crate::node::rosplan::{Event, Inbox, InterfaceMessage};
use crate::node::{Caller, Verdict};
use crate::time::Time;

/// Both are actionlib's defaults.
const STATUS_PERIOD: Duration = Duration::from_millis(200);
const STATUS_LIFETIME: Duration = Duration::from_secs(5);

struct Server {
    inbox: Inbox,
    clock: Clock,
    status: Topic<GoalStatusArray>,
    feedback: Topic<NonBlockingDispatchActionFeedback>,
    result: Topic<NonBlockingDispatchActionResult>,
    goals: Mutex<Goals>,
}

#[derive(Default)]
struct Goals {
    /// Each with the time since which it only waits to be forgotten.
    listed: Vec<(GoalStatus, Option<Instant>)>,
    /// A cancel request covers every goal up to its stamp, even one that is still on its way.
    cancelled_until: Time,
    unnamed: u64,
}

pub(super) async fn serve(handles: &Handles) -> Result<(), Error> {
    // As in actionlib, remapping the action's name moves all five topics.
    let base = handles.names.resolve("~dispatch_plan_action")?;
    let server = Arc::new(Server {
        inbox: handles.inbox.clone(),
        clock: handles.clock.clone(),
        status: Topic::latched(handles, &format!("{base}/status")).await?,
        feedback: Topic::new(handles, &format!("{base}/feedback")).await?,
        result: Topic::new(handles, &format!("{base}/result")).await?,
        goals: Mutex::default(),
    });
    let (for_goals, for_cancels) = (Arc::clone(&server), Arc::clone(&server));
    let accept = move |goal: NonBlockingDispatchActionGoal| for_goals.accept(goal.goal_id);
    inbound::listen(handles, &format!("{base}/goal"), accept).await?;
    inbound::listen(handles, &format!("{base}/cancel"), move |id| for_cancels.cancel(id)).await?;
    tokio::spawn(async move {
        loop {
            server.announce(&mut server.goals());
            tokio::time::sleep(STATUS_PERIOD).await;
        }
    });
    Ok(())
}

impl Goals {
    fn find(&mut self, id: &str) -> Option<&mut (GoalStatus, Option<Instant>)> {
        self.listed.iter_mut().find(|(status, _)| status.goal_id.id == id)
    }

    fn add(&mut self, goal_id: GoalID, status: u8, idle_since: Option<Instant>) {
        self.listed.push((GoalStatus { goal_id, status, text: String::new() }, idle_since));
    }
}

impl Server {
    fn goals(&self) -> MutexGuard<'_, Goals> {
        lock(&self.goals)
    }

    fn announce(&self, goals: &mut Goals) {
        goals.listed.retain(|(_, idle)| idle.is_none_or(|since| since.elapsed() < STATUS_LIFETIME));
        let status_list = goals.listed.iter().map(|(status, _)| status.clone()).collect();
        self.status.publish(&GoalStatusArray { header: self.clock.header(), status_list });
    }

    fn accept(self: &Arc<Self>, mut goal: GoalID) {
        let goals = &mut *self.goals();
        if goal.id.is_empty() {
            goals.unnamed += 1;
            goal.id = format!("limber-{}", goals.unnamed);
        }
        let (id, stamp) = (goal.id.clone(), convert::time(&goal.stamp));
        if stamp == Time::ZERO {
            goal.stamp = self.clock.header().stamp;
        }
        let recalled = match goals.find(&id) {
            Some((known, _)) if known.status == GoalStatus::RECALLING => true,
            Some(_) => return,
            None => {
                goals.add(goal, GoalStatus::ACTIVE, None);
                stamp != Time::ZERO && stamp <= goals.cancelled_until
            }
        };
        if recalled {
            self.conclude(goals, &id, GoalStatus::RECALLED, "cancelled before it arrived".into());
        } else {
            self.announce(goals);
            self.inbox.send(Event::Dispatch(Box::new(Goal { server: self.clone(), id })));
        }
    }

    /// With neither an id nor a stamp, a request cancels everything.
    fn cancel(&self, request: GoalID) {
        let goals = &mut *self.goals();
        let until = convert::time(&request.stamp);
        let everything = request.id.is_empty() && until == Time::ZERO;
        for (goal, _) in &mut goals.listed {
            let GoalID { id, stamp } = &goal.goal_id;
            let earlier = until != Time::ZERO && convert::time(stamp) <= until;
            if goal.status == GoalStatus::ACTIVE && (everything || earlier || *id == request.id) {
                goal.status = GoalStatus::PREEMPTING;
                self.inbox.send(Event::CancelGoal(id.clone()));
            }
        }
        goals.cancelled_until = goals.cancelled_until.max(until);
        if !request.id.is_empty() && goals.find(&request.id).is_none() {
            goals.add(request, GoalStatus::RECALLING, Some(Instant::now()));
        }
        self.announce(goals);
    }

    fn conclude(&self, goals: &mut Goals, id: &str, status: u8, text: String) {
        let Some((goal, idle_since)) = goals.find(id) else { return };
        goal.status = status;
        goal.text = text;
        *idle_since = Some(Instant::now());
        let success = status == GoalStatus::SUCCEEDED;
        self.result.publish(&NonBlockingDispatchActionResult {
            header: self.clock.header(),
            status: goal.clone(),
            result: NonBlockingDispatchResult { success, goal_achieved: success },
        });
        self.announce(goals);
    }
}

struct Goal {
    server: Arc<Server>,
    id: String,
}

impl Caller<InterfaceMessage> for Goal {
    fn id(&self) -> Option<&str> {
        Some(&self.id)
    }

    fn handle_feedback(&mut self, message: &InterfaceMessage) {
        let InterfaceMessage::Feedback(feedback) = message else { return };
        if let Some((status, _)) = self.server.goals().find(&self.id) {
            self.server.feedback.publish(&NonBlockingDispatchActionFeedback {
                header: self.server.clock.header(),
                status: status.clone(),
                feedback: NonBlockingDispatchFeedback { feedback: feedback.clone().into() },
            });
        }
    }

    fn finish(self: Box<Self>, verdict: Verdict) {
        let status = match verdict {
            Verdict { goal_achieved: true, .. } => GoalStatus::SUCCEEDED,
            Verdict { cancelled: true, .. } => GoalStatus::PREEMPTED,
            _ => GoalStatus::ABORTED,
        };
        self.server.conclude(&mut self.server.goals(), &self.id, status, verdict.reason);
    }
}
