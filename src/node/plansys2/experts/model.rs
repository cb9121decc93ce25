//! The objects and the goal as the dispatcher last heard them, and the inputs that a read gives.

use std::sync::Arc;

use tracing::info;

use super::purpose::{self, Purpose};
use super::snapshot::{NO_GOAL, Snapshot};
use crate::dispatch::{Estimates, Input};
use crate::node::plansys2::reason::OtherPurpose;
use crate::pddl::{Atom, Domain, Error, PlannedStep, Problem};
use crate::task::Task;
use crate::time::Time;

pub(super) struct Model {
    domain: Arc<Domain>,
    problem: Arc<Problem>,
    /// What the latest plan is for. Clients set the next goal while a plan still runs, so a change
    /// in the expert counts only with the next plan.
    goal: String,
    /// False where the dispatcher has yet to hear of the goal.
    is_goal_sent: bool,
}

impl Model {
    pub(super) fn new(domain: Arc<Domain>) -> Result<Self, Error> {
        let problem = Arc::new(Snapshot::empty(&domain)?.problem);
        Ok(Self { domain, problem, goal: NO_GOAL.to_owned(), is_goal_sent: true })
    }

    pub(super) fn domain(&self) -> &Domain {
        &self.domain
    }

    pub(super) fn problem(&self) -> &Arc<Problem> {
        &self.problem
    }

    /// It lasts until the next plan, whatever the expert's goal becomes.
    pub(super) fn keep_goal(&mut self, goal: String) {
        self.is_goal_sent &= self.goal == goal;
        self.goal = goal;
    }

    /// Takes the expert's goal if the plan is for it, and else none. Returns the order of its
    /// conjuncts.
    pub(super) fn choose_goal(&mut self, read: &Snapshot, steps: &[PlannedStep]) -> Vec<usize> {
        let domain = &*self.domain;
        let purpose = read.with_goal(&read.goal, domain).and_then(|problem| {
            Task::ground(domain, &problem, &[]).map_err(|failure| failure.error)?;
            Ok(purpose::judge(domain, &problem, steps))
        });
        let Purpose { verdict, sub_goals } = match purpose {
            Ok(Some(purpose)) => purpose,
            // The dispatcher refuses this plan, and says why.
            Ok(None) => return Vec::new(),
            Err(error) => {
                let verdict = Err(OtherPurpose::UnusableGoal(error.message()));
                Purpose { verdict, sub_goals: Vec::new() }
            }
        };
        self.keep_goal(match verdict {
            Ok(extra) if extra.is_empty() => read.goal.clone(),
            Ok(extra) => {
                let extra: String = extra.iter().map(|fact| format!(" {fact}")).collect();
                info!("the goal also gets what the plan's other steps achieve:{extra}");
                format!("(and {}{extra})", read.goal)
            }
            Err(other) => {
                info!("the plan runs as given: {other}");
                NO_GOAL.to_owned()
            }
        });
        sub_goals
    }

    /// The inputs that tell the dispatcher of `read`, of whose state `news` is new.
    pub(super) fn update(
        &mut self,
        read: &Snapshot,
        mut news: Estimates,
        now: Time,
        in_run: bool,
    ) -> Result<Vec<Input>, Error> {
        let mut inputs = Vec::new();
        if !self.is_goal_sent || read.problem.objects != self.problem.objects {
            // Facts about objects that are gone can be withdrawn only while they are known.
            let gone = news.facts.extract_if(.., |(fact, _)| !self.knows(&read.problem, fact));
            let facts: Vec<_> = gone.filter(|(fact, _)| self.knows(&self.problem, fact)).collect();
            inputs.push(Input::Estimates(Estimates { facts, literal: true, ..<_>::default() }));
            inputs.push(Input::Problem { text: self.adopt(read, in_run)?, origin: now });
        }
        news.facts.retain(|(fact, _)| self.knows(&self.problem, fact));
        inputs.push(Input::Estimates(news));
        let no_news = Input::Estimates(Estimates { literal: true, ..Estimates::default() });
        inputs.retain(|input| *input != no_news);
        Ok(inputs)
    }

    /// The input that replaces all that the dispatcher believes. No run may be in progress.
    pub(super) fn renew(&mut self, read: &Snapshot) -> Result<Input, Error> {
        Ok(Input::NewProblem { text: self.adopt(read, false)? })
    }

    fn adopt(&mut self, read: &Snapshot, in_run: bool) -> Result<String, Error> {
        let problem = match read.with_goal(&self.goal, &self.domain) {
            Ok(problem) => problem,
            Err(error) if in_run => return Err(error),
            // The last run's goal has lost its objects.
            Err(_) => {
                self.goal = NO_GOAL.to_owned();
                read.problem.clone()
            }
        };
        self.problem = Arc::new(problem);
        self.is_goal_sent = true;
        Ok(self.problem.source.text.clone())
    }

    fn knows(&self, problem: &Problem, fact: &Atom) -> bool {
        problem.check_fact(&self.domain, fact).is_ok()
    }
}
