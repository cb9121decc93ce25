//! The disturbances that fit any domain: `misled`, `blocked` and `displaced`.
//!
//! They are drawn from the seed and the first plan alone, so every policy meets the same ones.
//! Whether a plan has anything to disturb does not depend on the seed.

mod steps;
mod switches;
mod ways;

use std::sync::Arc;

pub(super) use switches::Switch;
pub(super) use ways::{Closure, Displacement};

use self::steps::Steps;
use self::ways::Ways;
use super::chance::Chance;
use super::scenario::Scenario;
use crate::pddl::{Domain, PlannedStep, Problem};
use crate::task::Task;

#[derive(Debug, Default)]
pub(super) struct Disturbances {
    pub(super) switches: Vec<Switch>,
    pub(super) closure: Option<Closure>,
    pub(super) displacement: Option<Displacement>,
}

/// The scenario key that finds nothing in a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NothingToDisturb {
    #[error(
        "`misled` has nothing to disturb: no step of the plan sets a lasting fact for later steps"
    )]
    Misled,
    #[error("`blocked` has nothing to disturb: no step of the plan has a detour or a twin")]
    Blocked,
    #[error("`displaced` has nothing to disturb: no move of the plan could end at a third place")]
    Displaced,
}

impl Disturbances {
    /// A plan that does not ground gets none: the dispatcher refuses it, and says why.
    pub(super) fn draw(
        scenario: &Scenario,
        domain: &Arc<Domain>,
        problem: &Arc<Problem>,
        plan: &[PlannedStep],
        chance: Chance,
    ) -> Result<Self, NothingToDisturb> {
        let (mut drawn, file) = (Self::default(), &scenario.file);
        let task = scenario.needs_first_plan().then(|| Task::ground(domain, problem, plan));
        let Some(Ok(task)) = task else { return Ok(drawn) };
        let steps = Steps::new(&task);
        if let Some(estimate) = file.misled {
            drawn.switches = switches::draw(&steps, estimate.0, chance.of("misled"));
            if drawn.switches.is_empty() {
                return Err(NothingToDisturb::Misled);
            }
        }
        let ways = Ways::new(domain, problem, &steps);
        if file.blocked {
            let closure = ways.closure(chance.of("blocked"));
            drawn.closure = Some(closure.ok_or(NothingToDisturb::Blocked)?);
        }
        if file.displaced {
            let displacement = ways.displacement(chance.of("displaced"));
            drawn.displacement = Some(displacement.ok_or(NothingToDisturb::Displaced)?);
        }
        Ok(drawn)
    }
}
