//! Connects to a topic's publishers, and listens to them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpStream;
use tracing::error;

use super::registry::{Direction, Received, Registry, Subscription, lock};
use super::wire::{self, ANY, Header, Kind};
use crate::ros1::error::Error;

const FIRST_RETRY: Duration = Duration::from_millis(100);
/// The master goes on listing a node that crashed.
const LAST_RETRY: Duration = Duration::from_secs(10);
/// How long a latched message may take once its publisher has the connection.
const DELIVERY: Duration = Duration::from_millis(500);

/// Where a list of publishers comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Listing {
    /// The master's answer to the subscription. These published before this node listened.
    First,
    Update,
}

/// Listens to the nodes at these URIs. After an update, it listens to no others.
pub(super) fn follow(registry: &Arc<Registry>, topic: &str, uris: Vec<String>, listing: Listing) {
    let Some(subscription) = registry.tables().subscriptions.get(topic).cloned() else { return };
    let mut publishers = lock(&subscription.publishers);
    if listing == Listing::Update {
        // One that is connected ends by itself, and its last messages may still be on their way.
        publishers.retain(|uri, _| uris.contains(uri));
    }
    for uri in uris {
        publishers.entry(uri.clone()).or_insert_with(|| {
            let wanted = Arc::new(());
            let publisher = Publisher {
                registry: Arc::clone(registry),
                subscription: Arc::clone(&subscription),
                topic: topic.to_owned(),
                uri,
            };
            tokio::spawn(publisher.listen(Arc::downgrade(&wanted), listing));
            wanted
        });
    }
}

struct Publisher {
    registry: Arc<Registry>,
    subscription: Arc<Subscription>,
    topic: String,
    uri: String,
}

impl Publisher {
    /// Connects again and again while the master lists it, and so `wanted` lives.
    async fn listen(self, wanted: std::sync::Weak<()>, listing: Listing) {
        let mut is_latch_old = listing == Listing::First;
        let mut retry = FIRST_RETRY;
        while wanted.strong_count() > 0 {
            if let Ok((stream, peer)) = self.connect().await {
                match self.kind(&peer) {
                    Ok(kind) => self.receive(stream, &peer, kind, is_latch_old).await,
                    Err(mismatch) => return error!("{mismatch}"),
                }
                is_latch_old = true;
                retry = FIRST_RETRY;
            }
            tokio::time::sleep(retry).await;
            retry = LAST_RETRY.min(retry * 2);
        }
    }

    /// Asks for any type, so that the publisher names its own and a mismatch can be explained.
    async fn connect(&self) -> Result<(TcpStream, Header), Error> {
        let master = &self.registry.master;
        let address = master.request_topic(&self.uri, &self.topic).await?;
        let fields = [
            ("callerid", master.caller()),
            ("topic", &self.topic),
            ("type", ANY),
            ("md5sum", ANY),
            ("tcp_nodelay", "1"),
        ];
        wire::connect(&address, &fields).await
    }

    fn kind(&self, peer: &Header) -> Result<Kind, Error> {
        let kinds = &self.subscription.kinds;
        let named = kinds.iter().find(|kind| Some(kind.name) == peer.get("type"));
        named.unwrap_or(&kinds[0]).check(&self.topic, peer)
    }

    async fn receive(&self, stream: TcpStream, peer: &Header, kind: Kind, is_latch_old: bool) {
        let _listed = self.registry.list(&self.topic, peer.caller(), Direction::In);
        let (mut stream, connected) = (BufReader::new(stream), Instant::now());
        // This waits for the first byte, as a large message takes long to arrive in full.
        let mut latched = is_latch_old
            && peer.get("latching") == Some("1")
            && stream.fill_buf().await.is_ok()
            && connected.elapsed() < DELIVERY;
        while let Ok(body) = wire::read_message(&mut stream).await {
            (self.subscription.receive)(Received { kind, body: &body, latched });
            latched = false;
        }
    }
}
