//! Sleeps and wakes the node, from start-up to shutdown.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{self, UnboundedReceiver};
use tracing::{error, info, warn};

use super::node::Node;
use super::replanner::Replanner;
use super::startup::{self, Loaded};
use super::switchboard::Switchboard;
use crate::node::config::Config;
use crate::node::event::{Event, Events, Transmit};
use crate::node::protocol::{Performers, StateSource};
use crate::node::reason::{Shutdown, StartError};
use crate::node::signals::Signals;
use crate::pddl::Domain;

/// The time that the last messages get to leave, at shutdown.
const DELIVERY: Duration = Duration::from_millis(300);
/// The longest wait for a confirmation. `ros2 launch` kills a node 10 s after asking it to stop.
const CONFIRMATION: Duration = Duration::from_secs(4);
const WIND_DOWN_PERIOD: Duration = Duration::from_millis(20);

/// What a protocol gives to [`Driver::new`].
pub(crate) struct Parts<P, S> {
    pub(in crate::node) config: Config,
    pub(crate) domain: Arc<Domain>,
    pub(in crate::node) performers: P,
    pub(in crate::node) source: Option<S>,
}

/// A dispatcher node, short of its transport.
pub(crate) struct Driver<P: Performers, S: StateSource> {
    config: Config,
    loaded: Loaded,
    performers: P,
    source: Option<S>,
    events: UnboundedReceiver<Event<P, S>>,
}

impl<P: Performers, S: StateSource> Driver<P, S> {
    /// Reads and checks every other file that the parameters name. Without a `source`, the state
    /// and the goal come from the problem file.
    pub(in crate::node) fn new(
        config: Config,
        domain: Arc<Domain>,
        performers: P,
        source: Option<S>,
    ) -> Result<(Self, Events<P, S>), StartError> {
        let loaded = startup::load(&config, domain, source.as_ref().map(S::problem))?;
        let (sender, events) = mpsc::unbounded_channel();
        Ok((Self { config, loaded, performers, source, events }, sender))
    }

    /// Returns after SIGINT, SIGTERM or SIGHUP, or once the transport has dropped its [`Events`], with
    /// the running actions cancelled, the caller answered and the trace closed.
    pub(crate) async fn run(self, transport: impl FnMut(Transmit<P, S>) + 'static) {
        let Self { config, loaded, performers, source, mut events } = self;
        let mut signals = match Signals::listen() {
            Ok(signals) => signals,
            Err(error) => return error!("cannot listen for signals: {error}"),
        };
        let Loaded { domain, dispatcher, planner, memory, belief, plan, alternatives } = loaded;
        let transport = Box::new(transport);
        let switchboard = Switchboard::new(&config, dispatcher, performers, source, transport);
        let mut node =
            Node::new(&config, switchboard, Replanner::new(planner, domain), alternatives);
        info!("started, with policy {}", config.policy_name());
        match memory {
            Some(memory) => node.restore(memory, &config, belief, plan),
            None => node.handle_files(belief, plan),
        }
        let cause = loop {
            let wakeup = node.take_turn();
            tokio::select! {
                biased;
                signal = signals.next() => break Shutdown::Signal(signal),
                () = node.finish_background_job() => {}
                event = events.recv() => match event {
                    Some(event) => node.handle_event(event),
                    None => break Shutdown::TransportClosed,
                },
                () = tokio::time::sleep_until(wakeup.into()) => {}
            }
            // Only those queued by now, so that a flood cannot put the decision off.
            for _ in 0..events.len() {
                if let Ok(event) = events.try_recv() {
                    node.handle_event(event);
                }
            }
        };
        info!("stopping on {cause}");
        node.handle_shutdown();
        wind_down(&mut node, &mut events).await;
        node.close();
    }
}

/// Goes on hearing the performers, until they have confirmed the cancels.
async fn wind_down<P: Performers, S: StateSource>(
    node: &mut Node<P, S>,
    events: &mut UnboundedReceiver<Event<P, S>>,
) {
    let began = Instant::now();
    loop {
        let is_cancelling = node.wind_down();
        if is_cancelling && began.elapsed() >= CONFIRMATION {
            return warn!("a server has not confirmed its cancel, so its action may go on");
        } else if !is_cancelling && began.elapsed() >= DELIVERY {
            return;
        }
        match tokio::time::timeout(WIND_DOWN_PERIOD, events.recv()).await {
            Ok(Some(event @ (Event::Performers(_) | Event::StateSource(_)))) => {
                node.handle_event(event);
            }
            Ok(None) => tokio::time::sleep(WIND_DOWN_PERIOD).await,
            Ok(Some(_)) | Err(_) => {}
        }
    }
}
