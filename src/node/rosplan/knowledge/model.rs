//! The knowledge base's objects, goals and timed knowledge, as the dispatcher last heard them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::goal;
use super::outline::Outline;
use super::reader::Reading;
use super::snapshot::{Snapshot, Timed};
use crate::dispatch::{Estimates, Input};
use crate::node::rosplan::reason::{KnowledgeFault, PddlFault};
use crate::pddl::{Atom, Domain, Problem};
use crate::time::Time;

pub(super) struct Model {
    domain: Arc<Domain>,
    outline: Outline,
    problem: Arc<Problem>,
    /// False where the dispatcher may have another problem than this.
    sent: bool,
    /// The last read's timed knowledge, due or not.
    listed: Vec<Timed>,
    stamps: BTreeMap<Atom, Time>,
    ignored: BTreeSet<String>,
}

/// A read that makes sense, and has not been passed on yet.
pub(super) struct Update {
    pub(super) snapshot: Snapshot,
    now: Time,
    /// Where the problem has changed.
    replacement: Option<(Outline, Problem)>,
}

impl Model {
    pub(super) fn new(domain: Arc<Domain>) -> Result<Self, PddlFault> {
        let outline = Outline::default();
        Ok(Self {
            problem: Arc::new(outline.problem(&domain, Time::ZERO)?),
            domain,
            outline,
            sent: true,
            listed: Vec::new(),
            stamps: BTreeMap::new(),
            ignored: BTreeSet::new(),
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

    pub(super) fn resend(&mut self) {
        self.sent = false;
    }

    pub(super) fn read(
        &self,
        reading: &Reading,
        now: Time,
        in_run: bool,
    ) -> Result<Update, KnowledgeFault> {
        let Reading { propositions, functions, goals, .. } = reading;
        if propositions.is_empty() && functions.is_empty() && goals.is_empty() {
            return Err(KnowledgeFault::Empty);
        }
        let domain = &*self.domain;
        let unusable = KnowledgeFault::UnreadableProblem;
        let mut outline = match &reading.instances {
            Some(instances) => Outline::of_instances(instances, domain),
            None => Outline { objects: self.outline.objects.clone(), ..Outline::default() },
        };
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
        Ok(Update { snapshot, now, replacement })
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
        let Update { snapshot, now, replacement } = update;
        for item in snapshot.ignored.difference(&self.ignored) {
            tracing::warn!("ignored in the knowledge base: {item}");
        }
        self.listed = snapshot.timed;
        self.stamps = snapshot.stamps;
        self.ignored = snapshot.ignored;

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
