//! Plain data to and from the installed types of `plansys2_msgs`.

use r2r::QosProfile;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::warn;

use crate::node::StartError;
use crate::ros2::dynamic::{self, MessageType, Publisher, Responder, ServiceType, Value};
use crate::ros2::spinner::Spinner;

/// As PlanSys2's own topics.
pub(super) const QUEUE: QosProfile = QosProfile::default().reliable().volatile().keep_last(100);

pub(super) fn service_type(name: &str) -> Result<ServiceType, StartError> {
    Ok(ServiceType::load(&format!("plansys2_msgs/srv/{name}"))?)
}

fn message_type(name: &str) -> Result<MessageType, StartError> {
    Ok(MessageType::load(&format!("plansys2_msgs/msg/{name}"))?)
}

pub(super) fn encode(data: &impl Serialize) -> Value {
    serde_yaml::to_value(data).expect("plain data has no maps with odd keys")
}

/// A message with these fields.
pub(super) fn fields<const N: usize>(fields: [(&str, Value); N]) -> Value {
    Value::Mapping(fields.into_iter().map(|(name, value)| (name.into(), value)).collect())
}

/// `None`, with a warning, where the installed type lacks a field. `origin` is a topic or service.
pub(super) fn decode<T: DeserializeOwned>(value: Value, origin: &str) -> Option<T> {
    let warn = |error: &_| warn!("cannot read this version's message on {origin}: {error}");
    serde_yaml::from_value(value).inspect_err(warn).ok()
}

pub(super) fn check_sent(result: Result<(), dynamic::Error>, what: &str) {
    if let Err(error) = result {
        warn!("could not send {what}: {error}");
    }
}

pub(super) fn respond(responder: Responder, response: &Value) {
    check_sent(responder.respond(response), "an answer");
}

pub(super) fn subscribe<T: DeserializeOwned>(
    spinner: &mut Spinner,
    type_name: &str,
    topic: &'static str,
    qos: QosProfile,
    handle: impl Fn(T) + Send + 'static,
) -> Result<(), StartError> {
    let handle = move |value| decode(value, topic).into_iter().for_each(&handle);
    Ok(dynamic::subscribe(spinner, &message_type(type_name)?, topic, qos, handle)?)
}

/// A topic to publish on.
pub(super) struct Outlet {
    publisher: Publisher,
    topic: &'static str,
}

impl Outlet {
    pub(super) fn new(
        spinner: &mut Spinner,
        type_name: &str,
        topic: &'static str,
        qos: QosProfile,
    ) -> Result<Self, StartError> {
        let publisher = Publisher::new(spinner, &message_type(type_name)?, topic, qos)?;
        Ok(Self { publisher, topic })
    }

    pub(super) fn publish(&self, message: &impl Serialize) {
        check_sent(self.publisher.publish(&encode(message)), self.topic);
    }
}
