//! Conditions, expressions and effects whose variables are not yet bound.

use super::{Assignment, Comparator, Error, ErrorKind, Operator, Parameter, Source, Span};

#[derive(Clone, Debug)]
pub(crate) enum Term {
    /// A position among the action's parameters, followed by the variables of the quantifiers
    /// around this term from the outside in.
    Variable(usize),
    /// Some domains leave it to the problem to declare this.
    Object(String, Span),
}

/// A predicate or a function applied to terms.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    /// A position in the domain's predicates or functions.
    pub(crate) symbol: usize,
    pub(crate) terms: Vec<Term>,
}

#[derive(Clone, Debug)]
pub(crate) enum Formula {
    Fact(Pattern),
    Same(Term, Term),
    Compare(Comparator, Expr, Expr),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Forall(Vec<Parameter>, Box<Formula>),
    Exists(Vec<Parameter>, Box<Formula>),
    Unsupported(Unsupported),
}

#[derive(Clone, Debug)]
pub(crate) enum Expr {
    Number(f64),
    Fluent(Pattern),
    Duration,
    Binary(Operator, Box<[Expr; 2]>),
    Unsupported(Unsupported),
}

#[derive(Clone, Debug)]
pub(crate) enum Effect {
    /// An add, or a delete where false.
    Fact(Pattern, bool),
    Fluent(Pattern, Assignment, Expr),
    And(Vec<Effect>),
    Forall(Vec<Parameter>, Box<Effect>),
    When(Formula, Box<Effect>),
    /// An at-end effect whose condition is read at the start.
    WhenAtStart(Formula, Box<Effect>),
    Unsupported(Unsupported),
}

/// A construct that limber cannot dispatch. It is an error only once a plan or goal needs it.
#[derive(Clone, Debug)]
pub(crate) struct Unsupported {
    /// In the plural: `continuous effects`.
    what: &'static str,
    detail: Option<String>,
    span: Span,
}

impl Unsupported {
    pub(super) fn new(what: &'static str, span: Span) -> Self {
        Self { what, detail: None, span }
    }

    pub(super) fn because(self, detail: String) -> Self {
        Self { detail: Some(detail), ..self }
    }

    /// `user` is what needs the construct: `the goal`.
    pub(crate) fn error(&self, source: &Source, user: &str) -> Error {
        let detail = self.detail.as_deref().unwrap_or("this one");
        let message = format!("{} are not supported, and {user} depends on {detail}", self.what);
        source.error(self.span, message).with_kind(ErrorKind::Unsupported)
    }
}

impl Formula {
    pub(crate) const TRUE: Self = Self::And(Vec::new());

    pub(super) fn is_trivial(&self) -> bool {
        matches!(self, Self::And(parts) if parts.is_empty())
    }

    /// The parts of a conjunction, however its `and`s nest.
    pub(crate) fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::And(parts) => parts.iter().flat_map(Self::conjuncts).collect(),
            single => vec![single],
        }
    }

    /// Makes `further` a part of this condition.
    pub(crate) fn require(&mut self, further: Self) {
        match self {
            Self::And(parts) => parts.push(further),
            single => *single = Self::And(vec![single.clone(), further]),
        }
    }
}

impl Effect {
    pub(super) const NONE: Self = Self::And(Vec::new());

    pub(super) fn is_trivial(&self) -> bool {
        matches!(self, Self::And(parts) if parts.is_empty())
    }

    /// Calls `visit` with each fact and fluent effect inside.
    pub(crate) fn visit_changes(&self, visit: &mut impl FnMut(&Self)) {
        match self {
            Self::Fact(..) | Self::Fluent(..) => visit(self),
            Self::And(parts) => parts.iter().for_each(|part| part.visit_changes(visit)),
            Self::Forall(_, inner) | Self::When(_, inner) | Self::WhenAtStart(_, inner) => {
                inner.visit_changes(visit);
            }
            Self::Unsupported(_) => {}
        }
    }
}
