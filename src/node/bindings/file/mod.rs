//! Reads `bindings_path`, and checks it against the domain, the problem and the installed types.

mod actions;
mod entry;
mod topics;

use std::collections::HashMap;
use std::sync::Arc;

use self::entry::Entry;
use super::binding::Binding;
use super::messages::Protocol;
use super::reading::Topic;
use super::reason::{FileFault, Misplaced};
use super::template::Objects;
use crate::node::idl::{Schema, Value};
use crate::node::reason::Cause;
use crate::pddl::{Domain, Error, Problem, Source, unknown};

/// The installed types, by name.
pub(crate) trait Types {
    fn message(&self, name: &str) -> Result<Arc<Schema>, Cause>;

    fn interface(&self, protocol: Protocol, name: &str) -> Result<Interface, Cause>;
}

pub(crate) struct Interface {
    /// The goal or the request.
    pub(crate) asked: Arc<Schema>,
    /// The result or the reply.
    pub(crate) answered: Arc<Schema>,
    pub(crate) feedback: Option<Arc<Schema>>,
}

#[derive(Default)]
pub(super) struct Bindings {
    pub(super) objects: Objects,
    /// By name, in lower case.
    pub(super) actions: HashMap<String, Arc<Binding>>,
    pub(super) topics: Vec<Topic>,
}

/// What the file's names are checked against.
#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    pub(super) domain: &'a Domain,
    /// `None` where the objects come from a state source, and are not known yet.
    pub(super) problem: Option<&'a Problem>,
    pub(super) types: &'a dyn Types,
}

impl Bindings {
    pub(super) fn parse(source: &Source, names: Names) -> Result<Self, Error> {
        let mut file: Value = source.yaml_keeping_case()?;
        file.apply_merge().map_err(|error| source.error_near("<<", error.to_string()))?;
        Self::read(&Entry::root(&file), names).map_err(|fault| fault.in_file(source))
    }

    fn read(file: &Entry, names: Names) -> Result<Self, Misplaced> {
        let file = file.keys(&["objects", "actions", "facts", "fluents"])?;
        let mut objects = file.section("objects")?;
        for (name, data) in &mut objects {
            *name = name.to_lowercase();
            if let Some(Err(words)) = names.problem.map(|problem| problem.check_object(name)) {
                return Err(data.fault(FileFault::Name(words)));
            }
            data.entries()?;
        }
        let mut actions = HashMap::new();
        for (name, entry) in file.section("actions")? {
            let declared = &names.domain.actions;
            let Some(action) = declared.get(&name.to_lowercase()) else {
                return Err(entry.fault(FileFault::Name(unknown(
                    "action",
                    &name,
                    declared.keys(),
                ))));
            };
            let reader = actions::Reader { action, objects: &objects, names };
            actions.insert(action.name.clone(), Arc::new(reader.binding(&entry)?));
        }
        let topics = topics::read(&file, names)?;
        let objects = objects.into_iter().map(|(name, data)| (name, data.value.clone())).collect();
        Ok(Self { objects, actions, topics })
    }
}
