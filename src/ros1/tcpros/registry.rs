//! What the node offers and hears, and who is connected to it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures::future::BoxFuture;

use super::link::Link;
use super::wire::{Frame, Kind};
use crate::ros1::error::Error;
use crate::ros1::master::Master;

/// One message from a publisher.
pub(in crate::ros1) struct Received<'a> {
    pub(in crate::ros1) kind: Kind,
    pub(in crate::ros1) body: &'a [u8],
    /// It may have been published before this node listened, or have been received before.
    pub(in crate::ros1) latched: bool,
}

pub(super) struct Publication {
    pub(super) kind: Kind,
    pub(super) latched: bool,
    pub(super) queue: usize,
    /// Takes each new subscriber.
    pub(super) accept: Box<dyn Fn(Link) + Send + Sync>,
}

pub(super) struct Subscription {
    /// A publisher may have any of these.
    pub(super) kinds: Vec<Kind>,
    pub(super) receive: Box<dyn Fn(Received<'_>) + Send + Sync>,
    /// By each publisher's URI, a token without which its task does not connect again.
    pub(super) publishers: Mutex<BTreeMap<String, Arc<()>>>,
}

type Answer = BoxFuture<'static, Result<Frame, Error>>;

pub(super) struct Service {
    pub(super) kind: Kind,
    pub(super) answer: Box<dyn Fn(Vec<u8>) -> Answer + Send + Sync>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    In,
    Out,
}

#[derive(PartialEq, Eq)]
pub(super) struct Connection {
    pub(super) topic: String,
    /// The other node's name.
    pub(super) peer: String,
    pub(super) direction: Direction,
}

/// All by global name.
#[derive(Default)]
pub(super) struct Tables {
    pub(super) publications: BTreeMap<String, Arc<Publication>>,
    pub(super) subscriptions: BTreeMap<String, Arc<Subscription>>,
    pub(super) services: BTreeMap<String, Arc<Service>>,
    pub(super) connections: BTreeMap<i32, Connection>,
    last_connection: i32,
}

pub(super) struct Registry {
    pub(super) master: Master,
    /// How other nodes reach this one: its host, and the port for topics and services.
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) tables: Mutex<Tables>,
}

impl Registry {
    pub(super) fn tables(&self) -> MutexGuard<'_, Tables> {
        lock(&self.tables)
    }

    /// Lists a connection until the result is dropped.
    pub(super) fn list(&self, topic: &str, peer: &str, direction: Direction) -> Listed<'_> {
        let tables = &mut *self.tables();
        tables.last_connection = tables.last_connection.wrapping_add(1);
        let connection = Connection { topic: topic.to_owned(), peer: peer.to_owned(), direction };
        tables.connections.insert(tables.last_connection, connection);
        Listed { registry: self, id: tables.last_connection }
    }
}

pub(super) struct Listed<'a> {
    registry: &'a Registry,
    id: i32,
}

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        self.registry.tables().connections.remove(&self.id);
    }
}

pub(in crate::ros1) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
