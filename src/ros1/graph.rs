//! Who is connected to this node. roslibrust does not say, so the other nodes are asked.

use std::time::Duration;

use futures::future::join_all;
use tokio::time::sleep;
use tracing::info;

use super::error::Error;
use super::handles::Handles;
use crate::node::rosplan::{Event, InterfaceMessage, Topics};

/// While a connection is being made, and afterwards.
const EAGER: Duration = Duration::from_millis(200);
const STEADY: Duration = Duration::from_secs(1);
/// How long a latched message may take once its publisher has the connection.
const DELIVERY: Duration = Duration::from_millis(500);

/// Reports the number of performers, and ends the node when the master says so.
pub(super) fn watch(handles: &Handles, topics: &Topics) -> Result<(), Error> {
    let dispatch = handles.names.resolve(&topics.action_dispatch)?;
    let feedback = handles.names.resolve(&topics.action_feedback)?;
    let handles = handles.clone();
    tokio::spawn(async move {
        let mut reported = 0;
        while handles.node.is_ok() {
            // Connections outlive the master, so without it the count stands.
            let Ok((publishers, mut subscribers)) = handles.master.topics().await else {
                sleep(STEADY).await;
                continue;
            };
            let performers = subscribers.remove(&dispatch).unwrap_or_default();
            let checks = performers.iter().map(|node| {
                let answers = publishers.get(&feedback).is_some_and(|nodes| nodes.contains(node));
                let topics = [Some(dispatch.as_str()), answers.then_some(feedback.as_str())];
                is_connected(&handles, node, topics.into_iter().flatten().collect())
            });
            let checks = join_all(checks).await;
            let count = checks.iter().filter(|check| **check == Some(true)).count();
            if count != std::mem::replace(&mut reported, count) {
                handles.inbox.send(Event::Performers(InterfaceMessage::Subscribers(count)));
            }
            sleep(if count == 0 || checks.contains(&Some(false)) { EAGER } else { STEADY }).await;
        }
        info!("shutting down, as `rosnode kill` or another node of this name asked");
        // SAFETY: sending a signal touches no memory. The loop handles this one.
        unsafe { libc::kill(libc::getpid(), libc::SIGTERM) };
    });
    Ok(())
}

/// Returns once whatever `publishers` had latched on `topic` has arrived.
pub(super) async fn await_latched(handles: &Handles, topic: &str, publishers: &[String]) {
    for node in publishers {
        while is_connected(handles, node, vec![topic]).await == Some(false) {
            sleep(EAGER).await;
        }
    }
    sleep(DELIVERY).await;
}

/// Whether `node` is connected to this one on all these topics. `None` where it does not answer:
/// the master goes on listing a node that crashed.
async fn is_connected(handles: &Handles, node: &str, topics: Vec<&str>) -> Option<bool> {
    let Some(links) = handles.master.connections(node).await.ok()? else { return Some(true) };
    let uri = handles.node.get_client_uri().await.ok()?;
    let is_us = |peer: &str| peer == handles.names.node || peer.trim_end_matches('/') == uri;
    Some(topics.iter().all(|topic| links.iter().any(|(on, peer)| on == topic && is_us(peer))))
}
