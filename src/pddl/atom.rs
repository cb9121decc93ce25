//! A name applied to objects: a fact, a fluent or an action, written `(machine_on m0)`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A name and its arguments, all in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Atom {
    pub(crate) name: String,
    pub(crate) args: Vec<String>,
}

impl Atom {
    /// Folds the name and the arguments to lower case.
    pub(crate) fn new(name: &str, args: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let args = args.into_iter().map(|arg| arg.as_ref().to_lowercase());
        Self { name: name.to_lowercase(), args: args.collect() }
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({}", self.name)?;
        self.args.iter().try_for_each(|arg| write!(f, " {arg}"))?;
        f.write_str(")")
    }
}

/// Takes any letter case and spacing, with or without the parentheses.
impl FromStr for Atom {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let trimmed = text.trim();
        let inner = trimmed.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let inner = inner.unwrap_or(trimmed);
        let mut words = inner.split_whitespace();
        match words.next() {
            Some(name) if !inner.contains(['(', ')', ';']) => Ok(Self::new(name, words)),
            _ => Err(format!("`{text}` is not of the form (name object ...)")),
        }
    }
}

impl From<Atom> for String {
    fn from(atom: Atom) -> Self {
        atom.to_string()
    }
}

impl TryFrom<String> for Atom {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
