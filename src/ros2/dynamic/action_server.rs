//! The server of an action.

use std::sync::Arc;

use indexmap::IndexMap;
use tracing::warn;

use super::error::Error;
use super::goal::{CANCELING, EXECUTING, GoalId, UNKNOWN, part, take};
use super::service::{Responder, serve};
use super::topic::Publisher;
use super::types::ActionType;
use crate::node::idl::{GoalEnd, Schema, Value, message};
use crate::node::messages::{from_stamp, to_stamp};
use crate::ros2::clock::RosClock;
use crate::ros2::spinner::{LATCHED, STREAM, Shared, Spinner};
use crate::time::Time;

/// How many goals that have ended keep their results. Each status message lists them.
const REMEMBERED: usize = 64;

// The return codes of `action_msgs/CancelGoal`.
const NO_ERROR: i64 = 0;
const NO_SUCH_GOAL: i64 = 2;
const GOAL_HAS_ENDED: i64 = 3;

pub(in crate::ros2) enum ServerEvent {
    Goal(Value, GoalRequest),
    /// The client has been told that the cancel is accepted. The goal may still end in any way.
    Cancel(GoalId),
}

/// To be answered now or later.
pub(in crate::ros2) struct GoalRequest {
    goal: ServerGoal,
    responder: Responder,
}

#[derive(Clone)]
pub(in crate::ros2) struct ServerGoal {
    id: GoalId,
    server: Shared<Server>,
}

struct Server {
    clock: RosClock,
    result: Arc<Schema>,
    feedback: Publisher,
    status: Publisher,
    goals: IndexMap<GoalId, Goal>,
}

struct Goal {
    accepted: Time,
    state: State,
    /// Who waits for the result.
    waiting: Vec<Responder>,
}

enum State {
    Executing,
    Canceling,
    Ended { end: GoalEnd, result: Value },
}

pub(in crate::ros2) fn serve_action(
    spinner: &mut Spinner,
    of: &ActionType,
    name: &str,
    handle: impl FnMut(ServerEvent) + Send + 'static,
) -> Result<(), Error> {
    let server = Shared::new(Server {
        clock: spinner.clock(),
        result: Arc::clone(&of.result),
        feedback: Publisher::new(spinner, &of.feedback_message, &part(name, "feedback"), STREAM)?,
        status: Publisher::new(spinner, &of.status, &part(name, "status"), LATCHED)?,
        goals: IndexMap::new(),
    });
    let handle = Shared::new(handle);

    let asked = server.clone();
    serve(spinner, &of.get_result, &part(name, "get_result"), move |request, responder| {
        asked.lock().send_result(GoalId::of(&request), responder);
    })?;
    let (asked, handle_cancel) = (server.clone(), handle.clone());
    serve(spinner, &of.cancel_goal, &part(name, "cancel_goal"), move |request, responder| {
        let cancelled = asked.lock().cancel(&request["goal_info"], responder);
        cancelled.into_iter().for_each(|id| handle_cancel.lock()(ServerEvent::Cancel(id)));
    })?;
    serve(spinner, &of.send_goal, &part(name, "send_goal"), move |mut request, responder| {
        let goal = ServerGoal { id: GoalId::of(&request), server: server.clone() };
        let is_repeated = server.lock().goals.contains_key(&goal.id);
        let asking = GoalRequest { goal, responder };
        match is_repeated {
            true => asking.reject(),
            false => handle.lock()(ServerEvent::Goal(take(&mut request, "goal"), asking)),
        }
    })
}

impl GoalRequest {
    pub(in crate::ros2) fn accept(self) -> ServerGoal {
        let mut server = self.goal.server.lock();
        let accepted = server.clock.now();
        let goal = Goal { accepted, state: State::Executing, waiting: Vec::new() };
        server.goals.insert(self.goal.id, goal);
        respond(self.responder, [("accepted", true.into()), ("stamp", stamp(accepted))]);
        server.publish_status();
        self.goal.clone()
    }

    pub(in crate::ros2) fn reject(self) {
        respond(self.responder, [("accepted", false.into())]);
    }
}

impl ServerGoal {
    pub(in crate::ros2) fn id(&self) -> GoalId {
        self.id
    }

    pub(in crate::ros2) fn publish_feedback(&self, feedback: &Value) -> Result<(), Error> {
        let feedback = message([("goal_id", self.id.into()), ("feedback", feedback.clone())]);
        self.server.lock().feedback.publish(&feedback)
    }

    /// Any end is allowed, whether the goal was cancelled or not. Only the first counts.
    pub(in crate::ros2) fn finish(&self, end: GoalEnd, result: &Value) -> Result<(), Error> {
        let mut server = self.server.lock();
        server.result.check(result)?;
        match server.goals.get_mut(&self.id).map(|goal| &mut goal.state) {
            None | Some(State::Ended { .. }) => return Ok(()),
            // A goal is cancelled only by way of CANCELING, also where its client did not ask.
            Some(state @ State::Executing) if end == GoalEnd::Canceled => {
                *state = State::Canceling;
                server.publish_status();
            }
            Some(_) => {}
        }
        // Moved to the back, so that those that ended first are forgotten first.
        let Some(mut goal) = server.goals.shift_remove(&self.id) else { return Ok(()) };
        goal.state = State::Ended { end, result: result.clone() };
        let waiting = std::mem::take(&mut goal.waiting);
        server.goals.insert(self.id, goal);
        waiting.into_iter().for_each(|responder| server.send_result(self.id, responder));
        server.publish_status();
        Ok(())
    }
}

impl Server {
    fn send_result(&mut self, id: GoalId, responder: Responder) {
        match self.goals.get_mut(&id) {
            None => respond(responder, [("status", UNKNOWN.into())]),
            Some(Goal { state: State::Ended { end, result }, .. }) => {
                respond(responder, [("status", (*end as i64).into()), ("result", result.clone())]);
            }
            Some(goal) => goal.waiting.push(responder),
        }
    }

    /// A request names a goal, or all up to a time, or both. With neither it means all. Returns
    /// the goals that are now to be cancelled.
    fn cancel(&mut self, info: &Value, responder: Responder) -> Vec<GoalId> {
        let number = |field: &str| info["stamp"][field].as_i64().unwrap_or(0);
        let until =
            Some(from_stamp(number("sec"), number("nanosec"))).filter(|&it| it != Time::ZERO);
        let named = GoalId::of(info);
        let means_all = named.is_nil() && until.is_none();
        let (mut cancelled, mut infos) = (Vec::new(), Vec::new());
        for (&id, goal) in &mut self.goals {
            let is_meant = means_all || id == named || Some(goal.accepted) <= until;
            if is_meant && matches!(goal.state, State::Executing) {
                goal.state = State::Canceling;
                cancelled.push(id);
                infos.push(goal.info(id));
            }
        }
        let code = match self.goals.contains_key(&named) {
            _ if !cancelled.is_empty() || named.is_nil() => NO_ERROR,
            true => GOAL_HAS_ENDED,
            false => NO_SUCH_GOAL,
        };
        respond(responder, [("return_code", code.into()), ("goals_canceling", infos.into())]);
        if !cancelled.is_empty() {
            self.publish_status();
        }
        cancelled
    }

    fn publish_status(&mut self) {
        while self.goals.values().filter(|goal| goal.has_ended()).count() > REMEMBERED {
            let oldest = self.goals.values().position(Goal::has_ended);
            oldest.and_then(|oldest| self.goals.shift_remove_index(oldest));
        }
        let statuses = self.goals.iter().map(|(&id, goal)| {
            let status = match goal.state {
                State::Executing => EXECUTING,
                State::Canceling => CANCELING,
                State::Ended { end, .. } => end as i64,
            };
            message([("goal_info", goal.info(id)), ("status", status.into())])
        });
        let published = self.status.publish(&message([("status_list", statuses.collect())]));
        published.unwrap_or_else(|error| warn!("could not publish the goals' status: {error}"));
    }
}

impl Goal {
    fn has_ended(&self) -> bool {
        matches!(self.state, State::Ended { .. })
    }

    fn info(&self, id: GoalId) -> Value {
        message([("goal_id", id.into()), ("stamp", stamp(self.accepted))])
    }
}

fn stamp(time: Time) -> Value {
    let (seconds, nanoseconds) = to_stamp(time);
    message([("sec", seconds.into()), ("nanosec", nanoseconds.into())])
}

fn respond<const N: usize>(responder: Responder, fields: [(&str, Value); N]) {
    if let Err(error) = responder.respond(&message(fields)) {
        warn!("could not answer an action's client, who may have left: {error}");
    }
}
