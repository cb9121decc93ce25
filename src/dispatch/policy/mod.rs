//! The policies. Each says which candidates it offers, and picks the order to follow.

mod reorder;
mod repair;
mod replan;
mod strategy;

pub(super) use self::strategy::{Choice, Question, Strategy};
use super::settings::Policy;

/// A strategy serves one plan.
pub(super) fn strategy(policy: Policy) -> Box<dyn Strategy> {
    match policy {
        Policy::Replan => Box::<replan::Replan>::default(),
        Policy::Reorder => Box::new(reorder::Reorder),
        Policy::Repair => Box::<repair::Repair>::default(),
    }
}
