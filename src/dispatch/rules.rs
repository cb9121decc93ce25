//! The settings, checked against a domain.

use super::Settings;
use crate::belief::{Psi, check_probability};
use crate::extract::Options;
use crate::pddl::{Atom, Domain, Problem, unknown};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Rules {
    pub(super) psi: Psi,
    pub(super) options: Options,
    pub(super) never_skip: Actions,
    pub(super) never_repeat: Actions,
}

/// Action names and ground actions.
#[derive(Debug)]
pub(super) struct Actions(Vec<Atom>);

impl Rules {
    pub(super) fn new(
        settings: &Settings,
        domain: &Domain,
        problem: &Problem,
    ) -> Result<Self, String> {
        // A node that waits for a knowledge base does not know the objects yet.
        let is_known = !(problem.facts.is_empty() && problem.fluents.is_empty());
        let problem = is_known.then_some(problem);
        check_figures(settings)?;
        for (name, sensor) in &settings.sensors {
            if !domain.predicates.contains_key(name) {
                return Err(format!(
                    "sensors: {}",
                    unknown("predicate", name, domain.predicates.keys())
                ));
            }
            let rates = check_probability(sensor.false_positive)
                .and(check_probability(sensor.false_negative));
            rates
                .and(not_negative(sensor.drift))
                .map_err(|cause| format!("sensors: {name}: {cause}"))?;
        }
        let actions = |key, written| {
            Actions::new(written, domain, problem).map_err(|cause| format!("{key}: {cause}"))
        };
        Ok(Self {
            psi: Psi::new(&settings.effects, domain, problem)
                .map_err(|(_, cause)| format!("effects: {cause}"))?,
            options: Options { model: settings.model, threshold: settings.threshold },
            never_skip: actions("never_skip", &settings.never_skip)?,
            never_repeat: actions("never_repeat", &settings.never_repeat)?,
        })
    }
}

fn check_figures(settings: &Settings) -> Result<(), String> {
    let positive =
        |figure: u64| if figure > 0 { Ok(()) } else { Err("it must be at least 1".to_owned()) };
    let time = |time: Option<Time>| not_negative(time.unwrap_or_default().seconds());
    let below_one =
        (settings.threshold < 1.0).then_some(()).ok_or("no factor is above 1".to_owned());
    let checks = [
        ("threshold", check_probability(settings.threshold).and(below_one)),
        ("goal_level", check_probability(settings.goal_level)),
        ("min_probability", check_probability(settings.min_probability)),
        ("budget", positive(settings.budget)),
        ("max_attempts", positive(settings.max_attempts.into())),
        ("silence_timeout", time(settings.silence_timeout)),
        ("overrun_timeout", time(settings.overrun_timeout)),
        ("overrun_fraction", not_negative(settings.overrun_fraction)),
        ("latency", time(Some(settings.latency))),
    ];
    checks.into_iter().try_for_each(|(key, check)| check.map_err(|cause| format!("{key}: {cause}")))
}

fn not_negative(value: f64) -> Result<(), String> {
    let is_good = value >= 0.0 && value.is_finite();
    is_good.then_some(()).ok_or_else(|| format!("{value} is not a finite number of at least 0"))
}

impl Actions {
    fn new(written: &[String], domain: &Domain, problem: Option<&Problem>) -> Result<Self, String> {
        let parse = |text: &String| {
            let action: Atom = text.parse()?;
            if domain.action(&action.name).is_none() {
                return Err(unknown("action", &action.name, domain.actions.keys()));
            }
            if let Some(problem) = problem.filter(|_| !action.args.is_empty()) {
                problem.check_action(domain, &action)?;
            }
            Ok(action)
        };
        written.iter().map(parse).collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn has(&self, action: &Atom) -> bool {
        self.0.iter().any(|named| {
            named.name == action.name && (named.args.is_empty() || named.args == action.args)
        })
    }
}
