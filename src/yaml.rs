//! Reads the YAML files that users write beside their PDDL, with the same care.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeOwned, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use crate::pddl::{Atom, Error, Source, Span, check_size, suggest};

const MAX_BYTES: usize = 4 << 20;
const MAX_DEPTH: usize = 64;
/// Counted after aliases are expanded, with a long text counting as many.
const MAX_VALUES: usize = 1_000_000;

/// serde speaks in Rust's terms.
const PLAIN_WORDS: [(&str, &str); 7] = [
    ("unknown field", "unknown key"),
    ("invalid type: unit value", "no value"),
    ("floating point `", "number `"),
    ("expected f64", "expected a number, such as 0.9"),
    ("expected u32", "expected a whole number of at least 0"),
    ("expected u64", "expected a whole number of at least 0"),
    ("expected usize", "expected a whole number of at least 0"),
];

impl Source {
    /// Reads the text as YAML. Letter case does not count, as in PDDL: `T` gets every key and
    /// value in lower case. An empty file is an empty mapping.
    pub(crate) fn yaml<T: DeserializeOwned>(&self) -> Result<T, Error> {
        self.read_yaml(str::to_ascii_lowercase)
    }

    /// As [`Self::yaml`], for a file that holds paths and commands.
    #[cfg(feature = "ros2")]
    pub(crate) fn yaml_keeping_case<T: DeserializeOwned>(&self) -> Result<T, Error> {
        self.read_yaml(str::to_owned)
    }

    fn read_yaml<T: DeserializeOwned>(&self, fold: fn(&str) -> String) -> Result<T, Error> {
        check_size(&self.name, self.text.len(), MAX_BYTES)?;
        self.check_depth()?;
        if !self.text.contains('\t') {
            return self.yaml_without_tabs(fold);
        }
        // YAML forbids tabs, and their width matters only beside `- `: take the one that fits.
        let read = |width| {
            let text = self.text.replace('\t', &" ".repeat(width));
            Self::new(&self.name, text).yaml_without_tabs(fold)
        };
        read(2).or_else(|error| read(4).or_else(|_| read(8)).map_err(|_| error))
    }

    fn yaml_without_tabs<T: DeserializeOwned>(&self, fold: fn(&str) -> String) -> Result<T, Error> {
        // A comment in another code page can decode to control characters, which YAML forbids.
        let text = fold(&self.text).replace(|c| matches!(c, '\u{7f}'..='\u{9f}'), "\u{fffd}");
        let budget = Cell::new(MAX_VALUES);
        let shape = Inspector(&budget).deserialize(serde_yaml::Deserializer::from_str(&text));
        let text = match shape.map_err(|error| self.yaml_error(&error))? {
            Shape::Nothing => "{}",
            Shape::Something => &text,
        };
        serde_yaml::from_str(text).map_err(|error| self.yaml_error(&error))
    }

    /// The YAML parser takes quadratic time over deep brackets before it refuses them.
    fn check_depth(&self) -> Result<(), Error> {
        let mut depth = 0_usize;
        for line in self.text.lines().filter(|line| !line.trim_start().starts_with('#')) {
            for (_, bracket) in line.match_indices(['[', '{', ']', '}']) {
                depth = if "[{".contains(bracket) { depth + 1 } else { depth.saturating_sub(1) };
                if depth > MAX_DEPTH {
                    let message = format!("brackets nest deeper than the limit of {MAX_DEPTH}");
                    return Err(self.error(Span::of(bracket, &self.text), message));
                }
            }
        }
        Ok(())
    }

    fn yaml_error(&self, error: &serde_yaml::Error) -> Error {
        let mut message = error.to_string();
        if let Some(at) = error.location() {
            message =
                message.replacen(&format!(" at line {} column {}", at.line(), at.column()), "", 1);
        }
        // serde says: unknown field `fact`, expected one of `facts`, `fluents`
        if let Some((_, names)) = message.split_once("unknown ") {
            let names: Vec<&str> = names.split('`').skip(1).step_by(2).collect();
            if let Some(nearest) = names.split_first().and_then(|(word, all)| suggest(word, all)) {
                message = format!("{message}; did you mean `{nearest}`?");
            }
        }
        let message = PLAIN_WORDS.iter().fold(message, |text, (old, new)| text.replace(old, new));
        let line = error.location().and_then(|at| {
            let line = self.text.split('\n').nth(at.line().checked_sub(1)?)?;
            let start = line.char_indices().nth(at.column().checked_sub(1)?);
            Some(&line[start.map_or(line.len(), |(start, _)| start)..])
        });
        match line {
            Some(rest) => {
                let token = rest.split([':', ',', '}', ']', '#']).next().unwrap_or(rest);
                self.error(Span::of(token.trim_end(), &self.text), message)
            }
            None => Error::new(format!("{}: {message}", self.name)),
        }
    }
}

/// Walks a document to refuse repeated keys, which serde's maps would silently overwrite, and
/// aliases that expand without bound.
#[derive(Clone, Copy)]
struct Inspector<'a>(&'a Cell<usize>);

enum Shape {
    Nothing,
    Something,
}

impl Inspector<'_> {
    fn spend<E: de::Error>(self, values: usize) -> Result<(), E> {
        let left = self.0.get().checked_sub(values);
        let over = || E::custom(format!("there are more values than the limit of {MAX_VALUES}"));
        self.0.set(left.ok_or_else(over)?);
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Inspector<'_> {
    type Value = Shape;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Shape, D::Error> {
        self.spend(1)?;
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Inspector<'_> {
    type Value = Shape;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a mapping, a list, a number or text")
    }

    fn visit_unit<E>(self) -> Result<Shape, E> {
        Ok(Shape::Nothing)
    }

    fn visit_none<E>(self) -> Result<Shape, E> {
        Ok(Shape::Nothing)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Shape, E> {
        Ok(Shape::Something)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Shape, E> {
        Ok(Shape::Something)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Shape, E> {
        Ok(Shape::Something)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Shape, E> {
        Ok(Shape::Something)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Shape, E> {
        self.spend(text.len() / 64)?;
        Ok(Shape::Something)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Shape, A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(Shape::Something)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Shape, A::Error> {
        let mut seen = HashSet::new();
        while entries.next_key_seed(NewKey(self, &mut seen))?.is_some() {
            entries.next_value_seed(self)?;
        }
        Ok(Shape::Something)
    }
}

/// Fails while the parser is still at the key, so that the error has the key's place.
struct NewKey<'a>(Inspector<'a>, &'a mut HashSet<String>);

impl<'de> DeserializeSeed<'de> for NewKey<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for NewKey<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<(), E> {
        self.0.spend(1 + key.len() / 64)?;
        // `(on  a)` and `on a` name the same fact.
        let meaning = key.parse::<Atom>().map_or_else(|_| key.to_owned(), String::from);
        if !self.1.insert(meaning) {
            return Err(E::custom(format!("`{key}` is given twice")));
        }
        Ok(())
    }
}
