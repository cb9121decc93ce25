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

/// An object is the same wherever it is named.
impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Variable(a), Self::Variable(b)) => a == b,
            (Self::Object(a, _), Self::Object(b, _)) => a == b,
            _ => false,
        }
    }
}

/// A predicate or a function applied to terms.
#[derive(Clone, Debug, PartialEq)]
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
    pub(crate) fn new(what: &'static str, span: Span) -> Self {
        Self { what, detail: None, span }
    }

    pub(crate) fn because(self, detail: String) -> Self {
        Self { detail: Some(detail), ..self }
    }

    /// `user` is what needs the construct: `the goal`.
    pub(crate) fn error(&self, source: &Source, user: &str) -> Error {
        let detail = self.detail.as_deref().unwrap_or("this one");
        let message = format!("{} are not supported, and {user} depends on {detail}", self.what);
        source.error(self.span, message).with_kind(ErrorKind::Unsupported)
    }
}

impl Pattern {
    /// Whether it has no variables but the first `count`.
    pub(super) fn is_within(&self, count: usize) -> bool {
        self.terms.iter().all(|term| !matches!(term, Term::Variable(at) if *at >= count))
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

    /// Calls `visit` with each fact inside, and with its sign where the whole has `is_positive`.
    pub(crate) fn visit_facts(&self, is_positive: bool, visit: &mut impl FnMut(&Pattern, bool)) {
        match self {
            Self::Fact(fact) => visit(fact, is_positive),
            Self::Not(inner) => inner.visit_facts(!is_positive, visit),
            Self::And(parts) | Self::Or(parts) => {
                parts.iter().for_each(|part| part.visit_facts(is_positive, visit));
            }
            Self::Forall(_, body) | Self::Exists(_, body) => body.visit_facts(is_positive, visit),
            Self::Same(..) | Self::Compare(..) | Self::Unsupported(_) => {}
        }
    }

    /// Whether the variable at this position occurs in it.
    pub(crate) fn mentions(&self, variable: usize) -> bool {
        let term = Term::Variable(variable);
        match self {
            Self::Fact(fact) => fact.terms.contains(&term),
            Self::Same(left, right) => *left == term || *right == term,
            Self::Compare(_, left, right) => left.mentions(&term) || right.mentions(&term),
            Self::Not(inner) | Self::Forall(_, inner) | Self::Exists(_, inner) => {
                inner.mentions(variable)
            }
            Self::And(parts) | Self::Or(parts) => parts.iter().any(|part| part.mentions(variable)),
            Self::Unsupported(_) => false,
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

impl Expr {
    fn mentions(&self, term: &Term) -> bool {
        match self {
            Self::Fluent(fluent) => fluent.terms.contains(term),
            Self::Binary(_, sides) => sides.iter().any(|side| side.mentions(term)),
            Self::Number(_) | Self::Duration | Self::Unsupported(_) => false,
        }
    }
}

impl Effect {
    pub(super) const NONE: Self = Self::And(Vec::new());

    pub(crate) fn is_trivial(&self) -> bool {
        matches!(self, Self::And(parts) if parts.is_empty())
    }

    /// Makes `further` a part of this effect.
    pub(super) fn include(&mut self, further: Self) {
        *self = Self::And(vec![std::mem::replace(self, Self::NONE), further]);
    }

    /// Calls `visit` with each fact and fluent effect inside.
    pub(crate) fn visit_changes<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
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
