//! A part of the file that knows its place, so that a fault in it gets its line.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::node::bindings::reason::{FileFault, Misplaced};
use crate::node::bindings::template::as_text;
use crate::node::idl::{Mismatch, Path, Step, Value};
use crate::pddl::{Error, Source, Span, unknown};

#[derive(Clone)]
pub(super) struct Entry<'a> {
    pub(super) value: &'a Value,
    place: Path,
}

/// A mapping whose keys are limber's own words, in any case.
pub(super) struct Keys<'a> {
    owner: Entry<'a>,
    entries: Vec<(String, Entry<'a>)>,
}

impl<'a> Entry<'a> {
    pub(super) fn root(value: &'a Value) -> Self {
        Self { value, place: Path::default() }
    }

    pub(super) fn fault(&self, fault: impl Into<FileFault>) -> Misplaced {
        Misplaced { place: self.place.clone(), fault: Box::new(fault.into()) }
    }

    /// A fault that lies further in.
    pub(super) fn fault_within(&self, path: &Path, fault: impl Into<FileFault>) -> Misplaced {
        let place = self.place.steps().iter().chain(path.steps()).cloned().collect();
        Misplaced { place, fault: Box::new(fault.into()) }
    }

    pub(super) fn mismatch(&self, mismatch: Mismatch) -> Misplaced {
        self.fault_within(&mismatch.place(), mismatch)
    }

    pub(super) fn part(&self, step: Step, value: &'a Value) -> Self {
        Self { value, place: self.place.steps().iter().cloned().chain([step]).collect() }
    }

    pub(super) fn text(&self) -> Result<&'a str, Misplaced> {
        self.value.as_str().ok_or_else(|| self.fault(FileFault::Expected("text")))
    }

    /// With their keys as written. No value at all is an empty mapping.
    pub(super) fn entries(&self) -> Result<Vec<(String, Self)>, Misplaced> {
        let expected = |what| self.fault(FileFault::Expected(what));
        if !self.value.is_null() && !self.value.is_mapping() {
            return Err(expected("a mapping, such as `{key: value}`"));
        }
        let entry = |(key, value)| {
            let key = as_text(key).ok_or_else(|| expected("keys that are names"))?;
            Ok((key.clone(), self.part(Step::Field(key), value)))
        };
        self.value.as_mapping().into_iter().flatten().map(entry).collect()
    }

    pub(super) fn keys(&self, allowed: &[&str]) -> Result<Keys<'a>, Misplaced> {
        let entries = self.entries()?;
        let is_allowed = |key: &str| allowed.iter().any(|it| it.eq_ignore_ascii_case(key));
        match entries.iter().find(|(key, _)| !is_allowed(key)) {
            Some((key, it)) => Err(it.fault(FileFault::Name(unknown("key", key, allowed)))),
            None => Ok(Keys { owner: self.clone(), entries }),
        }
    }
}

impl<'a> Keys<'a> {
    pub(super) fn get(&self, key: &str) -> Option<&Entry<'a>> {
        self.entries.iter().find(|(own, _)| own.eq_ignore_ascii_case(key)).map(|(_, entry)| entry)
    }

    pub(super) fn need(&self, key: &'static str) -> Result<&Entry<'a>, Misplaced> {
        self.get(key).ok_or_else(|| self.owner.fault(FileFault::Missing(key)))
    }

    pub(super) fn section(&self, key: &str) -> Result<Vec<(String, Entry<'a>)>, Misplaced> {
        self.get(key).map_or(Ok(Vec::new()), Entry::entries)
    }
}

impl Misplaced {
    /// The parser tells a position only with an error, so the text is read again up to one.
    pub(super) fn in_file(self, source: &Source) -> Error {
        let (message, steps) = (self.fault.to_string(), self.place.steps());
        let text =
            source.text.replace('\t', "  ").replace(|c| ('\x7f'..='\u{9f}').contains(&c), "?");
        let seek = |steps| Seek(steps).deserialize(serde_yaml::Deserializer::from_str(&text)).err();
        // A key that was merged in from elsewhere is not found, but the one above it is.
        let found = (1..=steps.len()).rev().find_map(|depth| seek(&steps[..depth])?.location());
        let span = found.and_then(|at| {
            let line = source.text.split('\n').nth(at.line().checked_sub(1)?)?;
            let mut column = 1;
            let start = line.find(|c| {
                let is_reached = column >= at.column();
                column += if c == '\t' { 2 } else { 1 };
                is_reached
            })?;
            let key = line[start..].split([':', ',', '}', ']']).next()?;
            Some(Span::of(key, &source.text))
        });
        source.error(span.unwrap_or_default(), message)
    }
}

/// Fails at the last of these keys.
#[derive(Clone, Copy)]
struct Seek<'a>(&'a [Step]);

impl<'de> DeserializeSeed<'de> for Seek<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seek<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a mapping or a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let [Step::Index(index), rest @ ..] = self.0 else {
            return Err(de::Error::custom("found"));
        };
        for _ in 0..*index {
            items.next_element::<IgnoredAny>()?;
        }
        items.next_element_seed(Seek(rest))?;
        while items.next_element::<IgnoredAny>()?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let [Step::Field(name), rest @ ..] = self.0 else { return Err(de::Error::custom("found")) };
        while let Some(is_on_the_way) = entries.next_key_seed(Key(name, rest.is_empty()))? {
            match is_on_the_way {
                true => entries.next_value_seed(Seek(rest))?,
                false => _ = entries.next_value::<IgnoredAny>()?,
            }
        }
        Ok(())
    }
}

/// The key that is sought, and whether it is the last.
struct Key<'a>(&'a str, bool);

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = bool;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<bool, E> {
        if key == self.0 && self.1 { Err(E::custom("found")) } else { Ok(key == self.0) }
    }
}
