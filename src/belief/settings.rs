//! How probabilities are reckoned.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// What a node's need of an uncertain fact means for later nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Model {
    /// The paper's: an uncertain fact is paid for each time it is needed.
    Independent,
    /// A literal that a node needed is certain after that node.
    #[default]
    Conditioned,
}

/// The paper's ψ as users write it: action name, then effect (`(machine_on ?m)` or
/// `(not (machine_off ?m))`), then the probability that this literal holds afterwards.
pub(crate) type EffectProbabilities = BTreeMap<String, BTreeMap<String, f64>>;
