//! When each report is published.
//!
//! Each is throttled, and waits a moment after a change, so that it never stands between a
//! success and the dispatch that follows from it. The last change is always published.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::{JoinHandle, spawn_blocking};
use tracing::{info, warn};

use super::graph;
use super::status::{self, NodeView};
use super::throttle::Throttle;
use crate::dispatch::{Dispatcher, Ending, GraphView, Note, NoteKind, Outcome, Output};
use crate::node::config::Config;
use crate::node::logging::Warnings;
use crate::node::messages::{Report, StatusReport};
use crate::node::reason::{Notice, Warning};

const STATUS_PERIOD: Duration = Duration::from_millis(50);
const GRAPH_PERIOD: Duration = Duration::from_millis(250);
const ORDERS_PERIOD: Duration = Duration::from_millis(500);
/// Diagnostics come this often even without a change, or aggregators call them stale.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub(in crate::node) struct Reporter {
    status: Throttle,
    graphs: Throttle,
    orders: Throttle,
    heartbeat: Instant,
    orders_job: Option<JoinHandle<Report>>,
    valid_plans: usize,
    display_edge_type: bool,
    /// The node's own reason, and the dispatcher's reason that it stands in for.
    notice: Option<(String, String)>,
    trouble: Option<String>,
    warnings: Warnings,
    published: Published,
    outbox: Vec<Report>,
}

/// Latched topics are not sent the same thing twice.
#[derive(Default)]
struct Published {
    status: StatusReport,
    dot: String,
    adaptable_plan: Option<Arc<GraphView>>,
}

impl Reporter {
    pub(in crate::node) fn new(config: &Config) -> Self {
        let mut reporter = Self {
            status: Throttle::new(STATUS_PERIOD),
            graphs: Throttle::new(GRAPH_PERIOD),
            orders: Throttle::new(ORDERS_PERIOD),
            heartbeat: Instant::now(),
            orders_job: None,
            valid_plans: config.valid_plans,
            display_edge_type: config.display_edge_type,
            notice: None,
            trouble: None,
            warnings: Warnings::default(),
            published: Published::default(),
            outbox: Vec::new(),
        };
        reporter.handle_change();
        reporter
    }

    /// The dispatcher has had an input.
    pub(in crate::node) fn handle_change(&mut self) {
        self.status.request();
    }

    pub(in crate::node) fn handle_new_belief(&mut self) {
        if self.valid_plans > 0 {
            self.orders.request();
        }
    }

    /// The plan, or the state of one of its steps, is new.
    pub(in crate::node) fn handle_new_plan(&mut self) {
        self.graphs.request();
        self.handle_new_belief();
    }

    pub(in crate::node) fn handle_output(&mut self, output: &Output) {
        match output {
            Output::Note(Note { kind, text, .. }) => match kind {
                NoteKind::Warning => return self.warnings.warn(text),
                NoteKind::Failed | NoteKind::Blocked => warn!("{text}"),
                _ => info!("{text}"),
            },
            Output::Finished(Outcome { ending, reason, .. }) => match ending {
                Ending::GoalAchieved | Ending::Cancelled => info!("the run is over: {reason}"),
                _ => warn!("the run is over: {reason}"),
            },
            _ => {}
        }
        self.handle_new_plan();
    }

    pub(in crate::node) fn handle_warning(&mut self, warning: &Warning) {
        self.warnings.warn(&warning.to_string());
    }

    /// It is logged, and stands as the status's reason until the dispatcher has a new one.
    pub(in crate::node) fn handle_notice(&mut self, notice: &Notice, dispatcher: &Dispatcher) {
        let text = notice.to_string();
        self.warnings.warn(&text);
        self.notice = Some((text, dispatcher.status().reason));
    }

    pub(in crate::node) fn withdraw_notice(&mut self) {
        self.notice = None;
        self.handle_change();
    }

    pub(in crate::node) fn poll_wakeup(&self) -> Instant {
        let orders = self.orders.due().filter(|_| self.orders_job.is_none());
        [self.status.due(), self.graphs.due(), orders]
            .into_iter()
            .flatten()
            .fold(self.heartbeat, Ord::min)
    }

    /// What is due, and with `at_once` the status in any case.
    pub(in crate::node) fn poll_reports(&mut self, view: &NodeView, at_once: bool) -> Vec<Report> {
        if self.trouble != view.trouble {
            self.trouble.clone_from(&view.trouble);
            self.handle_change();
        }
        let began = Instant::now();
        if at_once || self.status.is_due() || self.heartbeat <= began {
            self.report_status(view);
            self.status.done(began);
        }
        if self.graphs.is_due() {
            self.report_graphs(view);
            self.graphs.done(began);
        }
        if self.orders.is_due() && self.orders_job.is_none() {
            let (now, job) = (view.now, view.dispatcher.best_orders(self.valid_plans));
            let report = move || {
                Report::ValidPlans(now, job.run().into_iter().map(graph::valid_plan).collect())
            };
            self.orders_job = Some(spawn_blocking(report));
            self.orders.done(began);
        }
        std::mem::take(&mut self.outbox)
    }

    /// Waits for the best orders, which are searched for on another thread. Never completes while
    /// no search runs.
    pub(in crate::node) async fn finish_orders(&mut self) {
        let Some(job) = &mut self.orders_job else { return std::future::pending().await };
        self.outbox.extend(job.await.ok());
        self.orders_job = None;
    }

    fn report_status(&mut self, view: &NodeView) {
        let status = view.dispatcher.status();
        self.notice.take_if(|(_, covered)| *covered != status.reason);
        let notice = self.notice.as_ref().map(|(text, _)| text.as_str());
        let (phase, report) = (status.phase, status::report(status, notice, view));
        if self.heartbeat <= Instant::now() || report.state != self.published.status.state {
            let has_trouble = notice.is_some() || view.trouble.is_some() || view.alarm.is_some();
            let diagnostic = status::diagnostic(phase, &report, has_trouble, self.warnings.total());
            self.outbox.push(Report::Diagnostic(view.now, diagnostic));
            self.heartbeat = Instant::now() + HEARTBEAT;
        }
        if is_news(&mut self.published.status, &report) {
            self.outbox.push(Report::Status(view.now, report));
        }
    }

    fn report_graphs(&mut self, view: &NodeView) {
        if let Some(dot) = view.dispatcher.dot(false)
            && is_news(&mut self.published.dot, &dot)
        {
            let label = if self.display_edge_type { graph::label_edges } else { String::from };
            self.outbox.push(Report::PlanGraph(label(dot)));
        }
        if let Some(plan) = view.dispatcher.graph_view(true)
            && !self.published.adaptable_plan.as_ref().is_some_and(|old| graph::is_same(old, &plan))
        {
            let plan = Arc::new(plan);
            self.published.adaptable_plan = Some(Arc::clone(&plan));
            self.outbox.push(Report::AdaptablePlan(plan));
        }
    }
}

fn is_news<T: Clone + PartialEq>(published: &mut T, new: &T) -> bool {
    let is_news = published != new;
    if is_news {
        published.clone_from(new);
    }
    is_news
}
