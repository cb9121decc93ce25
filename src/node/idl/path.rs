//! The way to a part of a message: `poses[0].position.x`.

use std::fmt::{self, Display};

use super::Value;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Path(Vec<Step>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Field(String),
    Index(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a field name, such as `data` or `poses[0].position.x`")]
pub(crate) struct BadPath(String);

impl Path {
    pub(crate) fn steps(&self) -> &[Step] {
        &self.0
    }

    pub(crate) fn find<'a>(&self, within: &'a Value) -> Option<&'a Value> {
        self.0.iter().try_fold(within, |value, step| step.find(value))
    }
}

impl Step {
    pub(crate) fn find<'a>(&self, within: &'a Value) -> Option<&'a Value> {
        match self {
            Self::Field(name) => within.get(name),
            Self::Index(index) => within.get(index),
        }
    }
}

impl FromIterator<Step> for Path {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        Self(steps.into_iter().collect())
    }
}

impl std::str::FromStr for Path {
    type Err = BadPath;

    fn from_str(text: &str) -> Result<Self, BadPath> {
        let bad = || BadPath(text.to_owned());
        let mut steps = Vec::new();
        for part in text.split('.') {
            let mut pieces = part.split('[');
            let name = pieces.next().filter(|name| !name.is_empty()).ok_or_else(bad)?;
            steps.push(Step::Field(name.to_owned()));
            for piece in pieces {
                let index = piece.strip_suffix(']').and_then(|digits| digits.parse().ok());
                steps.push(Step::Index(index.ok_or_else(bad)?));
            }
        }
        Ok(Self(steps))
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(position, step)| match step {
            Step::Field(name) if position == 0 => write!(f, "{name}"),
            Step::Field(name) => write!(f, ".{name}"),
            Step::Index(index) => write!(f, "[{index}]"),
        })
    }
}
