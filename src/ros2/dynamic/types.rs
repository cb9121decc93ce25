//! Finds an installed type by its name.

use std::sync::Arc;
use std::{env, fs};

use super::error::{Error, TypeError};
use super::native::{MessageSupport, Package, ServiceSupport};
use crate::node::idl::Schema;
use crate::pddl::suggest;

pub(in crate::ros2) type MessageType = MessageSupport;

#[derive(Clone)]
pub(in crate::ros2) struct ServiceType {
    pub(in crate::ros2) request: MessageType,
    pub(in crate::ros2) response: MessageType,
    pub(super) support: ServiceSupport,
}

#[derive(Clone)]
pub(in crate::ros2) struct ActionType {
    pub(in crate::ros2) goal: Arc<Schema>,
    pub(in crate::ros2) result: Arc<Schema>,
    pub(in crate::ros2) feedback: Arc<Schema>,
    pub(super) send_goal: ServiceType,
    pub(super) get_result: ServiceType,
    pub(super) cancel_goal: ServiceType,
    pub(super) feedback_message: MessageType,
    pub(super) status: MessageType,
}

impl MessageType {
    /// `name` is like `std_msgs/msg/Bool`.
    pub(in crate::ros2) fn load(name: &str) -> Result<Self, Error> {
        load(name, "msg", Package::message)
    }
}

impl ServiceType {
    /// `name` is like `std_srvs/srv/SetBool`.
    pub(in crate::ros2) fn load(name: &str) -> Result<Self, Error> {
        load(name, "srv", Self::of)
    }

    fn of(package: &Package, name: &str) -> Result<Self, TypeError> {
        let support = package.service(name)?;
        let (request, response) = support.parts();
        Ok(Self { request, response, support })
    }
}

impl ActionType {
    /// `name` is like `nav2_msgs/action/NavigateToPose`.
    pub(in crate::ros2) fn load(name: &str) -> Result<Self, Error> {
        let cancel_goal = ServiceType::load("action_msgs/srv/CancelGoal")?;
        let status = MessageType::load("action_msgs/msg/GoalStatusArray")?;
        load(name, "action", |package, name| {
            let message = |part| package.message(&format!("{name}_{part}"));
            let service = |part| ServiceType::of(package, &format!("{name}_{part}"));
            Ok(Self {
                goal: Arc::clone(message("Goal")?.schema()),
                result: Arc::clone(message("Result")?.schema()),
                feedback: Arc::clone(message("Feedback")?.schema()),
                send_goal: service("SendGoal")?,
                get_result: service("GetResult")?,
                cancel_goal,
                feedback_message: message("FeedbackMessage")?,
                status,
            })
        })
    }
}

/// The folder may be left out of the name, as on ROS 2's command line.
fn load<T>(
    given: &str,
    folder: &'static str,
    find: impl FnOnce(&Package, &str) -> Result<T, TypeError>,
) -> Result<T, Error> {
    let is_word = |word: &str| {
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let (package, base) = match given.split('/').collect::<Vec<_>>()[..] {
        [package, base] => (package, base),
        [package, middle, base] if middle == folder => (package, base),
        _ => ("", ""),
    };
    if !is_word(package) || !is_word(base) {
        return Err(TypeError::Malformed { name: given.to_owned(), folder }.into());
    }
    let name = format!("{package}/{folder}/{base}");
    let opened = Package::open(package).map_err(|error| TypeError::Library(name.clone(), error));
    opened.and_then(|opened| find(&opened, &name)).map_err(|error| {
        let installed = installed(folder);
        if installed.contains(&name) || !matches!(error, TypeError::Library(..)) {
            return error.into();
        }
        match nearest(package, base, &installed) {
            Some(nearest) => TypeError::Misspelt { name, nearest: nearest.to_owned() }.into(),
            None => TypeError::NotInstalled { name, package: package.to_owned() }.into(),
        }
    })
}

/// Each half is compared alone: whole names have too much in common.
fn nearest<'a>(package: &str, base: &str, installed: &'a [String]) -> Option<&'a str> {
    let is_near = |word, other: Option<&str>| suggest(word, other).is_some();
    let near = installed.iter().filter(|name| {
        let (their_package, their_base) = (name.split('/').next(), name.rsplit('/').next());
        their_base == Some(base) || is_near(package, their_package) && is_near(base, their_base)
    });
    let distance = |name: &&String| {
        let half = |ours, theirs: Option<&str>| strsim::osa_distance(ours, theirs.unwrap_or(""));
        half(package, name.split('/').next()) + half(base, name.rsplit('/').next())
    };
    near.min_by_key(distance).map(String::as_str)
}

/// The types that the ament index lists in this folder of any package.
fn installed(folder: &str) -> Vec<String> {
    let prefixes = env::var_os("AMENT_PREFIX_PATH").unwrap_or_default();
    let mut names = Vec::new();
    for prefix in env::split_paths(&prefixes) {
        let index = fs::read_dir(prefix.join("share/ament_index/resource_index/rosidl_interfaces"));
        for package in index.into_iter().flatten().flatten() {
            let files = fs::read_to_string(package.path()).unwrap_or_default();
            let types = files.lines().filter_map(|file| file.strip_suffix(".idl"));
            let types = types.filter(|name| name.split('/').next() == Some(folder));
            names.extend(types.map(|name| format!("{}/{name}", package.file_name().display())));
        }
    }
    names.sort();
    names
}
