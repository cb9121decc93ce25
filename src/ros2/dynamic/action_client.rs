//! The client of an action.

use std::collections::HashMap;
use std::sync::Arc;

use tracing::warn;

use super::error::Error;
use super::goal::{GoalId, part, take};
use super::service::{Client, watch_all};
use super::topic::subscribe;
use super::types::ActionType;
use crate::node::idl::{GoalEnd, GoalEvent, Schema, Value, message};
use crate::ros2::spinner::{LATCHED, STREAM, Shared, Spinner};

#[derive(Clone)]
pub(in crate::ros2) struct ActionClient {
    goal: Arc<Schema>,
    send_goal: Client,
    get_result: Client,
    cancel_goal: Client,
    goals: Shared<HashMap<GoalId, Goal>>,
}

struct Goal {
    handle: Shared<Box<dyn FnMut(GoalEvent) + Send>>,
    is_accepted: bool,
    is_cancelled: bool,
}

impl ActionClient {
    pub(in crate::ros2) fn new(
        spinner: &mut Spinner,
        of: &ActionType,
        name: &str,
    ) -> Result<Self, Error> {
        // What one spin brings is handled in the order of a goal's life, so the feedback is
        // subscribed to before the client that needs it exists.
        let made = Shared::new(None::<Self>);
        let client = made.clone();
        let feedback = part(name, "feedback");
        subscribe(spinner, &of.feedback_message, &feedback, STREAM, move |mut message| {
            let (id, Some(client)) = (GoalId::of(&message), client.lock().clone()) else { return };
            client.handle_acceptance(id);
            notify(&client.goals, id, GoalEvent::Feedback(take(&mut message, "feedback")));
        })?;
        let client = Self {
            goal: Arc::clone(&of.goal),
            send_goal: Client::new(spinner, &of.send_goal, &part(name, "send_goal"))?,
            cancel_goal: Client::new(spinner, &of.cancel_goal, &part(name, "cancel_goal"))?,
            get_result: Client::new(spinner, &of.get_result, &part(name, "get_result"))?,
            goals: Shared::new(HashMap::new()),
        };
        *made.lock() = Some(client.clone());
        // A server drops its answer to a client that it has not quite found yet.
        let listed = client.clone();
        subscribe(spinner, &of.status, &part(name, "status"), LATCHED, move |message| {
            for status in message["status_list"].as_sequence().into_iter().flatten() {
                listed.handle_acceptance(GoalId::of(&status["goal_info"]));
            }
        })?;
        Ok(client)
    }

    /// `handle` gets each change of the server's availability, which starts as false.
    pub(in crate::ros2) fn watch(
        &self,
        spinner: &mut Spinner,
        handle: impl FnMut(bool) + Send + 'static,
    ) {
        let all = [&self.send_goal, &self.get_result, &self.cancel_goal];
        watch_all(all.map(Client::clone).into(), spinner, handle);
    }

    pub(in crate::ros2) fn send_goal(
        &self,
        goal: &Value,
        handle: impl FnMut(GoalEvent) + Send + 'static,
    ) -> Result<GoalId, Error> {
        self.goal.check(goal)?;
        let id = GoalId::random();
        let handle = Shared::new(Box::new(handle) as _);
        self.goals.lock().insert(id, Goal { handle, is_accepted: false, is_cancelled: false });
        let request = message([("goal_id", id.into()), ("goal", goal.clone())]);
        let client = self.clone();
        let sent =
            self.send_goal.call(&request, move |response| match response["accepted"] == true {
                true => client.handle_acceptance(id),
                false => notify(&client.goals, id, GoalEvent::Rejected),
            });
        sent.map(|()| id).inspect_err(|_| self.forget(id))
    }

    /// Reaches this goal alone. A server cannot cancel what it has not accepted, so that waits.
    pub(in crate::ros2) fn cancel(&self, id: GoalId) {
        let is_accepted = self.goals.lock().get_mut(&id).is_some_and(|goal| {
            goal.is_cancelled = true;
            goal.is_accepted
        });
        if is_accepted {
            self.send_cancel(id);
        }
    }

    /// No more events come for this goal.
    pub(in crate::ros2) fn forget(&self, id: GoalId) {
        self.goals.lock().remove(&id);
    }

    /// Asks the server to cancel a goal that does not exist. `handle` runs when it says so.
    pub(in crate::ros2) fn ping(&self, handle: impl FnOnce() + Send + 'static) {
        let sent = self.cancel_goal.call(&cancel_request(GoalId::random()), |_| handle());
        sent.unwrap_or_else(|error| warn!("could not ping an action server: {error}"));
    }

    /// Only the first sign of it counts.
    fn handle_acceptance(&self, id: GoalId) {
        let is_cancelled = match self.goals.lock().get_mut(&id) {
            Some(goal) if !goal.is_accepted => {
                goal.is_accepted = true;
                goal.is_cancelled
            }
            _ => return,
        };
        notify(&self.goals, id, GoalEvent::Accepted);
        self.request_result(id);
        if is_cancelled {
            self.send_cancel(id);
        }
    }

    /// This is done at acceptance. Doing it again shows whether the server still knows the goal.
    pub(in crate::ros2) fn request_result(&self, id: GoalId) {
        let goals = self.goals.clone();
        let sent = self.get_result.call(&message([("goal_id", id.into())]), move |mut response| {
            let event = match GoalEnd::of_status(&response["status"]) {
                Some(end) => GoalEvent::Ended(end, take(&mut response, "result")),
                None => GoalEvent::Unknown,
            };
            notify(&goals, id, event);
        });
        sent.unwrap_or_else(|error| warn!("could not ask for the result of goal {id}: {error}"));
    }

    fn send_cancel(&self, id: GoalId) {
        let goals = self.goals.clone();
        let sent = self.cancel_goal.call(&cancel_request(id), move |response| {
            let mut cancelling = response["goals_canceling"].as_sequence().into_iter().flatten();
            let event = match cancelling.any(|goal| GoalId::of(goal) == id) {
                true => GoalEvent::CancelAccepted,
                false => GoalEvent::CancelRefused,
            };
            notify(&goals, id, event);
        });
        sent.unwrap_or_else(|error| warn!("could not cancel goal {id}: {error}"));
    }
}

/// Without a stamp: with one, every older goal would be cancelled too.
fn cancel_request(id: GoalId) -> Value {
    message([("goal_info", message([("goal_id", id.into())]))])
}

fn notify(goals: &Shared<HashMap<GoalId, Goal>>, id: GoalId, event: GoalEvent) {
    let handle = match event.is_last() {
        true => goals.lock().remove(&id).map(|goal| goal.handle),
        false => goals.lock().get(&id).map(|goal| goal.handle.clone()),
    };
    if let Some(handle) = handle {
        handle.lock()(event);
    }
}
