//! Reads typed values from a node's parameters, whichever ROS they came from.
//!
//! Launch files and command lines blur types, so `1`, `1.0` and `"1"` are the same number.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tracing::warn;

use super::reason::StartError;
use crate::pddl::{Source, suggest, unknown};

/// The longest time-out, in seconds: about a year.
const MAX_SECONDS: f64 = 3e7;

/// The file that a value came from, if any.
type Origin = Option<Arc<Source>>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    List(Vec<Value>),
}

impl Value {
    fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(number) => Some(*number as f64),
            Self::Float(number) => Some(*number),
            Self::Text(text) => text.trim().parse().ok(),
            Self::Bool(_) | Self::List(_) => None,
        }
    }

    fn text(&self) -> Option<String> {
        match self {
            Self::Text(text) => Some(text.trim().to_owned()),
            _ => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Float(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
            Self::List(values) => {
                let values: Vec<_> = values.iter().map(Self::to_string).collect();
                write!(f, "[{}]", values.join(", "))
            }
        }
    }
}

/// No shell stands between a parameter file and the node.
fn expand_home(path: &str) -> PathBuf {
    match (path.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// Call one getter for each parameter that the node has, then [`Self::finish`]. A getter gives
/// its default for a bad value, so that `finish` can report every fault at once.
#[derive(Default)]
pub(crate) struct Parameters {
    given: BTreeMap<String, (Value, Origin)>,
    /// The given names that other nodes get too.
    shared: BTreeSet<String>,
    /// The given names that a ROS 1 master keeps, each with its key there.
    stored: BTreeMap<String, String>,
    effective: BTreeMap<String, Value>,
    faults: Vec<String>,
}

impl Parameters {
    /// Replaces any earlier value.
    pub(crate) fn give(&mut self, name: &str, value: Value, origin: Origin) {
        self.given.insert(name.to_lowercase(), (value, origin));
        self.shared.remove(&name.to_lowercase());
    }

    /// As [`Self::give`], for a value that other nodes get too. An unknown name is then no fault.
    #[cfg(feature = "ros2")]
    pub(crate) fn give_shared(&mut self, name: &str, value: Value, source: Arc<Source>) {
        if self.given.insert(name.to_lowercase(), (value, Some(source))).is_none() {
            self.shared.insert(name.to_lowercase());
        }
    }

    /// For a protocol whose default is not the loop's.
    #[cfg(feature = "ros2")]
    pub(crate) fn give_default(&mut self, name: &str, value: Value) {
        self.given.entry(name.to_owned()).or_insert((value, None));
    }

    /// Treats every value as one that other nodes get too.
    #[cfg(feature = "ros2")]
    pub(crate) fn share_all(&mut self) {
        self.shared.extend(self.given.keys().cloned());
    }

    /// As [`Self::give`], for a value that outlasts the launch file that set it. A misspelt name is
    /// no fault once the right one is stored beside it.
    #[cfg(feature = "ros1")]
    pub(crate) fn give_stored(&mut self, name: &str, value: Value, key: String) {
        self.give(name, value, None);
        self.stored.insert(name.to_lowercase(), key);
    }

    pub(crate) fn flag(&mut self, name: &str, default: bool) -> bool {
        let value = self.take(name, "true or false", |value| {
            match value.to_string().trim().to_lowercase().as_str() {
                "true" | "yes" | "on" | "1" => Some(true),
                "false" | "no" | "off" | "0" => Some(false),
                _ => None,
            }
        });
        self.settle(name, value.unwrap_or(default), |&flag| Value::Bool(flag))
    }

    pub(crate) fn number(&mut self, name: &str, default: f64, range: RangeInclusive<f64>) -> f64 {
        let expected = format!("a number from {} to {}", range.start(), range.end());
        let value =
            self.take(name, &expected, |value| value.number().filter(|n| range.contains(n)));
        self.settle(name, value.unwrap_or(default), |&number| Value::Float(number))
    }

    pub(crate) fn count(&mut self, name: &str, default: u64, range: RangeInclusive<u64>) -> u64 {
        let expected = format!("a whole number from {} to {}", range.start(), range.end());
        let value = self.take(name, &expected, |value| {
            let whole = value.number().filter(|number| *number >= 0.0 && number.fract() == 0.0)?;
            Some(whole as u64).filter(|count| range.contains(count))
        });
        self.settle(name, value.unwrap_or(default), |&count| Value::Integer(count as i64))
    }

    /// Seconds, from 0.
    pub(crate) fn seconds(&mut self, name: &str, default: Duration) -> Duration {
        Duration::from_secs_f64(self.number(name, default.as_secs_f64(), 0.0..=MAX_SECONDS))
    }

    /// Seconds, above 0.
    pub(crate) fn period(&mut self, name: &str, default: Duration) -> Duration {
        Duration::from_secs_f64(self.number(name, default.as_secs_f64(), 0.001..=MAX_SECONDS))
    }

    pub(crate) fn text(&mut self, name: &str, default: &str) -> String {
        let value = self.take(name, "text", Value::text).unwrap_or_else(|| default.to_owned());
        self.settle(name, value, |text| Value::Text(text.clone()))
    }

    /// `None` where it is unset or empty.
    pub(crate) fn path(&mut self, name: &str) -> Option<PathBuf> {
        let path = self.text(name, "");
        (!path.is_empty()).then(|| expand_home(&path))
    }

    /// Written as [`Self::names`] are.
    pub(crate) fn paths(&mut self, name: &str) -> Vec<PathBuf> {
        self.names(name).iter().map(|path| expand_home(path)).collect()
    }

    /// A list, or one text with commas between the names.
    pub(crate) fn names(&mut self, name: &str) -> Vec<String> {
        let value = self.take(name, "a list of names", |value| match value {
            Value::List(values) => values.iter().map(Value::text).collect(),
            Value::Text(text) => Some(text.split(',').map(|s| s.trim().to_owned()).collect()),
            _ => None,
        });
        let mut names: Vec<String> = value.unwrap_or_default();
        names.retain(|name| !name.is_empty());
        self.settle(name, names, |all| Value::List(all.iter().cloned().map(Value::Text).collect()))
    }

    pub(crate) fn choice<T: clap::ValueEnum>(&mut self, name: &str, default: T) -> T {
        let word = |choice: &T| choice.to_possible_value().map(|v| v.get_name().to_owned());
        let words: Vec<_> = T::value_variants().iter().filter_map(word).collect();
        let expected = format!("one of {}", words.join(", "));
        let value = self.take(name, &expected, |value| T::from_str(&value.text()?, true).ok());
        self.settle(name, value.unwrap_or(default), |c| Value::Text(word(c).unwrap_or_default()))
    }

    /// Reports a fault that no getter can see.
    pub(crate) fn require(&mut self, holds: bool, fault: &str) {
        if !holds {
            self.faults.push(format!("error: {fault}"));
        }
    }

    /// Every parameter with the value in effect, or all the faults.
    pub(crate) fn finish(self) -> Result<BTreeMap<String, Value>, StartError> {
        let is_foreign = |name: &String| {
            self.shared.contains(name) && !self.effective.keys().any(|own| resembles(name, own))
        };
        let (foreign, strangers): (Vec<_>, Vec<_>) =
            self.given.iter().partition(|(name, _)| is_foreign(name));
        if !foreign.is_empty() {
            let names: Vec<_> = foreign.iter().map(|(name, _)| format!("`{name}`")).collect();
            warn!("not limber's, so taken to be for other nodes: {}", names.join(", "));
        }
        let strangers = strangers.into_iter().filter_map(|(name, (_, origin))| {
            let fault = unknown("parameter", name, self.effective.keys());
            let Some(key) = self.stored.get(name) else { return Some(locate(name, origin, fault)) };
            let advice = format!("The master keeps it until `rosparam delete {key}`.");
            match suggest(name, self.effective.keys()).filter(|own| self.stored.contains_key(*own))
            {
                Some(own) => warn!("`{name}` is ignored, as `{own}` is set too. {advice}"),
                None => return Some(locate(name, origin, format!("{fault}\n{advice}"))),
            }
            None
        });
        let faults: Vec<_> = strangers.chain(self.faults.iter().cloned()).collect();
        if faults.is_empty() { Ok(self.effective) } else { Err(StartError::Parameters(faults)) }
    }

    fn take<T>(
        &mut self,
        name: &str,
        expected: &str,
        convert: impl Fn(&Value) -> Option<T>,
    ) -> Option<T> {
        let (given, origin) = self.given.remove(name)?;
        let value = convert(&given);
        if value.is_none() {
            let fault = format!("parameter `{name}` is `{given}`, but must be {expected}");
            self.faults.push(locate(name, &origin, fault));
        }
        value
    }

    fn settle<T>(&mut self, name: &str, value: T, show: impl Fn(&T) -> Value) -> T {
        self.effective.insert(name.to_owned(), show(&value));
        value
    }
}

/// Whether `given` looks like a slip for `own`: a typing error, or a value nested under it.
fn resembles(given: &str, own: &str) -> bool {
    let slips = if own.len() < 10 { 1 } else { 2 };
    let is_nested = given.strip_prefix(own).is_some_and(|rest| rest.starts_with('.'));
    is_nested || strsim::damerau_levenshtein(&given.replace(['-', '.'], "_"), own) <= slips
}

fn locate(name: &str, origin: &Origin, fault: String) -> String {
    let key = name.rsplit('.').next().unwrap_or(name);
    match origin {
        Some(source) => source.error_near(key, fault).to_string().trim_end().to_owned(),
        None => format!("error: {fault}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn given(name: &str, value: Value) -> Parameters {
        let mut parameters = Parameters::default();
        parameters.give(name, value, None);
        parameters
    }

    #[test]
    fn a_number_may_come_as_any_type() {
        for one in [Value::Integer(1), Value::Float(1.0), Value::Text(" 1 ".into())] {
            assert_eq!(given("n", one.clone()).number("n", 0.0, 0.0..=1.0), 1.0);
            assert_eq!(given("N", one.clone()).count("n", 0, 0..=1), 1);
            assert!(given("n", one).flag("n", false));
        }
    }

    #[test]
    fn a_bad_number_is_a_fault() {
        for bad in
            [Value::Float(f64::NAN), Value::Float(1.5), Value::Integer(-1), Value::Bool(true)]
        {
            let mut parameters = given("n", bad.clone());
            parameters.count("n", 0, 0..=9);
            let fault = format!("parameter `n` is `{bad}`, but must be a whole number from 0 to 9");
            assert_eq!(parameters.finish().unwrap_err().to_string(), format!("error: {fault}"));
        }
    }

    #[test]
    fn an_unknown_name_gets_the_nearest() {
        let mut parameters = given("treshold", Value::Float(0.1));
        parameters.number("threshold", 0.0, 0.0..=1.0);
        assert!(
            parameters.finish().unwrap_err().to_string().ends_with("did you mean `threshold`?")
        );
    }
}
