//! The `--belief` file.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::checks::{BadFigure, check_probability, check_value};
use super::probability::Belief;
use super::psi::{EffectProbabilities, Psi};
use super::risk::{ActionRisks, BadEntry, Risks};
use crate::pddl::{Atom, Domain, Error, Problem, Source};
use crate::task::Task;

/// Estimates that replace parts of the initial state, ψ, and the risks of actions.
#[derive(Debug, Default)]
pub(crate) struct BeliefFile {
    pub(crate) facts: Vec<(Atom, f64)>,
    pub(crate) fluents: Vec<(Atom, f64)>,
    /// ψ as written, which is how a dispatcher's settings hold it.
    pub(crate) effects: EffectProbabilities,
    pub(crate) psi: Psi,
    /// As written, likewise.
    pub(crate) actions: ActionRisks,
    pub(crate) risks: Risks,
}

/// A section may be left empty.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    facts: Option<BTreeMap<String, f64>>,
    fluents: Option<BTreeMap<String, f64>>,
    effects: Option<EffectProbabilities>,
    actions: Option<ActionRisks>,
}

impl BeliefFile {
    pub(crate) fn parse(
        source: &Source,
        domain: &Domain,
        problem: &Problem,
    ) -> Result<Self, Error> {
        let written: Written = source.yaml()?;
        let effects = written.effects.unwrap_or_default();
        let actions = written.actions.unwrap_or_default();
        let under =
            |section| move |BadEntry { key, cause }| source.error_under(section, &key, cause);
        let is_fact = |fact: &Atom| problem.check_fact(domain, fact);
        let is_fluent = |fluent: &Atom| problem.check_fluent(domain, fluent);
        Ok(Self {
            facts: entries(source, written.facts, is_fact, check_probability)?,
            fluents: entries(source, written.fluents, is_fluent, check_value)?,
            psi: Psi::new(&effects, domain, Some(problem)).map_err(under("effects"))?,
            risks: Risks::new(&actions, domain, Some(problem)).map_err(under("actions"))?,
            effects,
            actions,
        })
    }

    /// What the plan and the goal do not mention cannot change an order, and is left out.
    pub(crate) fn belief(&self, task: &Task) -> Belief {
        let mut belief = Belief::from(&task.initial);
        for (fact, probability) in &self.facts {
            task.facts.get_index_of(fact).into_iter().for_each(|i| belief.facts[i] = *probability);
        }
        for (fluent, value) in &self.fluents {
            task.fluents.get_index_of(fluent).into_iter().for_each(|i| belief.fluents[i] = *value);
        }
        belief
    }
}

fn entries(
    source: &Source,
    section: Option<BTreeMap<String, f64>>,
    check_name: impl Fn(&Atom) -> Result<(), String>,
    check_figure: fn(f64) -> Result<(), BadFigure>,
) -> Result<Vec<(Atom, f64)>, Error> {
    let mut seen = BTreeSet::new();
    let mut entry = |name: &str, value| {
        let atom: Atom = name.parse()?;
        check_name(&atom)?;
        check_figure(value).map_err(|fault| fault.to_string())?;
        match seen.insert(atom.clone()) {
            true => Ok((atom, value)),
            false => Err(format!("{atom} is given twice")),
        }
    };
    (section.into_iter().flatten())
        .map(|(name, value)| entry(&name, value).map_err(|cause| source.error_near(&name, cause)))
        .collect()
}
