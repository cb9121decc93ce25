//! Scenario files: how the simulated world departs from the plan. `docs/simulation.md` describes
//! the format. Names are checked later, against a problem: see [`super::script`].

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, Unexpected};
use serde::{Deserialize, Deserializer};

use crate::belief::{EffectProbabilities, Sensor};
use crate::dispatch::Settings;
use crate::pddl::{Error, Source};
use crate::time::Time;

/// The scenarios that need no file, by name.
pub(crate) const BUILT_IN: [(&str, &str); 8] = [
    ("undisturbed", "{}"),
    ("unreliable", include_str!("../../examples/scenarios/unreliable.yaml")),
    ("helped", include_str!("../../examples/scenarios/helped.yaml")),
    ("faulty", include_str!("../../examples/scenarios/faulty.yaml")),
    ("hostile", include_str!("../../examples/scenarios/hostile.yaml")),
    ("misled", include_str!("../../examples/scenarios/misled.yaml")),
    ("blocked", include_str!("../../examples/scenarios/blocked.yaml")),
    ("displaced", include_str!("../../examples/scenarios/displaced.yaml")),
];

/// A scenario as written, for any problem that has the names in it.
#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub(super) source: Source,
    pub(super) file: File,
}

impl Scenario {
    pub(crate) fn parse(source: &Source) -> Result<Self, Error> {
        Ok(Self { file: source.yaml()?, source: source.clone() })
    }

    pub(crate) fn built_in(name: &str) -> Option<Self> {
        let (name, text) = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
        let source = Source::new(format!("scenario `{name}`"), *text);
        Some(Self::parse(&source).expect("the built-in scenarios are well formed"))
    }

    /// Gives a dispatcher the true model of this world's sensors and effects, except for the
    /// actions whose effects it has been given otherwise.
    pub(crate) fn inform(&self, settings: &mut Settings) {
        for (predicate, sensor) in &self.file.sensors {
            settings.sensors.insert(predicate.clone(), sensor.into());
        }
        for (action, effects) in self.effects() {
            settings.effects.entry(action).or_insert(effects);
        }
        settings.plans_take_over |= self.file.events.iter().any(|event| event.plan.is_some());
    }

    /// Whether it has a disturbance that is drawn from the first plan.
    pub(super) fn needs_first_plan(&self) -> bool {
        self.file.misled.is_some() || self.file.blocked || self.file.displaced
    }

    pub(super) fn effects(&self) -> EffectProbabilities {
        let plain = |effects: &BTreeMap<String, Probability>| {
            effects.iter().map(|(effect, chance)| (effect.clone(), chance.0)).collect()
        };
        self.file.effects.iter().map(|(action, effects)| (action.clone(), plain(effects))).collect()
    }

    /// How long a replan takes on the world's clock.
    pub(super) fn planning_time(&self) -> Time {
        self.file.planning_time.time()
    }
}

/// A world that does just what the domain says.
impl Default for Scenario {
    fn default() -> Self {
        Self { source: Source::new("no scenario", ""), file: File::default() }
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    pub(super) duration_noise: Amount,
    pub(super) failure_probability: Probability,
    pub(super) silence_probability: Probability,
    planning_time: Amount,
    /// By action name or ground action.
    pub(super) actions: BTreeMap<String, ActionEntry>,
    /// The paper's ψ, written as in a belief file.
    effects: BTreeMap<String, BTreeMap<String, Probability>>,
    pub(super) events: Vec<EventEntry>,
    /// By predicate.
    pub(super) sensors: BTreeMap<String, SensorEntry>,
    pub(super) sensor_period: Option<Amount>,
    /// See [`super::disturbance`] for these three.
    pub(super) misled: Option<Probability>,
    pub(super) blocked: bool,
    pub(super) displaced: bool,
}

/// What is special about some actions.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ActionEntry {
    pub(super) duration_noise: Option<Amount>,
    pub(super) duration_factor: Option<Amount>,
    pub(super) failure_probability: Option<Probability>,
    pub(super) silence_probability: Option<Probability>,
    /// This many first attempts at each ground action fail for sure.
    pub(super) fail_first: Option<u32>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct EventEntry {
    pub(super) at: Option<Amount>,
    pub(super) after: Option<Occasion>,
    pub(super) rate: Option<Amount>,
    pub(super) probability: Option<Probability>,
    /// A type. Each of its objects gets an event of its own, with the object for `?type`.
    pub(super) for_each: Option<String>,
    pub(super) first: Option<usize>,
    #[serde(rename = "if")]
    pub(super) guard: BTreeMap<String, Value>,
    pub(super) set: BTreeMap<String, Value>,
    /// What the dispatcher hears in place of the truth.
    pub(super) estimates: BTreeMap<String, Probability>,
    pub(super) hidden: bool,
    /// In PDDL: the goal from then on.
    pub(super) goal: Option<String>,
    /// The text of a plan that takes over.
    pub(super) plan: Option<String>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Occasion {
    Planning,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SensorEntry {
    false_positive: Probability,
    false_negative: Probability,
    drift: Amount,
}

impl From<&SensorEntry> for Sensor {
    fn from(entry: &SensorEntry) -> Self {
        let SensorEntry { false_positive, false_negative, drift } = entry;
        Self { false_positive: false_positive.0, false_negative: false_negative.0, drift: drift.0 }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Probability(pub(super) f64);

/// A number that is not negative, and small enough to be a time.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Amount(pub(super) f64);

/// A fluent's value, or a fact's as 1 or 0.
#[derive(Clone, Copy, Debug)]
pub(super) enum Value {
    Truth(bool),
    Number(f64),
}

impl Amount {
    pub(super) fn time(self) -> Time {
        Time::from_seconds(self.0).unwrap_or(Time::NEVER)
    }
}

impl<'de> Deserialize<'de> for Probability {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let scalar = Scalar("a probability from 0 to 1", |value| match value {
            Value::Number(number) if (0.0..=1.0).contains(&number) => Some(Self(number)),
            _ => None,
        });
        deserializer.deserialize_any(scalar)
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let scalar = Scalar("a number from 0 to 1e11", |value| match value {
            Value::Number(n) if (0.0..=Time::MAX_SECONDS).contains(&n) => Some(Self(n)),
            _ => None,
        });
        deserializer.deserialize_any(scalar)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let scalar = Scalar("true, false or a finite number", |value| match value {
            Self::Number(number) if !number.is_finite() => None,
            _ => Some(value),
        });
        deserializer.deserialize_any(scalar)
    }
}

/// What is expected, and its check. An error raised inside a visitor gets the value's own line.
struct Scalar<T>(&'static str, fn(Value) -> Option<T>);

impl<T> Scalar<T> {
    fn check<E: de::Error>(self, value: Option<Value>, found: Unexpected<'_>) -> Result<T, E> {
        value.and_then(self.1).ok_or_else(|| E::invalid_value(found, &self))
    }
}

impl<T> de::Visitor<'_> for Scalar<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_bool<E: de::Error>(self, truth: bool) -> Result<T, E> {
        self.check(Some(Value::Truth(truth)), Unexpected::Bool(truth))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        self.check(Some(Value::Number(number)), Unexpected::Other(&number.to_string()))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_f64(number as f64)
    }

    /// ROS users know YAML 1.1, where these words are truth values.
    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        let value = match text.trim() {
            "true" | "yes" | "on" => Some(Value::Truth(true)),
            "false" | "no" | "off" => Some(Value::Truth(false)),
            other => other.parse().ok().map(Value::Number),
        };
        self.check(value, Unexpected::Str(text))
    }
}
