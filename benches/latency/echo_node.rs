//! The floor for dispatch latency: a bare r2r node that answers each feedback with a command.

use std::time::Duration;

use futures::{FutureExt, StreamExt};
use r2r::QosProfile;
use r2r::rosplan_dispatch_msgs::msg::{ActionDispatch, ActionFeedback};

fn main() -> r2r::Result<()> {
    let mut node = r2r::Node::create(r2r::Context::create()?, "echo", "")?;
    let commands = node.create_publisher("~/action_dispatch", QosProfile::default())?;
    let mut heard = node.subscribe::<ActionFeedback>("~/action_feedback", QosProfile::default())?;
    loop {
        node.spin_once(Duration::from_millis(100));
        while let Some(Some(ActionFeedback { action_id, .. })) = heard.next().now_or_never() {
            commands.publish(&ActionDispatch { action_id, ..ActionDispatch::default() })?;
        }
    }
}
