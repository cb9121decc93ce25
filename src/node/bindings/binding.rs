//! One PDDL action's binding, and the call that it makes of a step.

use std::sync::Arc;
use std::time::Duration;

use super::messages::{Address, Protocol};
use super::reading::Reading;
use super::reason::StepFault;
use super::template::{Filling, Objects, Template, Text};
use crate::node::idl::{Path, Schema, Value};
use crate::pddl::Atom;

pub(super) struct Binding {
    pub(super) protocol: Protocol,
    pub(super) name: Text,
    pub(super) type_name: String,
    pub(super) arity: usize,
    /// The goal or the request, and its type.
    pub(super) message: Template,
    pub(super) schema: Arc<Schema>,
    /// Of the result or the reply.
    pub(super) success: Option<Reading>,
    /// A field of the feedback.
    pub(super) progress: Option<Path>,
    /// After this silence an action server counts as dead. `None` where it is never asked.
    pub(super) max_silence: Option<Duration>,
}

pub(super) struct Call {
    pub(super) address: Address,
    pub(super) message: Value,
}

impl Binding {
    pub(super) fn call(&self, action: &Atom, objects: &Objects) -> Result<Call, StepFault> {
        if action.args.len() != self.arity {
            return Err(StepFault::Arity);
        }
        let filling = Filling { arguments: &action.args, objects };
        let message = self.message.fill(filling)?;
        self.schema.check(&message)?;
        Ok(Call { address: self.address(self.name.fill_name(filling)?), message })
    }

    pub(super) fn address(&self, name: String) -> Address {
        Address { protocol: self.protocol, name, type_name: self.type_name.clone() }
    }
}
