//! What the ROS graph says of a name. It knows nothing of a name that was remapped.

use std::time::{Duration, Instant};

use r2r::{Node, QosProfile};

use crate::ros2::spinner::Spinner;

const PERIOD: Duration = Duration::from_millis(200);

/// The id of a publisher, which no restarted process has again.
pub(super) type Gid = Vec<u8>;

/// Runs on the spinner's thread, a few times a second.
pub(super) fn now_and_then(spinner: &mut Spinner, mut look: impl FnMut(&Node) + Send + 'static) {
    let mut due = Instant::now();
    spinner.each_spin(move |node| {
        if due <= Instant::now() {
            due = Instant::now() + PERIOD;
            look(node);
        }
    });
}

/// The QoS of each of a topic's publishers.
pub(super) fn offers(node: &Node, topic: &str) -> Vec<QosProfile> {
    let publishers = node.get_publishers_info_by_topic(&absolute(node, topic), false);
    publishers.into_iter().flatten().map(|publisher| publisher.qos_profile).collect()
}

/// Those who publish a service's replies. Only DDS has such a topic.
pub(super) fn repliers(node: &Node, service: &str) -> Vec<Gid> {
    let publishers =
        node.get_publishers_info_by_topic(&format!("rr{}Reply", absolute(node, service)), true);
    publishers.into_iter().flatten().map(|publisher| publisher.endpoint_gid.to_vec()).collect()
}

fn absolute(node: &Node, name: &str) -> String {
    match name.strip_prefix('~') {
        Some(rest) => node.fully_qualified_name().unwrap_or_default() + rest,
        None if name.starts_with('/') => name.to_owned(),
        None => format!("{}/{name}", node.namespace().unwrap_or_default().trim_end_matches('/')),
    }
}
