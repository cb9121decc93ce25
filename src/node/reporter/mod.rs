//! What the node publishes for people: status, diagnostics, graphs and the best few orders.
//!
//! Each is throttled, and waits a moment after a change, so that it never stands between a
//! success and the dispatch that follows from it. The last change is always published.

mod graph;
mod status;

use std::time::{Duration, Instant};

use tokio::task::{JoinHandle, spawn_blocking};

use super::messages::{EsterelPlan, StatusReport};
use super::{Config, Report, Transport};
use crate::dispatch::{Dispatcher, Note, NoteKind, Output};
use crate::time::Time;

const STATUS_PERIOD: Duration = Duration::from_millis(50);
const GRAPH_PERIOD: Duration = Duration::from_millis(250);
const ORDERS_PERIOD: Duration = Duration::from_millis(500);
/// Diagnostics come this often even without a change, or aggregators call them stale.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// What there is to report on.
pub(super) struct Situation<'a> {
    pub(super) now: Time,
    pub(super) dispatcher: &'a Dispatcher,
    /// What the node lacks.
    pub(super) trouble: Option<String>,
    /// There is a plan that the dispatcher has yet to see.
    pub(super) plan_unread: bool,
    /// The latest plan was no good, so the one that the dispatcher holds will not run.
    pub(super) plan_refused: bool,
    pub(super) warnings: u64,
}

pub(super) struct Reporter {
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
    published: Published,
}

/// Latched topics are not sent the same thing twice.
#[derive(Default)]
struct Published {
    status: StatusReport,
    dot: String,
    adaptable_plan: EsterelPlan,
}

impl Reporter {
    pub(super) fn new(config: &Config) -> Self {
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
            published: Published::default(),
        };
        reporter.changed();
        reporter
    }

    /// The dispatcher has had an input.
    pub(super) fn changed(&mut self) {
        self.status.request();
    }

    /// The belief or the plan may be new.
    pub(super) fn orders_changed(&mut self) {
        if self.valid_plans > 0 {
            self.orders.request();
        }
    }

    pub(super) fn plan_changed(&mut self) {
        self.graphs.request();
        self.orders_changed();
    }

    pub(super) fn observe(&mut self, output: &Output) {
        if !matches!(output, Output::Note(Note { kind: NoteKind::Warning, .. })) {
            self.plan_changed();
        }
    }

    /// Stands as the status's reason until the dispatcher has a new one.
    pub(super) fn notice(&mut self, text: &str, dispatcher: &Dispatcher) {
        self.notice = Some((text.to_owned(), dispatcher.status().reason));
    }

    pub(super) fn withdraw_notice(&mut self) {
        self.notice = None;
        self.changed();
    }

    pub(super) fn wakeup(&self) -> Instant {
        let orders = self.orders.due.filter(|_| self.orders_job.is_none());
        [self.status.due, self.graphs.due, orders]
            .into_iter()
            .flatten()
            .fold(self.heartbeat, Ord::min)
    }

    /// Publishes what is due, and with `at_once` the status in any case.
    pub(super) fn publish(
        &mut self,
        situation: &Situation,
        at_once: bool,
        to: &mut impl Transport,
    ) {
        if self.trouble != situation.trouble {
            self.trouble.clone_from(&situation.trouble);
            self.changed();
        }
        let began = Instant::now();
        if at_once || self.status.is_due() || self.heartbeat <= began {
            self.publish_status(situation, to);
            self.status.done(began);
        }
        if self.graphs.is_due() {
            self.publish_graphs(situation, to);
            self.graphs.done(began);
        }
        if self.orders.is_due() && self.orders_job.is_none() {
            let (now, job) = (situation.now, situation.dispatcher.best_orders(self.valid_plans));
            let report = move || {
                Report::ValidPlans(now, job.run().into_iter().map(graph::valid_plan).collect())
            };
            self.orders_job = Some(spawn_blocking(report));
            self.orders.done(began);
        }
    }

    /// The best orders, which are searched for on another thread. Never completes meanwhile.
    pub(super) async fn next(&mut self) -> Option<Report> {
        let Some(job) = &mut self.orders_job else { return std::future::pending().await };
        let report = job.await.ok();
        self.orders_job = None;
        report
    }

    fn publish_status(&mut self, situation: &Situation, to: &mut impl Transport) {
        let status = situation.dispatcher.status();
        self.notice.take_if(|(_, covered)| *covered != status.reason);
        let notice = self.notice.as_ref().map(|(text, _)| text.as_str());
        let (phase, report) = (status.phase, status::report(status, notice, situation));
        if self.heartbeat <= Instant::now() || report.state != self.published.status.state {
            let diagnostic = status::diagnostic(phase, &report, notice.is_some(), situation);
            to.report(Report::Diagnostic(situation.now, diagnostic));
            self.heartbeat = Instant::now() + HEARTBEAT;
        }
        if is_news(&mut self.published.status, &report) {
            to.report(Report::Status(situation.now, report));
        }
    }

    fn publish_graphs(&mut self, situation: &Situation, to: &mut impl Transport) {
        if let Some(dot) = situation.dispatcher.dot(false)
            && is_news(&mut self.published.dot, &dot)
        {
            let label = if self.display_edge_type { graph::label_edges } else { String::from };
            to.report(Report::PlanGraph(label(dot)));
        }
        let view = situation.dispatcher.graph_view(true);
        if let Some(plan) = view.map(|view| graph::esterel_plan(&view))
            && is_news(&mut self.published.adaptable_plan, &plan)
        {
            to.report(Report::AdaptablePlan(plan));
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

struct Throttle {
    period: Duration,
    earliest: Instant,
    due: Option<Instant>,
}

impl Throttle {
    /// The wait after a change, in which its commands reach the performers.
    const DELAY: Duration = Duration::from_millis(3);
    /// A report of a large plan takes at most one part in this many of the loop's time.
    const SHARE: u32 = 20;

    fn new(period: Duration) -> Self {
        Self { period, earliest: Instant::now(), due: None }
    }

    fn request(&mut self) {
        self.due.get_or_insert_with(|| self.earliest.max(Instant::now() + Self::DELAY));
    }

    fn is_due(&self) -> bool {
        self.due.is_some_and(|due| due <= Instant::now())
    }

    fn done(&mut self, began: Instant) {
        self.earliest = began + self.period.max(began.elapsed() * Self::SHARE);
        self.due = None;
    }
}
