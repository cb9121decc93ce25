//! The lines of a trace: a header, then every input and output, then a closing line.
//!
//! New fields and new kinds of output or note may come within a version. Anything that changes
//! what an existing line means needs a new one.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::dispatch::{Estimates, Input, Settings};
use crate::pddl::{Atom, Source};
use crate::time::Time;

pub(super) const FORMAT: &str = "limber-trace";
pub(super) const VERSION: u64 = 1;
pub(super) const CLOSING: &str = r#"{"closed":true}"#;

#[derive(Serialize, Deserialize)]
pub(super) struct Header<'a> {
    pub(super) format: Cow<'a, str>,
    pub(super) version: u64,
    /// The version of the program that wrote the trace.
    pub(super) limber: Cow<'a, str>,
    pub(super) domain: File<'a>,
    pub(super) problem: File<'a>,
    pub(super) settings: Cow<'a, Settings>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct File<'a> {
    pub(super) name: Cow<'a, str>,
    pub(super) text: Cow<'a, str>,
}

impl<'a> From<&'a Source> for File<'a> {
    fn from(source: &'a Source) -> Self {
        Self { name: (&source.name).into(), text: (&source.text).into() }
    }
}

impl From<File<'_>> for Source {
    fn from(file: File<'_>) -> Self {
        Self::new(file.name, file.text)
    }
}

#[derive(Serialize)]
pub(super) struct InputLine<T> {
    pub(super) time: Time,
    pub(super) input: T,
}

#[derive(Serialize)]
pub(super) struct OutputLine<T> {
    pub(super) time: Time,
    pub(super) output: T,
}

/// JSON has no NaN and no infinities, so estimates hold them as the strings `NaN`, `inf` and
/// `-inf`. `None` for an input that has none.
pub(super) fn with_words_for_numbers(input: &Input) -> Option<Value> {
    let Input::Estimates(Estimates { facts, fluents, .. }) = input else { return None };
    if facts.iter().chain(fluents).all(|(_, value)| value.is_finite()) {
        return None;
    }
    let entry = |(atom, value): &(Atom, f64)| match value.is_finite() {
        true => json!([atom, value]),
        false => json!([atom, value.to_string()]),
    };
    let mut written = serde_json::to_value(input).ok()?;
    written["facts"] = facts.iter().map(entry).collect();
    written["fluents"] = fluents.iter().map(entry).collect();
    Some(written)
}

/// Reads an input, also one that [`with_words_for_numbers`] wrote.
pub(super) fn read_input(mut written: Value) -> serde_json::Result<Input> {
    let mut numbers = Vec::new();
    for (list, key) in ["facts", "fluents"].into_iter().enumerate() {
        let entries = written.get_mut(key).and_then(Value::as_array_mut).into_iter().flatten();
        for (index, entry) in entries.enumerate() {
            if let Some(value) = entry.get_mut(1)
                && let Some(word @ ("NaN" | "inf" | "-inf")) = value.as_str()
            {
                numbers.push((list, index, word.parse().unwrap_or(f64::NAN)));
                *value = 0.into();
            }
        }
    }
    let mut input = serde_json::from_value(written)?;
    if let Input::Estimates(Estimates { facts, fluents, .. }) = &mut input {
        for (list, index, number) in numbers {
            [&mut *facts, &mut *fluents][list][index].1 = number;
        }
    }
    Ok(input)
}
