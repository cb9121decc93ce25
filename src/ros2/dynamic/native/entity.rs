//! r2r's publishers, subscriptions, clients and services, for a type that is only a value.
//!
//! r2r asks a Rust type for its type support and for empty messages, with no value at hand. One
//! type, [`Wire`], stands for all. It gives the type support that this thread has just chosen, and
//! its empty message has room for any type. The entity knows which one was put there.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::fmt;
use std::sync::Arc;

use futures::{Stream, StreamExt, TryFutureExt};
use r2r::{Node, QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};
use r2r_rcl::{rosidl_message_type_support_t, rosidl_service_type_support_t};
use serde::{Deserialize, Serialize};

use super::library::{MessageSupport, ServiceSupport};
use super::memory::Memory;
use crate::node::idl::Value;
use crate::ros2::answer;
use crate::ros2::dynamic::error::Error;

thread_local! {
    static MESSAGE: Cell<Option<&'static rosidl_message_type_support_t>> = const { Cell::new(None) };
    static SERVICE: Cell<Option<&'static rosidl_service_type_support_t>> = const { Cell::new(None) };
    /// What r2r holds. It gives each message back within the call that asked for it.
    static LENT: RefCell<Vec<Arc<Memory>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Wire {
    #[serde(skip)]
    outgoing: Option<Arc<(MessageSupport, Value)>>,
    #[serde(skip)]
    incoming: Option<Arc<Memory>>,
}

impl Wire {
    fn checked(of: &MessageSupport, value: &Value) -> Result<Self, Error> {
        of.schema().check(value)?;
        Ok(Self { outgoing: Some(Arc::new((of.clone(), value.clone()))), incoming: None })
    }

    /// # Safety
    /// It must have been received by an entity of this type.
    unsafe fn read(&self, of: &MessageSupport, wanted: &dyn Fn(&str) -> bool) -> Value {
        self.incoming.as_ref().map_or(Value::Null, |memory| unsafe { memory.read(of, wanted) })
    }
}

impl fmt::Debug for Wire {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a message")
    }
}

fn lent(start: *const u8) -> Option<Arc<Memory>> {
    LENT.with_borrow(|all| all.iter().find(|it| it.start.addr() == start.addr()).cloned())
}

impl WrappedTypesupport for Wire {
    type CStruct = u8;

    fn get_ts() -> &'static rosidl_message_type_support_t {
        MESSAGE.get().expect("chosen before the entity is made")
    }

    fn create_msg() -> *mut u8 {
        let memory = Memory::new();
        let start = memory.start;
        LENT.with_borrow_mut(|all| all.push(Arc::new(memory)));
        start.cast()
    }

    fn destroy_msg(start: *mut u8) {
        LENT.with_borrow_mut(|all| all.retain(|memory| memory.start != start.cast::<c_void>()));
    }

    fn from_native(start: &u8) -> Self {
        Self { outgoing: None, incoming: lent(start) }
    }

    fn copy_to_native(&self, start: &mut u8) {
        if let (Some((of, value)), Some(memory)) = (self.outgoing.as_deref(), lent(start)) {
            // SAFETY: r2r has just asked for this memory, and `checked` has checked the value.
            unsafe { memory.write(of, value) };
        }
    }
}

impl WrappedServiceTypeSupport for Wire {
    type Request = Self;
    type Response = Self;

    fn get_ts() -> &'static rosidl_service_type_support_t {
        SERVICE.get().expect("chosen before the entity is made")
    }
}

#[derive(Clone)]
pub(in crate::ros2) struct Publisher(r2r::Publisher<Wire>, MessageSupport);

impl Publisher {
    pub(in crate::ros2) fn new(
        node: &mut Node,
        of: &MessageSupport,
        topic: &str,
        qos: QosProfile,
    ) -> r2r::Result<Self> {
        MESSAGE.set(Some(of.handle.0));
        Ok(Self(node.create_publisher(topic, qos)?, of.clone()))
    }

    pub(in crate::ros2) fn publish(&self, message: &Value) -> Result<(), Error> {
        Ok(self.0.publish(&Wire::checked(&self.1, message)?)?)
    }
}

pub(in crate::ros2) fn subscribe<F: Fn(&str) -> bool>(
    node: &mut Node,
    of: &MessageSupport,
    topic: &str,
    qos: QosProfile,
    wanted: F,
) -> r2r::Result<impl Stream<Item = Value> + Unpin + use<F>> {
    MESSAGE.set(Some(of.handle.0));
    let of = of.clone();
    // SAFETY: the subscription has this type.
    Ok(node.subscribe(topic, qos)?.map(move |wire: Wire| unsafe { wire.read(&of, &wanted) }))
}

pub(in crate::ros2) struct Client(r2r::Client<Wire>, ServiceSupport);

impl Client {
    pub(in crate::ros2) fn new(
        node: &mut Node,
        of: &ServiceSupport,
        name: &str,
        qos: QosProfile,
    ) -> r2r::Result<Self> {
        SERVICE.set(Some(of.handle.0));
        Ok(Self(node.create_client(name, qos)?, of.clone()))
    }

    pub(in crate::ros2) fn call(
        &self,
        request: &Value,
    ) -> Result<impl Future<Output = r2r::Result<Value>> + use<>, Error> {
        let response = self.0.request(&Wire::checked(&self.1.request, request)?)?;
        let of = self.1.response.clone();
        // SAFETY: the client has this type.
        Ok(response.map_ok(move |wire| unsafe { wire.read(&of, &|_| true) }))
    }

    /// Ends in the first spin that finds a server.
    pub(in crate::ros2) fn server_found(
        &self,
    ) -> r2r::Result<impl Future<Output = r2r::Result<()>> + use<>> {
        Node::is_available(&self.0)
    }
}

pub(in crate::ros2) struct Request(ServiceRequest<Wire>, MessageSupport);

impl Request {
    pub(in crate::ros2) fn respond(self, response: &Value) -> Result<(), Error> {
        Ok(answer::send(self.0, Wire::checked(&self.1, response)?)?)
    }
}

pub(in crate::ros2) fn serve(
    node: &mut Node,
    of: &ServiceSupport,
    name: &str,
    qos: QosProfile,
) -> r2r::Result<impl Stream<Item = (Value, Request)> + Unpin + use<>> {
    SERVICE.set(Some(of.handle.0));
    let of = of.clone();
    Ok(node.create_service(name, qos)?.map(move |request: ServiceRequest<Wire>| {
        // SAFETY: the service has this type.
        let value = unsafe { request.message.read(&of.request, &|_| true) };
        (value, Request(request, of.response.clone()))
    }))
}
