//! Publishers and subscriptions.

use r2r::QosProfile;

use super::error::Error;
use super::native;
use super::types::MessageType;
use crate::node::idl::Value;
use crate::ros2::spinner::{Shared, Spinner};

/// r2r's publisher may not be shared between threads without a lock.
#[derive(Clone)]
pub(in crate::ros2) struct Publisher(Shared<native::Publisher>);

impl Publisher {
    pub(in crate::ros2) fn new(
        spinner: &mut Spinner,
        of: &MessageType,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Self, Error> {
        let publisher = native::Publisher::new(&mut spinner.node, of, topic, qos);
        Ok(Self(Shared::new(publisher.map_err(Error::of_name(topic))?)))
    }

    pub(in crate::ros2) fn publish(&self, message: &Value) -> Result<(), Error> {
        self.0.lock().publish(message)
    }
}

pub(in crate::ros2) fn subscribe(
    spinner: &mut Spinner,
    of: &MessageType,
    topic: &str,
    qos: QosProfile,
    handle: impl FnMut(Value) + Send + 'static,
) -> Result<(), Error> {
    subscribe_to_fields(spinner, of, topic, qos, |_| true, handle)
}

/// Converts only the top-level fields that are `wanted`, which matters beside an image or a scan.
pub(in crate::ros2) fn subscribe_to_fields(
    spinner: &mut Spinner,
    of: &MessageType,
    topic: &str,
    qos: QosProfile,
    wanted: impl Fn(&str) -> bool + Send + 'static,
    handle: impl FnMut(Value) + Send + 'static,
) -> Result<(), Error> {
    let messages = native::subscribe(&mut spinner.node, of, topic, qos, wanted);
    spinner.drain(messages.map_err(Error::of_name(topic))?, handle);
    Ok(())
}
