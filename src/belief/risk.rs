//! How often actions fail, and how much their durations vary.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::checks::{BadFigure, check_not_negative, check_probability};
use crate::pddl::{Atom, Domain, Problem, unknown};

/// Noise is normal, but never shrinks a duration below this share.
pub(crate) const SHORTEST_SHARE: f64 = 0.05;

/// As users write them: by action name or ground action.
pub(crate) type ActionRisks = BTreeMap<String, Risk>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Risk {
    /// The chance that it fails although its conditions hold.
    pub(crate) failure_probability: Option<f64>,
    /// The standard deviation of its duration, as a share of it.
    pub(crate) duration_noise: Option<f64>,
}

/// Checked against a domain.
#[derive(Clone, Debug, Default)]
pub(crate) struct Risks(BTreeMap<Atom, Risk>);

/// An entry of a section that is at fault.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct BadEntry {
    /// As the user wrote it.
    pub(crate) key: String,
    pub(crate) cause: String,
}

impl Risks {
    /// Without a `problem`, the objects go unchecked.
    pub(crate) fn new(
        written: &ActionRisks,
        domain: &Domain,
        problem: Option<&Problem>,
    ) -> Result<Self, BadEntry> {
        let mut risks = Self::default();
        for (key, &risk) in written {
            let fault = |cause| BadEntry { key: key.clone(), cause };
            let action = parse_action(key, domain, problem).map_err(fault)?;
            risk.check().map_err(|(field, figure)| fault(format!("`{field}`: {figure}")))?;
            if risks.0.insert(action.clone(), risk).is_some() {
                return Err(fault(format!("{action} is given twice")));
            }
        }
        Ok(risks)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// An entry for the ground action overrides one for its name.
    pub(crate) fn of(&self, action: &Atom) -> Risk {
        let name = Atom { name: action.name.clone(), args: Vec::new() };
        let [own, general] =
            [action, &name].map(|key| self.0.get(key).copied().unwrap_or_default());
        Risk {
            failure_probability: own.failure_probability.or(general.failure_probability),
            duration_noise: own.duration_noise.or(general.duration_noise),
        }
    }
}

impl Risk {
    /// An error names the field.
    fn check(self) -> Result<(), (&'static str, BadFigure)> {
        let failure = self.failure_probability.map_or(Ok(()), check_probability);
        failure.map_err(|figure| ("failure_probability", figure))?;
        let noise = self.duration_noise.map_or(Ok(()), check_not_negative);
        noise.map_err(|figure| ("duration_noise", figure))
    }
}

/// An action's name, or a ground action. Without a `problem`, the objects go unchecked.
pub(crate) fn parse_action(
    text: &str,
    domain: &Domain,
    problem: Option<&Problem>,
) -> Result<Atom, String> {
    let action: Atom = text.parse()?;
    if domain.action(&action.name).is_none() {
        return Err(unknown("action", &action.name, domain.actions.keys()));
    }
    if let Some(problem) = problem.filter(|_| !action.args.is_empty()) {
        problem.check_action(domain, &action)?;
    }
    Ok(action)
}
