//! A ROS 1 node's connections: topics and services over TCPROS, and its XML-RPC methods.
//!
//! roslibrust gives the message types. Its own node cannot tell subscribers apart, which the
//! dispatch topic needs, and one peer that stalls in its handshake keeps all others from connecting.

mod client;
mod link;
mod registry;
mod server;
mod slave;
mod subscriber;
mod wire;

use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use futures::future::join_all;
use roslibrust::RosServiceType;
use tokio::net::TcpListener;

pub(super) use self::client::ServiceClient;
pub(super) use self::link::Link;
use self::registry::{Connection, Direction, Publication, Registry, Service, Subscription};
pub(super) use self::registry::{Received, lock};
use self::subscriber::Listing;
pub(super) use self::wire::{Frame, Kind, decode, encode};
use super::error::Error;
use super::master::Master;

/// Every name that it takes is global.
#[derive(Clone)]
pub(super) struct Node {
    registry: Arc<Registry>,
    /// Of its XML-RPC methods.
    uri: String,
}

impl Node {
    /// The master learns of the node only when it registers something. As in roscpp, a `host` on
    /// loopback keeps other machines out.
    pub(super) async fn listen(master: Master, host: String) -> Result<Self, Error> {
        let is_local =
            host == "localhost" || host.parse().is_ok_and(|ip: Ipv4Addr| ip.is_loopback());
        let local = host.parse().unwrap_or(Ipv4Addr::LOCALHOST);
        let address = (if is_local { local } else { Ipv4Addr::UNSPECIFIED }, 0);
        let bind = async {
            let (data, calls) =
                (TcpListener::bind(address).await?, TcpListener::bind(address).await?);
            Ok((data.local_addr()?.port(), data, calls.local_addr()?.port(), calls.into_std()?))
        };
        let (port, data, call_port, calls) = bind.await.map_err(Error::Listen)?;
        let uri = format!("http://{host}:{call_port}/");
        let registry = Arc::new(Registry { master, host, port, tables: Mutex::default() });
        tokio::spawn(server::run(data, Arc::clone(&registry)));
        slave::serve(calls, Arc::clone(&registry))?;
        Ok(Self { registry, uri })
    }

    /// `accept` takes each subscriber that connects. `latched` only tells them what to expect.
    pub(super) async fn advertise(
        &self,
        topic: &str,
        kind: Kind,
        queue: usize,
        latched: bool,
        accept: impl Fn(Link) + Send + Sync + 'static,
    ) -> Result<(), Error> {
        let publication = Arc::new(Publication { kind, latched, queue, accept: Box::new(accept) });
        if self.registry.tables().publications.insert(topic.to_owned(), publication).is_some() {
            return Err(Error::UsedTwice(topic.to_owned()));
        }
        self.register("registerPublisher", [topic, kind.name, &self.uri]).await.map(drop)
    }

    /// `kinds` are the types that a publisher may have, the usual one first.
    pub(super) async fn subscribe(
        &self,
        topic: &str,
        kinds: Vec<Kind>,
        receive: impl Fn(Received<'_>) + Send + Sync + 'static,
    ) -> Result<(), Error> {
        let kind = if let [only] = kinds[..] { only.name } else { wire::ANY };
        let subscription = Arc::new(Subscription {
            kinds,
            receive: Box::new(receive),
            publishers: <_>::default(),
        });
        if self.registry.tables().subscriptions.insert(topic.to_owned(), subscription).is_some() {
            return Err(Error::UsedTwice(topic.to_owned()));
        }
        let publishers = self.register("registerSubscriber", [topic, kind, &self.uri]).await?;
        subscriber::follow(&self.registry, topic, publishers, Listing::First);
        Ok(())
    }

    /// An answer of `None` means that the node is shutting down.
    pub(super) async fn offer<T: RosServiceType, F>(
        &self,
        name: &str,
        answer: impl Fn(T::Request) -> F + Send + Sync + 'static,
    ) -> Result<(), Error>
    where
        F: Future<Output = Option<T::Response>> + Send + 'static,
    {
        let answer = Box::new(move |body: Vec<u8>| {
            let reply = decode(&body).map(&answer);
            async { encode(&reply?.await.ok_or(Error::ShuttingDown)?) }.boxed()
        });
        let service = Arc::new(Service { kind: Kind::of_service::<T>(), answer });
        if self.registry.tables().services.insert(name.to_owned(), service).is_some() {
            return Err(Error::UsedTwice(name.to_owned()));
        }
        self.register("registerService", [name, &self.service_uri(), &self.uri]).await.map(drop)
    }

    /// Whether this node is connected to the publisher of this name.
    pub(super) fn hears(&self, topic: &str, publisher: &str) -> bool {
        let (topic, peer) = (topic.to_owned(), publisher.to_owned());
        let wanted = Connection { topic, peer, direction: Direction::In };
        self.registry.tables().connections.values().any(|connection| *connection == wanted)
    }

    /// Takes back all that the node has registered, as far as the master answers.
    pub(super) async fn unregister(&self) {
        let service_uri = self.service_uri();
        let calls: Vec<_> = {
            let tables = self.registry.tables();
            let published =
                tables.publications.keys().map(|t| ("unregisterPublisher", t, &self.uri));
            let heard = tables.subscriptions.keys().map(|t| ("unregisterSubscriber", t, &self.uri));
            let offered = tables.services.keys().map(|s| ("unregisterService", s, &service_uri));
            let all = published.chain(heard).chain(offered);
            all.map(|(method, name, uri)| (method, name.clone(), uri)).collect()
        };
        // A few at a time, as the master's backlog of connections is short.
        for calls in calls.chunks(4) {
            let calls = calls.iter().map(|(method, name, uri)| self.register(method, [name, uri]));
            join_all(calls).await;
        }
    }

    async fn register<const N: usize>(
        &self,
        method: &'static str,
        arguments: [&str; N],
    ) -> Result<Vec<String>, Error> {
        self.registry.master.register(method, &arguments).await
    }

    fn service_uri(&self) -> String {
        format!("rosrpc://{}:{}", self.registry.host, self.registry.port)
    }
}
