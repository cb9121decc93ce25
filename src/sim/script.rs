//! A scenario bound to one problem: its names checked, and its events made for each object.

use std::collections::BTreeMap;

use super::chance::Chance;
use super::jobs::{Goal, bind_plan};
use super::scenario::{ActionEntry, EventEntry, File, Occasion, Scenario, Value};
use super::truth::Variable;
use crate::belief::{Psi, Sensor};
use crate::pddl::{Atom, Domain, Error, PlannedStep, Problem, Source, unknown};
use crate::task::{FactId, Grounder};
use crate::time::Time;

/// The most events, and the most sensed facts, that a scenario may expand to.
const MAX_EXPANSION: usize = 100_000;
/// The most events of one kind, or readings of one sensor, in a second.
const MAX_RATE: f64 = 100.0;

#[derive(Debug)]
pub(super) struct Script {
    everyone: Conduct,
    /// By ground action, or by an action's name alone.
    special: BTreeMap<Atom, ActionEntry>,
    pub(super) psi: Psi,
    pub(super) events: Vec<Event>,
    pub(super) sensed: BTreeMap<FactId, Sensor>,
    pub(super) sensor_period: Time,
}

/// How an action is performed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Conduct {
    pub(super) duration_noise: f64,
    pub(super) duration_factor: f64,
    pub(super) failure_probability: f64,
    pub(super) silence_probability: f64,
    pub(super) fail_first: u32,
}

/// A change that no action makes.
#[derive(Debug)]
pub(super) struct Event {
    pub(super) trigger: Trigger,
    pub(super) chance: Chance,
    pub(super) probability: f64,
    pub(super) guard: Vec<(Variable, f64)>,
    pub(super) set: Vec<(Variable, f64)>,
    pub(super) estimates: Vec<(Atom, f64)>,
    pub(super) hidden: bool,
    pub(super) goal: Option<Goal>,
    pub(super) plan: Option<Vec<PlannedStep>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Trigger {
    At(Time),
    AfterPlanning,
    /// At random, this many times a second on average.
    Rate(f64),
}

impl Script {
    pub(super) fn bind(
        scenario: &Scenario,
        domain: &Domain,
        problem: &Problem,
        grounder: &mut Grounder,
        chance: Chance,
    ) -> Result<Self, Error> {
        let Scenario { source, file } = scenario;
        let mut binder = Binder { source, domain, problem, grounder };
        let period = file.sensor_period.map_or(1.0, |period| period.0);
        if period * MAX_RATE < 1.0 {
            let message = format!("the period must be at least {} s", 1.0 / MAX_RATE);
            return Err(source.error_near("sensor_period", message));
        }
        let mut events = Vec::new();
        for (number, entry) in file.events.iter().enumerate() {
            events.extend(binder.events(entry, number, chance.of("event").of(number))?);
            if events.len() > MAX_EXPANSION {
                return Err(source.error_near("events", format!("over {MAX_EXPANSION} events")));
            }
        }
        let special = file.actions.iter().map(|(key, entry)| Ok((binder.action(key)?, *entry)));
        Ok(Self {
            everyone: Conduct {
                duration_noise: file.duration_noise.0,
                duration_factor: 1.0,
                failure_probability: file.failure_probability.0,
                silence_probability: file.silence_probability.0,
                fail_first: 0,
            },
            special: special.collect::<Result<_, Error>>()?,
            psi: Psi::new(&scenario.effects(), domain, Some(problem))
                .map_err(|fault| source.error_near(&fault.key, fault.cause))?,
            events,
            sensed: binder.sensed(file)?,
            sensor_period: Time::from_seconds(period).unwrap_or(Time::NEVER),
        })
    }

    /// An entry for the ground action overrides one for its name, which overrides the defaults.
    pub(super) fn conduct(&self, action: &Atom) -> Conduct {
        let by_name = Atom { name: action.name.clone(), args: Vec::new() };
        let entries = [&by_name, action].into_iter().filter_map(|key| self.special.get(key));
        entries.fold(self.everyone, |old, new| Conduct {
            duration_noise: new.duration_noise.map_or(old.duration_noise, |x| x.0),
            duration_factor: new.duration_factor.map_or(old.duration_factor, |x| x.0),
            failure_probability: new.failure_probability.map_or(old.failure_probability, |x| x.0),
            silence_probability: new.silence_probability.map_or(old.silence_probability, |x| x.0),
            fail_first: new.fail_first.unwrap_or(old.fail_first),
        })
    }
}

/// Looks a scenario's names up, and points at the ones that are wrong.
struct Binder<'a> {
    source: &'a Source,
    domain: &'a Domain,
    problem: &'a Problem,
    grounder: &'a mut Grounder,
}

/// A variable such as `?machine`, and the object that it stands for.
type Binding<'a> = Option<(&'a str, &'a str)>;

impl Binder<'_> {
    fn action(&self, key: &str) -> Result<Atom, Error> {
        let action = self.atom(key, None)?;
        if !action.args.is_empty() || self.domain.action(&action.name).is_none() {
            let checked = self.problem.check_action(self.domain, &action);
            checked.map_err(|cause| self.source.error_near(key, cause))?;
        }
        Ok(action)
    }

    fn atom(&self, key: &str, binding: Binding<'_>) -> Result<Atom, Error> {
        let mut atom: Atom = key.parse().map_err(|cause| self.source.error_near(key, cause))?;
        if let Some((variable, object)) = binding {
            atom.args.iter_mut().filter(|arg| *arg == variable).for_each(|a| *a = object.into());
            if let Some(other) = atom.args.iter().find(|arg| arg.starts_with('?')) {
                let cause = format!("unknown variable `{other}`; `for_each` gives `{variable}`");
                return Err(self.source.error_near(key, cause));
            }
        }
        Ok(atom)
    }

    fn fact(&self, key: &str, binding: Binding<'_>) -> Result<Atom, Error> {
        let fact = self.atom(key, binding)?;
        let checked = self.problem.check_fact(self.domain, &fact);
        checked.map(|()| fact).map_err(|cause| self.source.error_near(key, cause))
    }

    fn values(
        &mut self,
        entries: &BTreeMap<String, Value>,
        binding: Binding<'_>,
    ) -> Result<Vec<(Variable, f64)>, Error> {
        let mut values = Vec::new();
        for (key, &value) in entries {
            let atom = self.atom(key, binding)?;
            let fault = |cause: String| self.source.error_near(key, cause);
            let fact = self.problem.check_fact(self.domain, &atom);
            let fluent = self.problem.check_fluent(self.domain, &atom);
            let (variable, value) = match (value, fact, fluent) {
                (Value::Truth(truth), Ok(()), _) => {
                    (Variable::Fact(self.grounder.fact(&atom)), f64::from(truth))
                }
                (Value::Number(number), _, Ok(())) => {
                    (Variable::Fluent(self.grounder.fluent(&atom)), number)
                }
                (Value::Number(number @ (0.0 | 1.0)), Ok(()), _) => {
                    (Variable::Fact(self.grounder.fact(&atom)), number)
                }
                (Value::Number(_), Ok(()), _) => {
                    let advice = "a probability for the dispatcher goes under `estimates`";
                    return Err(fault(format!("{atom} is true or false in the world; {advice}")));
                }
                (Value::Truth(_), _, Ok(())) => return Err(fault(format!("{atom} is a number"))),
                (Value::Truth(_), Err(cause), _) | (_, _, Err(cause)) => return Err(fault(cause)),
            };
            if values.iter().any(|&(known, _)| known == variable) {
                return Err(fault(format!("{atom} is given twice")));
            }
            values.push((variable, value));
        }
        Ok(values)
    }

    fn events(
        &mut self,
        entry: &EventEntry,
        number: usize,
        chance: Chance,
    ) -> Result<Vec<Event>, Error> {
        let source = self.source;
        let keys = entry.set.keys().chain(entry.estimates.keys());
        let job = entry.goal.iter().chain(&entry.plan).filter_map(|text| text.lines().next());
        let anchor = keys.map(String::as_str).chain(job).next().unwrap_or("events");
        let fault =
            |cause: &str| source.error_near(anchor, format!("event {} {cause}", number + 1));
        let trigger = match (entry.at, entry.after, entry.rate) {
            (Some(at), None, None) => Trigger::At(at.time()),
            (None, Some(Occasion::Planning), None) => Trigger::AfterPlanning,
            (None, None, Some(rate)) if rate.0 <= MAX_RATE => Trigger::Rate(rate.0),
            (None, None, Some(_)) => return Err(fault(&format!("has a rate above {MAX_RATE}"))),
            _ => return Err(fault("needs exactly one of `at`, `after` and `rate`")),
        };
        let is_job = entry.goal.is_some() || entry.plan.is_some();
        if entry.set.is_empty() && entry.estimates.is_empty() && !is_job {
            return Err(fault("does nothing: give it `set` or `estimates`, or a `goal` or `plan`"));
        }
        if is_job && entry.for_each.is_some() {
            return Err(fault("has `for_each` with a `goal` or `plan`"));
        }
        let names = (self.domain, self.problem);
        let bind = |binder: &mut Self, binding: Binding<'_>| {
            let goal = entry.goal.as_ref().map(|t| Goal::bind(t, source, names, binder.grounder));
            let estimates = entry.estimates.iter();
            let estimates = estimates.map(|(key, p)| Ok((binder.fact(key, binding)?, p.0)));
            Ok(Event {
                trigger,
                goal: goal.transpose()?,
                plan: entry.plan.as_ref().map(|text| bind_plan(text, source, names)).transpose()?,
                chance: chance.of(binding.map_or("", |(_, object)| object)),
                probability: entry.probability.map_or(1.0, |probability| probability.0),
                estimates: estimates.collect::<Result<_, Error>>()?,
                guard: binder.values(&entry.guard, binding)?,
                set: binder.values(&entry.set, binding)?,
                hidden: entry.hidden,
            })
        };
        let Some(kind) = &entry.for_each else {
            return match entry.first {
                Some(_) => Err(fault("has `first` without `for_each`")),
                None => Ok(vec![bind(self, None)?]),
            };
        };
        let objects = self.objects(kind)?;
        let variable = format!("?{kind}");
        let objects = objects.iter().take(entry.first.unwrap_or(usize::MAX));
        objects.map(|object| bind(self, Some((&variable, object)))).collect()
    }

    fn objects(&self, kind: &str) -> Result<Vec<String>, Error> {
        if self.domain.types.names().all(|name| name != kind) {
            let cause = unknown("type", kind, self.domain.types.names());
            return Err(self.source.error_near(&format!("for_each: {kind}"), cause));
        }
        Ok(self.problem.objects_of(self.domain, &[kind.to_owned()]).map(str::to_owned).collect())
    }

    /// Every ground fact of each predicate that has a sensor.
    fn sensed(&mut self, file: &File) -> Result<BTreeMap<FactId, Sensor>, Error> {
        let mut sensed = BTreeMap::new();
        for (name, sensor) in &file.sensors {
            let fault = |cause: String| self.source.error_near(name, cause);
            let predicates = &self.domain.predicates;
            let predicate = predicates.get(name);
            let predicate =
                predicate.ok_or_else(|| fault(unknown("predicate", name, predicates.keys())))?;
            let mut tuples = vec![Vec::new()];
            for parameter in &predicate.parameters {
                let objects: Vec<_> =
                    self.problem.objects_of(self.domain, &parameter.types).collect();
                if sensed.len() + tuples.len() * objects.len() > MAX_EXPANSION {
                    return Err(fault(format!("the sensors watch over {MAX_EXPANSION} facts")));
                }
                let longer = tuples.iter().flat_map(|tuple: &Vec<&str>| {
                    objects.iter().map(move |&object| [tuple, &[object][..]].concat())
                });
                tuples = longer.collect();
            }
            for args in tuples {
                sensed.insert(self.grounder.fact(&Atom::new(name, args)), sensor.into());
            }
        }
        Ok(sensed)
    }
}
