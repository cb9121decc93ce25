//! Runs the planner on a thread of its own, so that feedback is heard meanwhile.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::task::{JoinHandle, spawn_blocking};

use crate::dispatch::PlanRequest;
use crate::node::reason::ReplanFailure;
use crate::pddl::Domain;
use crate::planner::{Answer, Planner};

pub(super) type Planned = Result<Answer, ReplanFailure>;

pub(super) struct Replanner {
    /// `None` where replanning is off.
    planner: Option<Arc<Planner>>,
    domain: Arc<Domain>,
    job: Option<Job>,
}

struct Job {
    cancel: Arc<AtomicBool>,
    result: JoinHandle<Planned>,
}

impl Drop for Job {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}

impl Replanner {
    pub(super) fn new(planner: Option<Planner>, domain: Arc<Domain>) -> Self {
        Self { planner: planner.map(Arc::new), domain, job: None }
    }

    pub(super) fn start(&mut self, request: PlanRequest) {
        let cancel = Arc::new(AtomicBool::new(false));
        let (planner, domain) = (self.planner.clone(), Arc::clone(&self.domain));
        let cancelled = Arc::clone(&cancel);
        let result = spawn_blocking(move || {
            let planner = planner.ok_or(ReplanFailure::Off)?;
            let plan = planner.replan(&domain, &request, &cancelled);
            plan.map_err(|error| ReplanFailure::Planner(Arc::new(error)))
        });
        self.job = Some(Job { cancel, result });
    }

    pub(super) fn is_running(&self) -> bool {
        self.job.is_some()
    }

    /// Ends the planner, if one runs, and forgets its answer.
    pub(super) fn cancel(&mut self) {
        self.job = None;
    }

    /// The planner's answer. Never completes while none runs.
    pub(super) async fn next(&mut self) -> Planned {
        let Some(job) = &mut self.job else { return std::future::pending().await };
        let result = (&mut job.result).await;
        self.job = None;
        result.unwrap_or_else(|panic| Err(ReplanFailure::Planner(Arc::new(panic))))
    }
}
