//! The `execute_plan` server. It passes each goal to the loop, and what comes of it to the desk.

use super::Inbox;
use super::desk::DeskHandle;
use super::wire::decode;
use crate::dispatch::Output;
use crate::node::plansys2::messages::Plan;
use crate::node::plansys2::{DeskMessage, Event, Ticket, submission};
use crate::node::{Caller, StartError, Verdict};
use crate::ros2::dynamic::{ActionType, ServerEvent, serve_action};
use crate::ros2::spinner::Spinner;

const NAME: &str = "execute_plan";

pub(super) fn serve(
    spinner: &mut Spinner,
    action: &ActionType,
    inbox: &Inbox,
    desk: &DeskHandle,
) -> Result<(), StartError> {
    let (inbox, desk, mut ticket) = (inbox.clone(), desk.clone(), 0);
    Ok(serve_action(spinner, action, NAME, move |event| match event {
        ServerEvent::Goal(goal, request) => {
            let Some(plan) = decode::<Plan>(goal["plan"].clone(), NAME) else {
                return request.reject();
            };
            ticket += 1;
            // Clients cannot tell why a goal was rejected, but a result has the reason.
            let goal = request.accept();
            let caller = GoalCaller { id: goal.id().to_string(), ticket, desk: desk.clone() };
            desk.submit(ticket, goal, plan.clone());
            submission(plan, Box::new(caller)).into_iter().for_each(|event| inbox.send(event));
        }
        ServerEvent::Cancel(id) => inbox.send(Event::CancelGoal(id.to_string())),
    })?)
}

struct GoalCaller {
    id: String,
    ticket: Ticket,
    desk: DeskHandle,
}

impl<M> Caller<M> for GoalCaller {
    fn id(&self) -> Option<&str> {
        Some(&self.id)
    }

    fn handle_output(&mut self, output: &Output) {
        self.desk.send(DeskMessage::Output(self.ticket, output.clone()));
    }

    fn preempt(self: Box<Self>) {
        self.desk.send(DeskMessage::Preempted(self.ticket));
    }

    fn finish(self: Box<Self>, verdict: Verdict) {
        self.desk.send(DeskMessage::Finished(self.ticket, verdict));
    }
}
