//! Names and messages with gaps for a step's arguments, `{?to}`, and their data, `{?to.pose}`.
//!
//! The gaps are found when the file is read. What fills one is never looked into again.

use std::collections::HashMap;

use super::reason::{FileFault, StepFault};
use crate::node::idl::{Mismatch, Path, Value};
use crate::pddl::{Parameter, unknown};

/// Each object's data, by its name in lower case.
pub(super) type Objects = HashMap<String, Value>;

pub(super) enum Template {
    Fixed(Value),
    /// A gap that stands alone keeps its data's kind.
    Data(usize, Path),
    Text(Text),
    Fields(Vec<(Value, Template)>),
    Items(Vec<Template>),
}

pub(super) struct Text(pub(super) Vec<Piece>);

pub(super) enum Piece {
    Literal(String),
    /// By the parameter's position.
    Argument(usize),
    Data(usize, Path),
}

#[derive(Clone, Copy)]
pub(super) struct Filling<'a> {
    pub(super) arguments: &'a [String],
    pub(super) objects: &'a Objects,
}

impl Template {
    pub(super) fn fill(&self, with: Filling) -> Result<Value, StepFault> {
        Ok(match self {
            Self::Fixed(value) => value.clone(),
            Self::Data(parameter, path) => with.data(*parameter, path)?.clone(),
            Self::Text(text) => text.fill(with)?.into(),
            Self::Fields(fields) => {
                let filled = fields.iter().map(|(name, it)| Ok((name.clone(), it.fill(with)?)));
                Value::Mapping(filled.collect::<Result<_, StepFault>>()?)
            }
            Self::Items(items) => items.iter().map(|it| it.fill(with)).collect::<Result<_, _>>()?,
        })
    }
}

impl Text {
    pub(super) fn parse(text: &str, parameters: &[Parameter]) -> Result<Self, FileFault> {
        let mut parts = text.split("{?");
        let mut pieces = vec![Piece::Literal(parts.next().unwrap_or_default().to_owned())];
        for part in parts {
            let (gap, rest) = part.split_once('}').ok_or(FileFault::Unclosed)?;
            pieces.extend([Piece::gap(gap.trim(), parameters)?, Piece::Literal(rest.to_owned())]);
        }
        pieces.retain(|piece| !matches!(piece, Piece::Literal(text) if text.is_empty()));
        Ok(Self(pieces))
    }

    /// Its text, if it has no gaps.
    pub(super) fn fixed(&self) -> Option<&str> {
        match &self.0[..] {
            [] => Some(""),
            [Piece::Literal(text)] => Some(text),
            _ => None,
        }
    }

    fn fill(&self, with: Filling) -> Result<String, StepFault> {
        self.0.iter().map(|piece| piece.fill(with)).collect()
    }

    /// An argument cannot lead into another namespace. An object's data may.
    pub(super) fn fill_name(&self, with: Filling) -> Result<String, StepFault> {
        for piece in &self.0 {
            if let &Piece::Argument(parameter) = piece
                && !is_token(&with.arguments[parameter])
            {
                return Err(StepFault::NoToken(with.arguments[parameter].clone()));
            }
        }
        let name = self.fill(with)?;
        check_name(&name)?;
        Ok(name)
    }
}

impl Piece {
    fn gap(gap: &str, parameters: &[Parameter]) -> Result<Self, FileFault> {
        let (name, path) =
            gap.split_once('.').map_or((gap, None), |(name, path)| (name, Some(path)));
        let Some(position) = parameters.iter().position(|it| it.name == name.to_lowercase()) else {
            let names: Vec<_> = parameters.iter().map(|it| format!("?{}", it.name)).collect();
            return Err(FileFault::Name(unknown("parameter", &format!("?{name}"), &names)));
        };
        Ok(match path {
            None => Self::Argument(position),
            Some(path) => Self::Data(position, path.parse().map_err(Mismatch::from)?),
        })
    }

    fn fill(&self, with: Filling) -> Result<String, StepFault> {
        match self {
            Self::Literal(text) => Ok(text.clone()),
            Self::Argument(parameter) => Ok(with.arguments[*parameter].clone()),
            Self::Data(parameter, path) => {
                as_text(with.data(*parameter, path)?).ok_or_else(|| StepFault::NoScalar {
                    object: with.arguments[*parameter].clone(),
                    path: path.clone(),
                })
            }
        }
    }
}

impl<'a> Filling<'a> {
    fn data(self, parameter: usize, path: &Path) -> Result<&'a Value, StepFault> {
        let object = &self.arguments[parameter];
        let data = self.objects.get(object).and_then(|data| path.find(data));
        // An empty pose would be the origin.
        let data = data.filter(|data| !data.is_null());
        data.ok_or_else(|| StepFault::NoData { object: object.clone(), path: path.clone() })
    }
}

pub(super) fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        _ => None,
    }
}

pub(super) fn check_name(name: &str) -> Result<(), StepFault> {
    let parts = name.strip_prefix("~/").or(name.strip_prefix('/')).unwrap_or(name);
    let is_part = |part: &str| is_token(part) && !part.starts_with(|c: char| c.is_ascii_digit());
    if parts.split('/').all(is_part) { Ok(()) } else { Err(StepFault::BadName(name.to_owned())) }
}

fn is_token(word: &str) -> bool {
    !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}
