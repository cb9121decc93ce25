//! The rule that the dispatcher believes what it was told. It shows its belief in the problems
//! that it poses, and in the goals that it takes for achieved.

use super::{Auditor, Verdict};
use crate::pddl::Problem;
use crate::sim::tests::soak::world::{World, target};
use crate::sim::truth::Variable;

const TOLERANCE: f64 = 1e-4;

impl Auditor<'_> {
    pub(crate) fn check_posed_state(&mut self, problem: &Problem, world: &World) {
        let is_posed = |&fact: &Variable| problem.facts.contains(world.name(fact));
        self.check_posed_groups(&Vec::from_iter(world.variables().filter(is_posed)), world);
        // A planner is given the numeric effects of running steps at once.
        let open = self.attempts.values().filter(|attempt| attempt.is_open());
        let to_come: Vec<_> = open.flat_map(|a| &a.action.end_effects).map(target).collect();
        for (variable, value) in self.certainties(world) {
            let is_contested =
                self.rivals(variable, world).iter().any(|&r| self.known.get(r) != 0.0);
            let is_fluent = matches!(variable, Variable::Fluent(_));
            if is_contested && value == 1.0 || is_fluent && to_come.contains(&variable) {
                continue;
            }
            let name = world.name(variable);
            let posed = match variable {
                Variable::Fact(_) => problem.facts.contains(name).into(),
                Variable::Fluent(_) => problem.fluents.get(name).copied().unwrap_or(f64::INFINITY),
            };
            if (posed - value).abs() > TOLERANCE {
                let what = format!("the planner is told that {name} is {posed}, not {value}");
                self.record(self.known.blame(variable), what);
            }
        }
    }

    /// Closes the episode. `believes` says whether the dispatcher believes a PDDL condition.
    pub(crate) fn examine(
        mut self,
        mut believes: impl FnMut(&str) -> bool,
        world: &World,
    ) -> Verdict {
        let certainties = self.certainties(world);
        let condition = |&(variable, value): &(Variable, f64)| {
            let (name, least, most) = (world.name(variable), value - TOLERANCE, value + TOLERANCE);
            match variable {
                Variable::Fact(_) if value == 1.0 => name.to_string(),
                Variable::Fact(_) => format!("(not {name})"),
                Variable::Fluent(_) => format!("(>= {name} {least}) (<= {name} {most})"),
            }
        };
        let conditions: Vec<String> = certainties.iter().map(condition).collect();
        if !believes(&conditions.join(" ")) {
            for (&(variable, _), condition) in certainties.iter().zip(&conditions) {
                let what = format!("in the end it does not believe {condition}");
                self.forbid(self.known.blame(variable), !believes(condition), what);
            }
        }
        self.verdict
    }

    /// The facts that are known to be true or false, and the fluents whose values are known.
    fn certainties(&self, world: &World) -> Vec<(Variable, f64)> {
        let is_certain = |&(variable, value): &(Variable, f64)| match variable {
            Variable::Fact(_) => value == 0.0 || value == 1.0,
            Variable::Fluent(_) => !value.is_nan(),
        };
        let visible = world.variables().filter(|&variable| world.is_visible(variable));
        visible.map(|variable| (variable, self.known.get(variable))).filter(is_certain).collect()
    }
}
