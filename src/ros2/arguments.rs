//! The command line of a node, and the parameters that come with it.
//!
//! rcl reads `--ros-args` from the process's own arguments, and r2r panics where it dislikes a
//! parameter file: a tab, a Latin-1 comment or an empty list is enough. So a node that is given
//! such files starts itself again with them moved out of rcl's sight, and reads them as limber
//! reads any other file.

use std::cell::Cell;
use std::env;
use std::os::unix::process::CommandExt;
use std::panic;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use clap::{CommandFactory, FromArgMatches, Parser};
use r2r::ParameterValue;
use tempfile::NamedTempFile;
use tracing::Level;

use super::delivery;
use super::error::Error;
use super::parameter_file::{self, Entry};
use crate::node::{Parameters, StartError, Value, logging};
use crate::pddl::Source;

const PARAMS_FILE: &str = "--params-file";
const PARAMETER_FLAGS: [&str; 2] = ["-p", "--param"];
/// The ROS flags that a `NAME:=VALUE` follows.
const PAIR_FLAGS: [&str; 5] = ["-p", "--param", "-r", "--remap", "--log-level"];

#[derive(Parser)]
#[command(version, after_help = "ROS arguments follow: --ros-args -p NAME:=VALUE -r FROM:=TO")]
struct Own {
    /// A ROS 2 parameter file. Of several files and -p flags, the later wins.
    #[arg(long, value_name = "FILE")]
    params_file: Vec<PathBuf>,
    /// For each file, how many -p flags came before it.
    #[arg(long, hide = true)]
    params_file_place: Vec<usize>,
}

pub(super) struct Arguments {
    /// Each with how many -p flags came before it.
    files: Vec<(PathBuf, usize)>,
    /// The words among `--ros-args`.
    ros: Vec<String>,
    /// For the middleware, which reads it as the node is made.
    profile: Cell<Option<NamedTempFile>>,
    /// For all loggers.
    pub(super) log_level: Level,
}

impl Arguments {
    /// Exits for `--help` and for arguments that it does not know. Call it before the process has
    /// a second thread.
    pub(super) fn read(about: &'static str) -> Result<Self, StartError> {
        let all: Result<Vec<_>, _> = env::args_os().map(|word| word.into_string()).collect();
        let all = all.map_err(Error::NotUtf8)?;
        let (mut own, mut ros, mut moved) = (Vec::new(), Vec::new(), false);
        let (mut words, mut in_ros) = (all.into_iter(), false);
        while let Some(word) = words.next() {
            in_ros |= word == "--ros-args";
            if word.contains(":=") && !word.starts_with('-') {
                check_flag(if in_ros { ros.last() } else { own.last() }, in_ros, &word)?;
            }
            if !in_ros {
                own.push(word);
            } else if word == PARAMS_FILE {
                let place = values_of(&ros, &PARAMETER_FLAGS).count();
                own.push(format!("--params-file-place={place}"));
                own.extend([word].into_iter().chain(words.next()));
                moved = true;
            } else {
                in_ros = word != "--";
                ros.push(word);
            }
        }
        let matches = Own::command().about(about).get_matches_from(&own);
        let parsed = Own::from_arg_matches(&matches).map_err(StartError::other)?;
        if moved {
            let program = env::current_exe().unwrap_or_else(|_| own[0].clone().into());
            let error = Command::new(program).arg0(&own[0]).args(&own[1..]).args(ros).exec();
            return Err(Error::Restart(error).into());
        }
        // Without it, lost messages only take longer to be sent again.
        let profile = Cell::new(delivery::use_quick_repairs().ok().flatten());
        let (files, places) = (parsed.params_file, parsed.params_file_place);
        // Files that were given before `--ros-args` have no place, and come first.
        let unplaced = std::iter::repeat_n(0, files.len().saturating_sub(places.len()));
        let files = files.into_iter().zip(unplaced.chain(places)).collect();
        Ok(Self { files, log_level: log_level(&ros, ""), ros, profile })
    }

    pub(super) fn node(&self, default_name: &str) -> Result<(r2r::Node, Parameters), StartError> {
        let node = r2r::Node::create(context()?, default_name, "")?;
        drop(self.profile.take());
        logging::set_level(log_level(&self.ros, node.logger()));
        let mut parameters = Parameters::default();
        let mut flagged = Vec::new();
        for (name, parameter) in node.params.lock().expect("no other thread has it").iter() {
            if let Some(value) = value(&parameter.value) {
                parameters.give(name, value, None);
                flagged.push(name.clone());
            }
        }
        for (file, place) in &self.files {
            let source = Arc::new(Source::read(file)?);
            let is_flagged_later = |name: &str| {
                let mut later = values_of(&self.ros, &PARAMETER_FLAGS).skip(*place).map(assigned);
                later.any(|own| own.eq_ignore_ascii_case(name) && flagged.iter().any(|f| f == own))
            };
            for entry in parameter_file::read(&source, &node.fully_qualified_name()?)? {
                let Entry { name, value, is_shared } = entry;
                // A copy of config/dispatcher.yaml names every path, and leaves most empty.
                let is_blank = name.ends_with("_path") && value == Value::Text(String::new());
                match is_shared {
                    _ if is_blank && flagged.contains(&name) => {}
                    _ if is_flagged_later(&name) => {}
                    true => parameters.give_shared(&name, value, Arc::clone(&source)),
                    false => parameters.give(&name, value, Some(Arc::clone(&source))),
                }
            }
        }
        Ok((node, parameters))
    }
}

/// rcl would take a bare `NAME:=VALUE` for a remapping, and the parameter would go unset.
fn check_flag(flag: Option<&String>, in_ros: bool, word: &str) -> Result<(), Error> {
    if flag.is_some_and(|flag| flag == PARAMS_FILE || in_ros && PAIR_FLAGS.contains(&flag.as_str()))
    {
        return Ok(());
    }
    Err(Error::BareAssignment(word.to_owned()))
}

/// The words that follow any of these flags.
fn values_of<'a>(words: &'a [String], flags: &'a [&str]) -> impl Iterator<Item = &'a str> {
    let pairs = words.windows(2).filter(|pair| flags.contains(&pair[0].as_str()));
    pairs.map(|pair| pair[1].as_str())
}

/// The name in `NAME:=VALUE` or `NODE:NAME:=VALUE`.
fn assigned(word: &str) -> &str {
    let left = word.split_once(":=").map_or(word, |(left, _)| left);
    left.rsplit(':').next().unwrap_or(left)
}

/// The level given for this logger, else for its nearest ancestor, else for all. The last wins.
fn log_level(ros: &[String], logger: &str) -> Level {
    let levels = values_of(ros, &["--log-level"]).filter_map(|word| {
        let (named, level) = word.split_once(":=").unwrap_or(("", word));
        let rest = logger.strip_prefix(named)?;
        let level = level.to_lowercase().replace("fatal", "error").parse().ok()?;
        (named.is_empty() || rest.is_empty() || rest.starts_with('.')).then_some((named, level))
    });
    levels.max_by_key(|(named, _)| named.len()).map_or(Level::INFO, |(_, level)| level)
}

/// r2r reports bad ROS arguments by panicking.
fn context() -> Result<r2r::Context, StartError> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let context = panic::catch_unwind(r2r::Context::create);
    panic::set_hook(hook);
    let context = context.map_err(|panic| {
        let cause = panic.downcast_ref::<String>().map_or("", String::as_str);
        Error::Arguments(cause.to_owned())
    })?;
    Ok(context?)
}

fn value(value: &ParameterValue) -> Option<Value> {
    fn list<T: Clone>(items: &[T], wrap: impl Fn(T) -> Value) -> Value {
        Value::List(items.iter().cloned().map(wrap).collect())
    }
    Some(match value {
        ParameterValue::NotSet => return None,
        ParameterValue::Bool(flag) => Value::Bool(*flag),
        ParameterValue::Integer(number) => Value::Integer(*number),
        ParameterValue::Double(number) => Value::Float(*number),
        ParameterValue::String(text) => Value::Text(text.clone()),
        ParameterValue::BoolArray(items) => list(items, Value::Bool),
        ParameterValue::ByteArray(items) => list(items, |byte| Value::Integer(byte.into())),
        ParameterValue::IntegerArray(items) => list(items, Value::Integer),
        ParameterValue::DoubleArray(items) => list(items, Value::Float),
        ParameterValue::StringArray(items) => list(items, Value::Text),
    })
}
