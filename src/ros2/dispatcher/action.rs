//! The `~/dispatch_plan_action` server.

use r2r::rosplan_dispatch_msgs::action::NonBlockingDispatch::Feedback;
use tracing::warn;

use crate::node::rosplan::{Event, Inbox, InterfaceMessage};
use crate::node::{Caller, StartError, Verdict};
use crate::ros2::dynamic::{ActionType, GoalEnd, ServerEvent, ServerGoal, message, serve_action};
use crate::ros2::spinner::Spinner;

/// Takes every goal. One that cannot run is aborted, with the reason in the status.
pub(super) fn serve(spinner: &mut Spinner, inbox: &Inbox) -> Result<(), StartError> {
    let of = ActionType::load("rosplan_dispatch_msgs/action/NonBlockingDispatch")?;
    let event = |event| match event {
        ServerEvent::Goal(_, request) => {
            let goal = request.accept();
            Event::Dispatch(Box::new(GoalCaller { id: goal.id().to_string(), goal }))
        }
        ServerEvent::Cancel(id) => Event::CancelGoal(id.to_string()),
    };
    Ok(serve_action(spinner, &of, "~/dispatch_plan_action", inbox.sender(event))?)
}

struct GoalCaller {
    id: String,
    goal: ServerGoal,
}

impl Caller<InterfaceMessage> for GoalCaller {
    fn id(&self) -> Option<&str> {
        Some(&self.id)
    }

    fn handle_feedback(&mut self, message: &InterfaceMessage) {
        let InterfaceMessage::Feedback(feedback) = message else { return };
        let feedback = serde_yaml::to_value(Feedback { feedback: feedback.into() });
        if let Err(error) = self.goal.publish_feedback(&feedback.expect("plain data")) {
            warn!("could not pass a performer's feedback on: {error}");
        }
    }

    fn finish(self: Box<Self>, Verdict { goal_achieved, cancelled, .. }: Verdict) {
        let end = match (goal_achieved, cancelled) {
            (true, _) => GoalEnd::Succeeded,
            (false, true) => GoalEnd::Canceled,
            (false, false) => GoalEnd::Aborted,
        };
        let result = ["success", "goal_achieved"].map(|field| (field, goal_achieved.into()));
        if let Err(error) = self.goal.finish(end, &message(result)) {
            warn!("could not answer a goal: {error}");
        }
    }
}
