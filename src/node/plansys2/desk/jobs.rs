//! The open goals of `execute_plan`, and when their clients and the viewers hear of them.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::job::{Attempts, Heard, Job};
use super::sub_goals;
use crate::dispatch::{ActionId, Output};
use crate::node::Verdict;
use crate::node::plansys2::hub::Progress;
use crate::node::plansys2::messages::{ActionExecutionInfo as Info, Plan, Tree};
use crate::node::plansys2::reason::Remark;
use crate::node::plansys2::{Backlog, Config, Version};
use crate::time::Time;

const FEEDBACK_PERIOD: Duration = Duration::from_millis(100);
const INFO_PERIOD: Duration = Duration::from_secs(1);
/// How often a result that waits for the backlog looks at it.
const BACKLOG_PERIOD: Duration = Duration::from_millis(2);

/// Names a goal. Later goals have higher ones.
pub(crate) type Ticket = u64;

pub(crate) enum DeskMessage {
    Submitted(Ticket, Plan),
    Output(Ticket, Output),
    Finished(Ticket, Verdict),
    Preempted(Ticket),
    Progress(ActionId, Progress),
    /// The expert's goal, and the order in which the latest plan reaches its conjuncts.
    SubGoals(Tree, Vec<usize>),
    DotGraph(String),
    /// No more effects will be written.
    Closing,
}

#[derive(Debug, PartialEq)]
pub(crate) enum DeskTransmit {
    Feedback(Ticket, Vec<Info>),
    Result(Ticket, End, Vec<Info>),
    Info(Info),
    ExecutingPlan(Plan),
    RemainingPlan(Plan),
    DotGraph(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Succeeded,
    Failed,
    /// Its plan never took effect.
    Refused,
    Cancelled,
    Preempted,
}

/// A job whose client has yet to be told its end.
struct Closing {
    ticket: Ticket,
    job: Job,
    end: End,
    reason: String,
    deadline: Instant,
}

pub(crate) struct Desk {
    version: Version,
    /// The longest that a result waits for the backlog.
    patience: Duration,
    /// The same for a client that wants to hear at once.
    short_patience: Duration,
    backlog: Backlog,
    jobs: BTreeMap<Ticket, Job>,
    closing: VecDeque<Closing>,
    attempts: Attempts,
    /// The one that took effect last.
    last_plan: Option<Plan>,
    /// `None` until they are known for the latest plan.
    sub_goals: Option<Vec<Tree>>,
    dot_graph: Option<String>,
    feedback_at: Instant,
    info_at: Instant,
    /// The status that viewers last heard of each step.
    published: BTreeMap<String, i8>,
    outbox: VecDeque<DeskTransmit>,
}

impl Desk {
    pub(crate) fn new(config: &Config, backlog: Backlog) -> Self {
        Self {
            version: config.version,
            patience: config.node.wait_timeout,
            short_patience: config.expert_timeout,
            backlog,
            jobs: BTreeMap::new(),
            closing: VecDeque::new(),
            attempts: Attempts::new(),
            last_plan: None,
            sub_goals: None,
            dot_graph: None,
            feedback_at: Instant::now(),
            info_at: Instant::now(),
            published: BTreeMap::new(),
            outbox: VecDeque::new(),
        }
    }

    /// `stamp` is the ROS time.
    pub(crate) fn handle_message(&mut self, message: DeskMessage, now: Instant, stamp: Time) {
        match message {
            DeskMessage::Submitted(ticket, plan) => {
                if self.jobs.is_empty() || self.version == Version::Three {
                    self.sub_goals = None;
                }
                self.jobs.insert(ticket, Job::new(plan, stamp));
            }
            DeskMessage::Output(ticket, output) => {
                let Some(job) = self.jobs.get_mut(&ticket) else { return };
                job.handle_output(&output, &mut self.attempts, stamp);
                if let Output::Began { .. } = output {
                    self.last_plan = Some(job.plan().clone());
                    self.outbox.push_back(DeskTransmit::ExecutingPlan(job.plan().clone()));
                    self.published.clear();
                }
            }
            DeskMessage::Finished(ticket, Verdict { goal_achieved, cancelled, reason }) => {
                let end = match self.jobs.get(&ticket) {
                    _ if goal_achieved => End::Succeeded,
                    _ if cancelled => End::Cancelled,
                    Some(job) if job.has_begun() => End::Failed,
                    _ => End::Refused,
                };
                let has_run_out = matches!(end, End::Succeeded | End::Failed);
                let patience = if has_run_out { self.patience } else { self.short_patience };
                self.close(ticket, end, reason, now + patience);
            }
            DeskMessage::Preempted(ticket) => {
                self.close(ticket, End::Preempted, Remark::Preempted.to_string(), now);
            }
            DeskMessage::Progress(id, progress) => {
                let known = self.attempts.get(&id).filter(|heard| heard.progress.has_begun);
                let began = known.map_or(stamp, |heard| heard.began);
                self.attempts.insert(id, Heard { progress, began, at: stamp });
            }
            DeskMessage::SubGoals(goal, order) => {
                self.sub_goals = Some(sub_goals::cut(&goal, &order));
            }
            DeskMessage::DotGraph(dot) => {
                self.outbox.push_back(DeskTransmit::DotGraph(dot.clone()));
                self.dot_graph = Some(dot);
            }
            DeskMessage::Closing => {
                // The loop answers its own callers, so these never reached one.
                while let Some(&ticket) = self.jobs.keys().next() {
                    self.close(ticket, End::Refused, Remark::Closing.to_string(), now);
                }
                self.closing.iter_mut().for_each(|job| job.deadline = now);
            }
        }
    }

    pub(crate) fn poll_transmit(&mut self, now: Instant) -> Option<DeskTransmit> {
        if self.outbox.is_empty() {
            self.send_results(now);
            self.send_feedback(now);
        }
        self.outbox.pop_front()
    }

    pub(crate) fn poll_wakeup(&self, now: Instant) -> Option<Instant> {
        match self.closing.is_empty() {
            true => (!self.jobs.is_empty()).then_some(self.feedback_at),
            false => Some(now + BACKLOG_PERIOD),
        }
    }

    /// For `executor/get_plan`.
    pub(crate) fn plan(&self) -> Option<&Plan> {
        let current = self.current().map(Job::plan);
        current.or(self.last_plan.as_ref().filter(|_| self.version == Version::Two))
    }

    pub(crate) fn remaining_plan(&self) -> Option<Plan> {
        self.current().map(Job::remaining_plan)
    }

    pub(crate) fn sub_goals(&self) -> Option<&[Tree]> {
        self.sub_goals.as_deref()
    }

    /// Whether a plan has come whose sub-goals will be known in a moment.
    pub(crate) fn awaits_sub_goals(&self) -> bool {
        self.sub_goals.is_none() && !self.jobs.is_empty()
    }

    /// A later job is about to be refused, or to take over.
    fn current(&self) -> Option<&Job> {
        self.jobs.values().next()
    }

    fn close(&mut self, ticket: Ticket, end: End, reason: String, deadline: Instant) {
        if let Some(job) = self.jobs.remove(&ticket) {
            self.closing.push_back(Closing { ticket, job, end, reason, deadline });
        }
    }

    /// A client plans again from the expert's state as soon as it has its result.
    fn send_results(&mut self, now: Instant) {
        let is_written = self.backlog.is_empty();
        let is_due = |own: &Closing| is_written || now >= own.deadline;
        let (due, waiting) = std::mem::take(&mut self.closing).into_iter().partition(is_due);
        self.closing = waiting;
        for Closing { ticket, job, end, mut reason, .. } in Vec::from(due) {
            if end != End::Preempted && !is_written {
                reason = format!("{reason}; {}", Remark::Unwritten);
            }
            let infos = job.infos(&self.attempts, &reason);
            if job.has_begun() {
                self.publish_infos(&infos, false);
                // Clients that watch the feedback see the last step end.
                self.outbox.push_back(DeskTransmit::Feedback(ticket, infos.clone()));
                self.outbox.push_back(DeskTransmit::RemainingPlan(job.remaining_plan()));
            } else if self.jobs.is_empty() {
                self.outbox.push_back(DeskTransmit::ExecutingPlan(Plan::default()));
            }
            self.outbox.push_back(DeskTransmit::Result(ticket, end, infos));
            if self.jobs.is_empty() && self.closing.is_empty() {
                self.attempts.clear();
            }
        }
    }

    fn send_feedback(&mut self, now: Instant) {
        let running = self.jobs.iter().find(|(_, job)| job.has_begun());
        if now < self.feedback_at {
            return;
        }
        self.feedback_at = now + FEEDBACK_PERIOD;
        let Some((&ticket, job)) = running else { return };
        let (infos, is_repeat_due) = (job.infos(&self.attempts, ""), now >= self.info_at);
        self.outbox.push_back(DeskTransmit::RemainingPlan(job.remaining_plan()));
        // Viewers that join late hear nothing that is not repeated.
        if is_repeat_due {
            self.info_at = now + INFO_PERIOD;
            self.outbox.extend(self.dot_graph.clone().map(DeskTransmit::DotGraph));
            if self.version == Version::Three {
                self.outbox.push_back(DeskTransmit::ExecutingPlan(job.plan().clone()));
            }
        }
        self.publish_infos(&infos, is_repeat_due);
        self.outbox.push_back(DeskTransmit::Feedback(ticket, infos));
    }

    /// Those whose status is new, or `all`.
    fn publish_infos(&mut self, infos: &[Info], all: bool) {
        for info in infos {
            let old = self.published.insert(info.action_full_name.clone(), info.status);
            if all || old != Some(info.status) {
                self.outbox.push_back(DeskTransmit::Info(info.clone()));
            }
        }
    }
}
