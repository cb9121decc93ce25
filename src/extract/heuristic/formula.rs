//! Disjunctions and comparisons under the delete relaxation.

use crate::extract::sequence::progression::Progression;
use crate::plan::NodeId;
use crate::task::{Expr, Formula, Literal};

/// Whether anything could make the formula true. If so, adds the literals that it then needs.
pub(super) fn is_possible(
    formula: &Formula,
    progression: &Progression,
    can_precede: &impl Fn(&NodeId) -> bool,
    needed: &mut Vec<Literal>,
) -> bool {
    match formula {
        Formula::Literal(literal) => {
            needed.push(*literal);
            progression.belief().literal(*literal) > 0.0
                || progression.extractor().influences[*literal].achievers.iter().any(can_precede)
        }
        Formula::Compare(comparison) => {
            let mut changes = false;
            for side in [&comparison.left, &comparison.right] {
                side.visit_fluents(&mut |fluent| {
                    changes |=
                        progression.extractor().plan.fluent_writers(fluent).iter().any(can_precede);
                });
            }
            // With `?duration` in it, or an undefined fluent, the gap is NaN and nothing is known.
            let gap = |side: &Expr| side.value(&progression.belief().fluents, f64::NAN);
            changes
                || (gap(&comparison.left) - gap(&comparison.right)).is_nan()
                || comparison.holds(&progression.belief().fluents, f64::NAN)
        }
        Formula::And(parts) => {
            parts.iter().all(|part| is_possible(part, progression, can_precede, needed))
        }
        Formula::Or(parts) => {
            let (before, mut ways) = (needed.len(), 0);
            for part in parts {
                let length = needed.len();
                match is_possible(part, progression, can_precede, needed) {
                    true => ways += 1,
                    false => needed.truncate(length),
                }
                if ways > 1 {
                    needed.truncate(before);
                    break;
                }
            }
            ways > 0
        }
        Formula::Recursive(fact) => {
            fact.holds(|input| is_possible(input, progression, can_precede, &mut Vec::new()))
        }
        Formula::Never(_) => false,
    }
}
