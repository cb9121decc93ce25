//! Why a value or a path does not fit a type, and the words for it.

use std::fmt::{self, Display};

use super::path::BadPath;
use super::{Kind, Length, Path, Step, Value};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mismatch {
    /// Where in the value.
    pub(crate) path: Path,
    pub(crate) fault: Box<Fault>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("{of} has no field `{name}`{}", hint(.nearest.as_deref(), .fields))]
    UnknownField { of: String, name: String, nearest: Option<String>, fields: Vec<String> },
    #[error("{0} has no `{part}`", part = Path::from_iter([.1.clone()]))]
    NoPart(Kind, Step),
    #[error("expected {}, found {}", expectation(.0), description(.1))]
    Kind(Kind, Value),
    #[error("{0} cannot have a length of {1}")]
    Length(Kind, usize),
    #[error("a ROS string cannot hold a NUL character")]
    Nul,
    #[error("{0}")]
    BadPath(#[from] BadPath),
}

impl Mismatch {
    /// The path, up to an unknown field itself.
    pub(crate) fn place(&self) -> Path {
        let unknown = match &*self.fault {
            Fault::UnknownField { name, .. } => Some(Step::Field(name.clone())),
            _ => None,
        };
        self.path.steps().iter().cloned().chain(unknown).collect()
    }

    pub(crate) fn within(self, step: Step) -> Self {
        let path = [step].into_iter().chain(self.path.steps().iter().cloned()).collect();
        Self { path, ..self }
    }
}

impl<F: Into<Fault>> From<F> for Mismatch {
    fn from(fault: F) -> Self {
        Self { path: Path::default(), fault: Box::new(fault.into()) }
    }
}

impl Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.path.steps().is_empty() {
            write!(f, "`{}`: ", self.path)?;
        }
        self.fault.fmt(f)
    }
}

impl std::error::Error for Mismatch {}

/// As in a `.msg` file.
impl Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => write!(f, "bool"),
            Self::Integer(integer) => {
                write!(f, "{}int{}", if integer.signed { "" } else { "u" }, integer.bits)
            }
            Self::Float32 => write!(f, "float32"),
            Self::Float64 => write!(f, "float64"),
            Self::Text { wide, bound } => {
                write!(f, "{}string", if *wide { "w" } else { "" })?;
                bound.map_or(Ok(()), |bound| write!(f, "<={bound}"))
            }
            Self::Message(schema) => write!(f, "{}", schema.name),
            Self::Array(element, Length::Fixed(length)) => write!(f, "{element}[{length}]"),
            Self::Array(element, Length::AtMost(bound)) => write!(f, "{element}[<={bound}]"),
            Self::Array(element, Length::Any) => write!(f, "{element}[]"),
        }
    }
}

fn hint(nearest: Option<&str>, fields: &[String]) -> String {
    match nearest {
        Some(nearest) => format!("; did you mean `{nearest}`?"),
        None if fields.is_empty() => "; it has no fields".to_owned(),
        None => format!("; it has `{}`", fields.join("`, `")),
    }
}

fn expectation(kind: &Kind) -> String {
    match kind {
        Kind::Integer(integer) => {
            let (least, most) = integer.range().into_inner();
            format!("{kind} (a whole number from {least} to {most})")
        }
        Kind::Message(_) => format!("the fields of {kind}"),
        _ => kind.to_string(),
    }
}

fn description(value: &Value) -> String {
    match value {
        Value::Null => "no value".to_owned(),
        Value::Bool(flag) => flag.to_string(),
        Value::Number(number) => format!("the number {number}"),
        Value::String(text) => format!("the text `{}`", text.chars().take(60).collect::<String>()),
        Value::Sequence(_) => "a list".to_owned(),
        Value::Mapping(_) => "a mapping".to_owned(),
        Value::Tagged(tagged) => format!("the tag {}", tagged.tag),
    }
}
