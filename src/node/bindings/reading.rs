//! A figure from a field of a message: a probability, a value, or whether a comparison holds.

use std::cmp::Ordering;

use super::reason::Warning;
use crate::node::idl::{Kind, Path, Step, Value, whole_number};
use crate::node::messages::StateEstimate;
use crate::pddl::Atom;

/// A topic with the facts and fluents that it gives.
pub(crate) struct Topic {
    pub(crate) name: String,
    pub(crate) type_name: String,
    pub(super) facts: Vec<(Atom, Reading)>,
    pub(super) fluents: Vec<(Atom, Reading)>,
}

pub(super) struct Reading {
    pub(super) path: Path,
    pub(super) kind: Kind,
    /// All must hold. With none, the field itself is the figure.
    pub(super) comparisons: Vec<(Relation, Value)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    Equals,
    NotEquals,
    Above,
    AtLeast,
    Below,
    AtMost,
}

impl Topic {
    /// Whether this top-level field is needed.
    pub(crate) fn reads(&self, field: &str) -> bool {
        let mut readings = self.facts.iter().chain(&self.fluents);
        readings.any(|(_, it)| matches!(&it.path.steps()[0], Step::Field(name) if name == field))
    }

    /// The warning for a topic on which nothing has come.
    pub(crate) fn silence(&self) -> impl std::error::Error {
        let atoms = self.facts.iter().chain(&self.fluents).map(|(atom, _)| atom.to_string());
        let (topic, type_name) = (self.name.clone(), self.type_name.clone());
        Warning::SilentTopic { topic, type_name, atoms: atoms.collect() }
    }

    /// It counts from its arrival, since a sensor's stamps may be on another clock.
    pub(crate) fn estimate(&self, message: &Value) -> StateEstimate {
        let figures = |readings: &[(Atom, Reading)]| {
            readings.iter().map(|(atom, it)| (atom.to_string(), it.figure(message))).collect()
        };
        let (facts, fluents) = (figures(&self.facts), figures(&self.fluents));
        StateEstimate { facts, fluents, ..StateEstimate::default() }
    }
}

impl Reading {
    /// True is 1. NaN where the field is NaN, or lies beyond the end of an array.
    pub(super) fn figure(&self, message: &Value) -> f64 {
        let Some(value) = self.path.find(message) else { return f64::NAN };
        if self.comparisons.is_empty() {
            return value.as_bool().map_or_else(|| self.real(value), f64::from);
        }
        let holds = |(relation, other): &(Relation, Value)| {
            Some(relation.holds(self.compare(value, other)?))
        };
        let each: Option<Vec<bool>> = self.comparisons.iter().map(holds).collect();
        each.map_or(f64::NAN, |each| f64::from(!each.contains(&false)))
    }

    fn compare(&self, value: &Value, other: &Value) -> Option<Ordering> {
        match (whole_number(value), whole_number(other)) {
            (Some(value), Some(other)) => Some(value.cmp(&other)),
            _ if value.is_number() => self.real(value).partial_cmp(&self.real(other)),
            _ => value.partial_cmp(other),
        }
    }

    /// A `float32` of 0.7 is taken as 0.7, and not as the 0.699999988 that it is stored as.
    fn real(&self, value: &Value) -> f64 {
        let real = value.as_f64().unwrap_or(f64::NAN);
        match self.kind {
            Kind::Float32 => (real as f32).to_string().parse().unwrap_or(real),
            _ => real,
        }
    }
}

impl Relation {
    pub(super) const KEYS: [(&str, Self); 6] = [
        ("equals", Self::Equals),
        ("not_equals", Self::NotEquals),
        ("above", Self::Above),
        ("at_least", Self::AtLeast),
        ("below", Self::Below),
        ("at_most", Self::AtMost),
    ];

    fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Equals => ordering.is_eq(),
            Self::NotEquals => ordering.is_ne(),
            Self::Above => ordering.is_gt(),
            Self::AtLeast => ordering.is_ge(),
            Self::Below => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
        }
    }
}
