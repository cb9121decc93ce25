//! Starts the loop once the domain expert has a domain, and anew when it has another.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use futures::FutureExt;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{Instant, sleep};
use tracing::{info, warn};

use super::experts::DomainExpert;
use crate::node::plansys2::{Backlog, Config, Event, ExpertFault, NoDomain, Transmit, parts};
use crate::node::{ControlReply, Signals, StartError, Verdict};
use crate::ros2::bindings::BoundDriver;
use crate::ros2::error::Error;
use crate::ros2::spinner::{Remote, Spinner};

/// The pause between two requests for the first domain.
const RETRY: Duration = Duration::from_millis(50);
/// The longest that a plan waits to hear whether the domain is still the same.
const CHECK: Duration = Duration::from_secs(1);
/// The most messages that are kept for a loop that has yet to start, besides goals.
const MOST_HELD: usize = 1000;

pub(super) struct Relay {
    config: Config,
    node_name: String,
    remote: Remote,
    backlog: Backlog,
    domain_expert: DomainExpert,
    events: UnboundedReceiver<Event>,
    /// For the next loop, each with when it came.
    held: VecDeque<(Event, Instant)>,
}

impl Relay {
    pub(super) fn new(
        config: Config,
        spinner: &Spinner,
        backlog: Backlog,
        domain_expert: DomainExpert,
        events: UnboundedReceiver<Event>,
    ) -> Result<Self, StartError> {
        let (node_name, remote) = (spinner.node.name()?, spinner.remote());
        let held = VecDeque::new();
        Ok(Self { config, node_name, remote, backlog, domain_expert, events, held })
    }

    /// Returns after a signal.
    pub(super) async fn run(
        mut self,
        transport: impl Fn(Transmit) + Clone + 'static,
    ) -> Result<(), StartError> {
        let mut signals = Signals::listen().map_err(Error::Runtime)?;
        info!("waiting for the domain expert");
        let mut domain = tokio::select! {
            _ = signals.next() => return Ok(()),
            domain = self.first_domain() => domain,
        };
        loop {
            let parts = parts(&self.config, &self.node_name, &domain, &self.backlog)?;
            let bindings = self.config.bindings.as_deref();
            let (driver, deliver) = BoundDriver::open(self.remote.clone(), parts, bindings)?;
            let mut running = pin!(driver.run(transport.clone()));
            let stopped = async {
                domain = self.forward(move |event| deliver(event), &domain).await;
                info!("the domain expert has another domain");
            };
            tokio::select! {
                biased;
                () = stopped => running.await,
                () = &mut running => return Ok(()),
            }
            if signals.next().now_or_never().is_some() {
                return Ok(());
            }
        }
    }

    async fn first_domain(&mut self) -> String {
        loop {
            let fault = match self.domain_expert.get_domain(self.config.expert_timeout).await {
                Ok(domain) => return domain,
                Err(fault) => fault,
            };
            sleep(RETRY).await;
            for _ in 0..self.events.len() {
                self.held.extend(self.events.try_recv().map(|event| (event, Instant::now())));
            }
            self.answer_held(&fault);
        }
    }

    /// Answers those who cannot wait for the domain any longer.
    fn answer_held(&mut self, fault: &ExpertFault) {
        let reason = NoDomain(fault.clone()).to_string();
        let cancelled = self.held.iter().filter_map(|(event, _)| match event {
            Event::CancelGoal(id) => Some(id.clone()),
            _ => None,
        });
        let cancelled: Vec<_> = cancelled.collect();
        let mut excess = self.held.len().saturating_sub(MOST_HELD);
        for (event, came) in std::mem::take(&mut self.held) {
            match event {
                Event::Execute(steps, caller) => {
                    let cancelled = cancelled.iter().any(|id| caller.id() == Some(id));
                    if cancelled || came.elapsed() >= self.config.expert_timeout {
                        warn!("refused a plan: {reason}");
                        let reason = reason.clone();
                        caller.finish(Verdict { goal_achieved: false, cancelled, reason });
                    } else {
                        self.held.push_back((Event::Execute(steps, caller), came));
                    }
                }
                Event::Control(_, reply) => {
                    reply(ControlReply { success: false, message: reason.clone() });
                }
                _ if excess > 0 => excess -= 1,
                event => self.held.push_back((event, came)),
            }
        }
    }

    /// Passes events on, until a plan comes while the expert has another domain. Returns that.
    /// The loop stops once `deliver` is dropped.
    async fn forward(&mut self, deliver: impl Fn(Event), domain: &str) -> String {
        self.held.drain(..).for_each(|(event, _)| deliver(event));
        while let Some(event) = self.events.recv().await {
            if !matches!(event, Event::Execute(..)) {
                deliver(event);
                continue;
            }
            self.held.push_back((event, Instant::now()));
            let mut reply = pin!(self.domain_expert.get_domain(CHECK));
            // A run in progress goes on meanwhile. Requests keep their order.
            let reply = loop {
                tokio::select! {
                    reply = &mut reply => break reply,
                    Some(event) = self.events.recv() => match event {
                        Event::Execute(..) | Event::CancelGoal(_) | Event::Control(..) => {
                            self.held.push_back((event, Instant::now()));
                        }
                        event => deliver(event),
                    },
                }
            };
            match reply {
                Ok(other) if other != domain => return other,
                Ok(_) => {}
                Err(fault) => warn!("going on with the last domain: {fault}"),
            }
            self.held.drain(..).for_each(|(event, _)| deliver(event));
        }
        std::future::pending().await
    }
}
