//! The knowledge base's objects, goals and timed knowledge, as the dispatcher last heard them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use super::flicker::LASTING;
use super::goal;
use super::outline::{Objects, Outline};
use super::reader::Reading;
use super::snapshot::{Snapshot, Timed};
use crate::dispatch::{Estimates, Input};
use crate::node::rosplan::reason::{KnowledgeFault, PddlFault};
use crate::pddl::{Atom, Domain, Problem};
use crate::time::Time;

pub(super) struct Model {
    domain: Arc<Domain>,
    outline: Outline,
    /// As the knowledge base last listed them. The outline may have kept others.
    instances: Objects,
    problem: Arc<Problem>,
    /// False where the dispatcher may have another problem than this.
    sent: bool,
    /// The last read's timed knowledge, due or not.
    listed: Vec<Timed>,
    stamps: BTreeMap<Atom, Time>,
    ignored: BTreeSet<String>,
    /// The read that first lacked one of the run's goals, which may yet come back: its number, and
    /// when it began.
    goal_doubt: Option<(u64, Instant)>,
}

/// A read that makes sense, and has not been passed on yet.
pub(super) struct Update {
    pub(super) snapshot: Snapshot,
    now: Time,
    instances: Objects,
    /// A problem with the objects from now on.
    objects: Arc<Problem>,
    goal_doubt: Option<(u64, Instant)>,
    /// Where the problem has changed.
    replacement: Option<(Outline, Problem)>,
}

impl Update {
    /// The read, and whether a fact's objects are still known.
    pub(super) fn split<'a>(
        &'a mut self,
        domain: &'a Domain,
    ) -> (&'a mut Snapshot, impl Fn(&Atom) -> bool) {
        (&mut self.snapshot, |fact| self.objects.check_fact(domain, fact).is_ok())
    }
}

impl Model {
    pub(super) fn new(domain: Arc<Domain>) -> Result<Self, PddlFault> {
        let outline = Outline::default();
        Ok(Self {
            problem: Arc::new(outline.problem(&domain, Time::ZERO)?),
            domain,
            instances: Arc::clone(&outline.objects),
            outline,
            sent: true,
            listed: Vec::new(),
            stamps: BTreeMap::new(),
            ignored: BTreeSet::new(),
            goal_doubt: None,
        })
    }

    pub(super) fn domain(&self) -> &Domain {
        &self.domain
    }

    pub(super) fn problem(&self) -> &Arc<Problem> {
        &self.problem
    }

    pub(super) fn has_goals(&self) -> bool {
        !self.outline.goals.is_empty()
    }

    /// The number of the read since which a goal's removal is in doubt.
    pub(super) fn goal_doubt(&self) -> Option<u64> {
        self.goal_doubt.map(|(serial, _)| serial)
    }

    pub(super) fn resend(&mut self) {
        self.sent = false;
    }

    /// An object that the knowledge base has dropped stays where `is_kept` says so.
    pub(super) fn read(
        &self,
        reading: &Reading,
        now: Time,
        in_run: bool,
        is_kept: &dyn Fn(&str) -> bool,
    ) -> Result<Update, KnowledgeFault> {
        let Reading { propositions, functions, goals, .. } = reading;
        if propositions.is_empty() && functions.is_empty() && goals.is_empty() {
            return Err(KnowledgeFault::Empty);
        }
        let domain = &*self.domain;
        let unusable = KnowledgeFault::UnreadableProblem;
        let listed =
            reading.instances.as_ref().map(|all| Outline::of_instances(all, domain).objects);
        // Objects that are shared are compared at no cost.
        let instances = listed.filter(|listed| *listed != self.instances);
        let instances = instances.unwrap_or_else(|| Arc::clone(&self.instances));
        let mut outline = Outline { objects: Arc::clone(&instances), ..Outline::default() };
        if instances != self.outline.objects {
            let dropped =
                self.outline.objects.iter().filter(|(name, _)| !instances.contains_key(*name));
            for (name, object) in dropped.filter(|(name, _)| is_kept(name)) {
                Arc::make_mut(&mut outline.objects).insert(name.clone(), object.clone());
            }
        }
        let objects = match outline.objects == self.outline.objects {
            true => Arc::clone(&self.problem),
            false => Arc::new(outline.problem(domain, now).map_err(unusable)?),
        };
        outline.goals = (goals.iter().map(|item| goal::write(item, domain, &objects)))
            .collect::<Result<_, _>>()
            .map_err(KnowledgeFault::UnreadableGoal)?;
        // Goals are often removed as they are met, or just before the next are added.
        if in_run && outline.goals.is_empty() {
            outline.goals.clone_from(&self.outline.goals);
        }
        let lacks_goal = in_run
            && outline.objects == self.outline.objects
            && !outline.goals.is_superset(&self.outline.goals);
        let goal_doubt =
            lacks_goal.then(|| self.goal_doubt.unwrap_or((reading.serial, reading.began)));
        let goal_doubt = goal_doubt.filter(|(_, since)| reading.began < *since + LASTING);
        if goal_doubt.is_some() {
            outline.goals.clone_from(&self.outline.goals);
        }

        let mut snapshot = Snapshot::new(reading, domain, &objects);
        snapshot.catch_up(&self.listed, now);
        outline.timed = snapshot.timed.iter().filter(|timed| timed.time > now).cloned().collect();
        let mut known = self.outline.clone();
        // A run applies timed literals itself. The next run must not apply them again.
        known.timed.retain(|timed| !in_run || timed.time > now);

        let mut replacement = None;
        if !self.sent || outline != known {
            let problem = outline.problem(domain, now).map_err(unusable)?;
            replacement = Some((outline, problem));
        }
        Ok(Update { snapshot, now, instances, objects, goal_doubt, replacement })
    }

    /// ROSPlan stamps each item as it is added, so after a restart none keeps its stamp. Without
    /// stamps, any `outage` may have been one.
    pub(super) fn restarted(&self, update: &Update, outage: bool) -> bool {
        let stamps = &update.snapshot.stamps;
        let mut kept = (stamps.iter())
            .filter_map(|(variable, stamp)| Some(self.stamps.get(variable)? == stamp))
            .peekable();
        if kept.peek().is_none() { outage } else { !kept.any(|same| same) }
    }

    /// The inputs that tell the dispatcher of `update`, of whose state `estimates` is the news.
    pub(super) fn commit(&mut self, update: Update, mut estimates: Estimates) -> Vec<Input> {
        let Update { snapshot, now, instances, goal_doubt, replacement, .. } = update;
        for item in snapshot.ignored.difference(&self.ignored) {
            tracing::warn!("ignored in the knowledge base: {item}");
        }
        self.listed = snapshot.timed;
        self.stamps = snapshot.stamps;
        self.instances = instances;
        self.goal_doubt = goal_doubt;
        if snapshot.functions.is_none() {
            self.ignored.clear();
        }
        self.ignored.extend(snapshot.ignored);

        let mut inputs = Vec::new();
        if let Some((outline, problem)) = replacement {
            // Facts about objects that are gone can be withdrawn only while they are known.
            let gone = estimates.facts.extract_if(.., |(fact, _)| !self.knows(&problem, fact));
            let facts = gone.filter(|(fact, _)| self.knows(&self.problem, fact)).collect();
            inputs.push(Input::Estimates(Estimates {
                facts,
                literal: true,
                ..Estimates::default()
            }));
            inputs.push(Input::Problem { text: outline.write(&self.domain, now), origin: now });
            self.outline = outline;
            self.problem = Arc::new(problem);
            self.sent = true;
        }
        estimates.facts.retain(|(fact, _)| self.knows(&self.problem, fact));
        inputs.push(Input::Estimates(estimates));
        let no_news = Input::Estimates(Estimates { literal: true, ..Estimates::default() });
        inputs.retain(|input| *input != no_news);
        inputs
    }

    fn knows(&self, problem: &Problem, fact: &Atom) -> bool {
        problem.check_fact(&self.domain, fact).is_ok()
    }
}
