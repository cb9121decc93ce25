//! Joins ground formulas, and folds the constants among them.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::task::{Condition, Formula};

pub(super) const TRUE: Formula = Formula::And(Vec::new());

/// A conjunction, flat and without constants unless it is one.
pub(super) fn all(parts: Vec<Formula>) -> Formula {
    let mut flat = Vec::with_capacity(parts.len());
    for part in parts {
        match part {
            Formula::Never(_) => return part,
            Formula::And(inner) => flat.extend(inner),
            _ => flat.push(part),
        }
    }
    <[Formula; 1]>::try_from(flat).map_or_else(Formula::And, |[only]| only)
}

/// A disjunction, likewise.
pub(super) fn any(parts: Vec<Formula>) -> Formula {
    let mut flat = Vec::with_capacity(parts.len());
    let mut never = None;
    for part in parts {
        match part {
            Formula::Never(text) => never = Some(text),
            Formula::Or(inner) => flat.extend(inner),
            _ if part == TRUE => return TRUE,
            _ => flat.push(part),
        }
    }
    if flat.is_empty() {
        return Formula::Never(never.unwrap_or_else(|| "(or)".to_owned()));
    }
    <[Formula; 1]>::try_from(flat).map_or_else(Formula::Or, |[only]| only)
}

pub(super) fn conjunction(formulas: impl IntoIterator<Item = Formula>) -> Condition {
    let mut literals = IndexSet::with_hasher(FxBuildHasher);
    let mut rest = Vec::new();
    let mut add = |part| match part {
        Formula::Literal(literal) => _ = literals.insert(literal),
        other => rest.push(other),
    };
    for formula in formulas {
        match formula {
            Formula::And(parts) => parts.into_iter().for_each(&mut add),
            single => add(single),
        }
    }
    Condition { literals: literals.into_iter().collect(), rest }
}
