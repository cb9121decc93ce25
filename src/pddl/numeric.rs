//! PDDL's numeric keywords.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparator {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Assignment {
    Assign,
    Increase,
    Decrease,
    ScaleUp,
    ScaleDown,
}

impl Comparator {
    pub(super) fn named(word: &str) -> Option<Self> {
        [Self::Less, Self::LessOrEqual, Self::Equal, Self::GreaterOrEqual, Self::Greater]
            .into_iter()
            .find(|comparator| comparator.keyword() == word)
    }

    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Equal => "=",
            Self::NotEqual => "!=",
            Self::GreaterOrEqual => ">=",
            Self::Greater => ">",
        }
    }

    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::GreaterOrEqual => Self::Less,
            Self::Greater => Self::LessOrEqual,
        }
    }

    /// The comparator that says the same with the sides swapped.
    pub(super) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Equal | Self::NotEqual => self,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Greater => Self::Less,
        }
    }
}

impl Operator {
    pub(super) fn named(word: &str) -> Option<Self> {
        [Self::Add, Self::Subtract, Self::Multiply, Self::Divide]
            .into_iter()
            .find(|operator| operator.keyword() == word)
    }

    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
        }
    }
}

impl Assignment {
    pub(super) fn named(word: &str) -> Option<Self> {
        [Self::Assign, Self::Increase, Self::Decrease, Self::ScaleUp, Self::ScaleDown]
            .into_iter()
            .find(|assignment| assignment.keyword() == word)
    }

    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::Assign => "assign",
            Self::Increase => "increase",
            Self::Decrease => "decrease",
            Self::ScaleUp => "scale-up",
            Self::ScaleDown => "scale-down",
        }
    }

    /// The value that an effect changes. As in VAL and POPF, a fluent that was never given one
    /// changes from 0: many problems leave their cost counters out.
    pub(crate) fn base(value: f64) -> f64 {
        if value.is_nan() { 0.0 } else { value }
    }

    /// The fluent's new value; NaN where it is undefined.
    pub(crate) fn apply(self, old: f64, operand: f64) -> f64 {
        let old = Self::base(old);
        match self {
            Self::Assign => operand,
            Self::Increase => old + operand,
            Self::Decrease => old - operand,
            Self::ScaleUp => old * operand,
            Self::ScaleDown if operand == 0.0 => f64::NAN,
            Self::ScaleDown => old / operand,
        }
    }
}

/// A finite number. Rust alone would also take `inf` and `nan`, which are names in PDDL.
pub(super) fn number(word: &str) -> Option<f64> {
    word.parse().ok().filter(|number: &f64| number.is_finite())
}
