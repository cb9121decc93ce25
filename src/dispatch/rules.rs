//! The settings, checked against a domain.

use std::sync::Arc;

use super::settings::Settings;
use crate::belief::{BadEntry, Psi, Risks, check_not_negative, check_probability, parse_action};
use crate::extract::{Extractor, Options, OverlapRule};
use crate::pddl::{Atom, Domain, Problem, unknown};
use crate::plan::AdaptablePlan;
use crate::reason::{BadSetting, SetupFault};
use crate::task::{StepId, Task};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Rules {
    settings: Settings,
    psi: Psi,
    risks: Risks,
    /// In lower case.
    resource_types: Vec<String>,
    never_skip: Actions,
    never_repeat: Actions,
}

/// Action names and ground actions.
#[derive(Debug)]
struct Actions(Vec<Atom>);

impl Rules {
    pub(super) fn new(
        settings: Settings,
        domain: &Domain,
        problem: &Problem,
    ) -> Result<Self, SetupFault> {
        // A node that waits for a knowledge base does not know the objects yet.
        let is_known = !(problem.facts.is_empty() && problem.fluents.is_empty());
        let problem = is_known.then_some(problem);
        check_figures(&settings)?;
        check_sensors(&settings, domain).map_err(in_setting("sensors"))?;
        let actions =
            |key, written| Actions::new(written, domain, problem).map_err(in_setting(key));
        let invalid = |entry: BadEntry| BadSetting::Invalid(entry.cause);
        let psi = Psi::new(&settings.effects, domain, problem);
        Ok(Self {
            psi: psi.map_err(invalid).map_err(in_setting("effects"))?,
            risks: Risks::new(&settings.actions, domain, problem)
                .map_err(invalid)
                .map_err(in_setting("actions"))?,
            resource_types: types(&settings.resource_types, domain)
                .map_err(in_setting("resource_types"))?,
            never_skip: actions("never_skip", &settings.never_skip)?,
            never_repeat: actions("never_repeat", &settings.never_repeat)?,
            settings,
        })
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(super) fn risks(&self) -> &Risks {
        &self.risks
    }

    pub(super) fn replans_while_running(&self) -> bool {
        self.settings.replan_while_running && !self.settings.policy.is_baseline()
    }

    /// Whether the action is one of those that a cancel of any of them stops all together.
    pub(super) fn shares_cancels(&self, action: &Atom) -> bool {
        let Settings { cancel_singly, stop_alone, .. } = &self.settings;
        !cancel_singly && !stop_alone.iter().any(|name| **name == *action.name)
    }

    pub(super) fn is_never_skipped(&self, action: &Atom) -> bool {
        self.never_skip.has(action)
    }

    pub(super) fn is_never_repeated(&self, action: &Atom) -> bool {
        self.never_repeat.has(action)
    }

    /// `is_sequence`: the plan came without times.
    pub(super) fn extractor(
        &self,
        task: Task,
        is_sequence: bool,
        domain: &Domain,
        problem: &Problem,
    ) -> Arc<Extractor> {
        let Settings { model, threshold, overlap, .. } = self.settings;
        let is_resource = |name: &str| {
            let own = problem.objects.get(name).map_or(&[][..], |object| &object.types);
            self.resource_types.is_empty() || domain.types.fits(own, &self.resource_types)
        };
        let rule = OverlapRule { overlap, is_sequence, is_resource: &is_resource };
        let extractor =
            Extractor::for_dispatch(task, &self.psi, Options { model, threshold }, rule);
        Arc::new(extractor.with_risks(&self.risks))
    }

    /// For a task whose steps are copies of these `sources` among the steps of `original`.
    pub(super) fn extractor_for_copies(
        &self,
        original: &Extractor,
        sources: &[StepId],
        task: Task,
        plan: AdaptablePlan,
    ) -> Arc<Extractor> {
        Arc::new(original.for_copies(sources, task, plan, &self.psi).with_risks(&self.risks))
    }
}

fn in_setting(name: &'static str) -> impl Fn(BadSetting) -> SetupFault {
    move |fault| SetupFault::Setting { name, fault }
}

fn check_figures(settings: &Settings) -> Result<(), SetupFault> {
    let positive = |figure: u64| if figure > 0 { Ok(()) } else { Err(BadSetting::Zero) };
    let time = |time: Option<Time>| not_negative(time.unwrap_or_default().seconds());
    let below_one = if settings.threshold < 1.0 { Ok(()) } else { Err(BadSetting::ThresholdOfOne) };
    let checks = [
        ("threshold", probability(settings.threshold).and(below_one)),
        ("goal_level", probability(settings.goal_level)),
        ("min_probability", probability(settings.min_probability)),
        ("budget", positive(settings.budget)),
        ("max_attempts", positive(settings.max_attempts.into())),
        ("cancel_timeout", time(Some(settings.cancel_timeout))),
        ("silence_timeout", time(settings.silence_timeout)),
        ("overrun_timeout", time(settings.overrun_timeout)),
        ("overrun_fraction", not_negative(settings.overrun_fraction)),
        ("latency", time(Some(settings.latency))),
    ];
    checks.into_iter().try_for_each(|(name, check)| check.map_err(in_setting(name)))
}

fn check_sensors(settings: &Settings, domain: &Domain) -> Result<(), BadSetting> {
    for (name, sensor) in &settings.sensors {
        if !domain.predicates.contains_key(name) {
            return Err(BadSetting::Invalid(unknown("predicate", name, domain.predicates.keys())));
        }
        let rates = probability(sensor.false_positive).and(probability(sensor.false_negative));
        let figures = rates.and(not_negative(sensor.drift));
        figures.map_err(|fault| BadSetting::Entry(name.clone(), Box::new(fault)))?;
    }
    Ok(())
}

fn types(written: &[String], domain: &Domain) -> Result<Vec<String>, BadSetting> {
    let known = |text: &String| {
        let name = domain.types.names().find(|&name| *name == text.to_lowercase());
        name.cloned()
            .ok_or_else(|| BadSetting::Invalid(unknown("type", text, domain.types.names())))
    };
    written.iter().map(known).collect()
}

fn probability(value: f64) -> Result<(), BadSetting> {
    check_probability(value).map_err(BadSetting::Figure)
}

fn not_negative(value: f64) -> Result<(), BadSetting> {
    check_not_negative(value).map_err(BadSetting::Figure)
}

impl Actions {
    fn new(
        written: &[String],
        domain: &Domain,
        problem: Option<&Problem>,
    ) -> Result<Self, BadSetting> {
        let parse = |text: &String| parse_action(text, domain, problem);
        written.iter().map(parse).collect::<Result<_, _>>().map(Self).map_err(BadSetting::Invalid)
    }

    fn has(&self, action: &Atom) -> bool {
        self.0.iter().any(|named| {
            named.name == action.name && (named.args.is_empty() || named.args == action.args)
        })
    }
}
