//! The shape of a ROS 2 message, and whether a value has it.
//!
//! A message is a YAML mapping by field name, which unlike JSON keeps NaN and the infinities.

mod goal;
mod mismatch;
mod path;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub(crate) use serde_yaml::Value;

pub(crate) use self::goal::{GoalEnd, GoalEvent};
pub(crate) use self::mismatch::{Fault, Mismatch};
pub(crate) use self::path::{Path, Step};
use crate::pddl::suggest;

#[derive(Debug, PartialEq)]
pub(crate) struct Schema {
    /// `geometry_msgs/msg/Pose`
    pub(crate) name: String,
    pub(crate) fields: Vec<Field>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Bool,
    /// Also `byte` and `char`.
    Integer(Integer),
    Float32,
    Float64,
    /// The bound counts bytes, or UTF-16 units if the text is wide.
    Text {
        wide: bool,
        bound: Option<usize>,
    },
    Message(Arc<Schema>),
    Array(Box<Kind>, Length),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Integer {
    pub(crate) signed: bool,
    pub(crate) bits: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Length {
    Fixed(usize),
    AtMost(usize),
    Any,
}

impl Schema {
    pub(crate) fn field(&self, name: &str) -> Result<&Kind, Mismatch> {
        if let Some(field) = self.fields.iter().find(|field| field.name == name) {
            return Ok(&field.kind);
        }
        let fields: Vec<String> = self.fields.iter().map(|field| field.name.clone()).collect();
        let nearest = suggest(name, &fields).map(str::to_owned);
        let (of, name) = (self.name.clone(), name.to_owned());
        Err(Fault::UnknownField { of, name, nearest, fields }.into())
    }

    /// `path` is like `pose.position.x` or `items[0].action`.
    pub(crate) fn kind_at(self: &Arc<Self>, path: &str) -> Result<Kind, Mismatch> {
        let path: Path = path.parse()?;
        let mut kind = &Kind::Message(Arc::clone(self));
        for step in path.steps() {
            kind = kind.part(step)?;
        }
        Ok(kind.clone())
    }

    pub(crate) fn has(self: &Arc<Self>, path: &str) -> bool {
        self.kind_at(path).is_ok()
    }

    /// Fields may be left out, and `Null` leaves out all of them.
    pub(crate) fn check(self: &Arc<Self>, value: &Value) -> Result<(), Mismatch> {
        Kind::Message(Arc::clone(self)).check(value)
    }
}

impl Kind {
    /// The kind of a field or an element.
    pub(crate) fn part(&self, step: &Step) -> Result<&Self, Mismatch> {
        match (self, step) {
            (Self::Message(schema), Step::Field(name)) => schema.field(name),
            (Self::Array(element, length), Step::Index(index)) if length.has(*index) => Ok(element),
            _ => Err(Fault::NoPart(self.clone(), step.clone()).into()),
        }
    }

    pub(crate) fn check(&self, value: &Value) -> Result<(), Mismatch> {
        match (self, value) {
            (Self::Bool, Value::Bool(_))
            | (Self::Float64, Value::Number(_))
            | (Self::Message(_), Value::Null) => Ok(()),
            (Self::Integer(integer), Value::Number(_)) => match whole_number(value) {
                Some(number) if integer.range().contains(&number) => Ok(()),
                _ => Err(self.mismatch(value)),
            },
            (Self::Float32, Value::Number(number)) => match number.as_f64() {
                Some(number) if (number as f32).is_finite() == number.is_finite() => Ok(()),
                _ => Err(self.mismatch(value)),
            },
            (Self::Text { wide, bound }, Value::String(text)) => {
                let length = if *wide { text.encode_utf16().count() } else { text.len() };
                if text.contains('\0') {
                    return Err(Fault::Nul.into());
                }
                self.check_length(bound.map_or(Length::Any, Length::AtMost), length)
            }
            (Self::Message(schema), Value::Mapping(fields)) => {
                fields.iter().try_for_each(|(name, value)| {
                    let name = name.as_str().ok_or_else(|| self.mismatch(name))?;
                    let within = |inner: Mismatch| inner.within(Step::Field(name.to_owned()));
                    schema.field(name)?.check(value).map_err(within)
                })
            }
            (Self::Array(element, length), Value::Sequence(items)) => {
                self.check_length(*length, items.len())?;
                items.iter().enumerate().try_for_each(|(index, item)| {
                    element.check(item).map_err(|inner| inner.within(Step::Index(index)))
                })
            }
            _ => Err(self.mismatch(value)),
        }
    }

    pub(crate) fn check_length(&self, allowed: Length, length: usize) -> Result<(), Mismatch> {
        let fits = match allowed {
            Length::Fixed(fixed) => length == fixed,
            Length::AtMost(bound) => length <= bound,
            Length::Any => true,
        };
        if fits { Ok(()) } else { Err(Fault::Length(self.clone(), length).into()) }
    }

    fn mismatch(&self, value: &Value) -> Mismatch {
        Fault::Kind(self.clone(), value.clone()).into()
    }
}

impl Integer {
    fn range(self) -> RangeInclusive<i128> {
        match self.signed {
            true => -(1 << (self.bits - 1))..=(1 << (self.bits - 1)) - 1,
            false => 0..=(1 << self.bits) - 1,
        }
    }
}

impl Length {
    fn has(self, index: usize) -> bool {
        match self {
            Self::Fixed(length) | Self::AtMost(length) => index < length,
            Self::Any => true,
        }
    }
}

/// Any `int64` or `uint64`.
pub(crate) fn whole_number(value: &Value) -> Option<i128> {
    value.as_i64().map(i128::from).or_else(|| value.as_u64().map(i128::from))
}

pub(crate) fn message<const N: usize>(fields: [(&str, Value); N]) -> Value {
    Value::Mapping(fields.into_iter().map(|(name, value)| (name.into(), value)).collect())
}
