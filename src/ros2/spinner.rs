//! The thread that receives from ROS 2.
//!
//! r2r gives each subscription and service a queue of 10, whatever its QoS, and drops what does
//! not fit. One `spin_once` adds at most one message to each, so this thread empties them all
//! after every spin, and nothing is lost. Handlers run here, and must be quick.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use futures::{FutureExt, Stream, StreamExt};
use r2r::rcl_interfaces::msg::Log;
use r2r::rosgraph_msgs::msg::Clock;
use r2r::{Publisher, QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};
use tokio::sync::mpsc::Receiver;
use tracing::warn;

use super::answer;
use super::clock::RosClock;
use super::convert;
use super::delivery::Delivery;
use super::error::Error;
use super::teardown;
use crate::node::StartError;
use crate::node::logging::LogLine;
use crate::time::Time;

/// Messages end a spin at once. This bounds what r2r has no event for: a new subscriber, a
/// service that appears, and shutdown.
const IDLE_SPIN: Duration = Duration::from_millis(100);

/// With the loop's own wait, this is within the 10 s after which `ros2 launch` kills a node.
const DELIVERY: Duration = Duration::from_secs(5);
const TEARDOWN: Duration = Duration::from_secs(5);

/// For what must not be lost in a burst, and must never reach a late joiner.
pub(super) const STREAM: QosProfile = QosProfile::default().reliable().volatile().keep_last(4096);
pub(super) const LATCHED: QosProfile =
    QosProfile::default().reliable().transient_local().keep_last(1);

type Chore = Box<dyn FnMut(&r2r::Node) + Send>;
type Job = Box<dyn FnOnce(&mut Spinner) + Send>;

pub(super) struct Spinner {
    pub(super) node: r2r::Node,
    chores: Vec<Chore>,
    clock: RosClock,
    /// The publishers whose messages must arrive before the node ends.
    deliveries: Vec<Delivery>,
    remote: Remote,
    jobs: mpsc::Receiver<Job>,
}

/// Reaches a spinner that has started, to give it more to listen to.
#[derive(Clone)]
pub(super) struct Remote(mpsc::Sender<Job>);

impl Remote {
    /// Runs after the current spin, unless the node has stopped.
    pub(super) fn run(&self, job: impl FnOnce(&mut Spinner) + Send + 'static) {
        let _ = self.0.send(Box::new(job));
    }
}

/// Stops the thread, and with it the node, when dropped.
pub(super) struct Spinning {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Spinner {
    pub(super) fn new(node: r2r::Node) -> Self {
        let (remote, jobs) = mpsc::channel();
        Self {
            node,
            chores: Vec::new(),
            clock: RosClock::default(),
            deliveries: Vec::new(),
            remote: Remote(remote),
            jobs,
        }
    }

    pub(super) fn clock(&self) -> RosClock {
        self.clock.clone()
    }

    /// Makes the node's clock follow `/clock`, and passes each time on.
    pub(super) fn follow_clock(
        &mut self,
        handle: impl Fn(Time) + Send + 'static,
    ) -> Result<(), StartError> {
        let (clock, qos) = (self.clock(), QosProfile::default().best_effort().keep_last(1));
        clock.set_simulated(Time::ZERO);
        self.subscribe("/clock", qos, move |message: Clock| {
            let time = convert::time(&message.clock);
            clock.set_simulated(time);
            handle(time);
        })
    }

    pub(super) fn remote(&self) -> Remote {
        self.remote.clone()
    }

    pub(super) fn publisher<M: WrappedTypesupport>(
        &mut self,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Publisher<M>, StartError> {
        self.node.create_publisher(topic, qos).map_err(unusable(topic))
    }

    pub(super) fn subscribe<M: WrappedTypesupport + Send + 'static>(
        &mut self,
        topic: &str,
        qos: QosProfile,
        handle: impl FnMut(M) + Send + 'static,
    ) -> Result<(), StartError> {
        let messages = self.node.subscribe(topic, qos).map_err(unusable(topic))?;
        self.drain(messages, handle);
        Ok(())
    }

    pub(super) fn serve<S: WrappedServiceTypeSupport + 'static>(
        &mut self,
        name: &str,
        handle: impl FnMut(ServiceRequest<S>) + Send + 'static,
    ) -> Result<(), StartError> {
        let qos = QosProfile::services_default().keep_last(100);
        let requests = self.node.create_service(name, qos).map_err(unusable(name))?;
        self.drain(requests, handle);
        Ok(())
    }

    /// Runs after every spin, after what was added before it.
    pub(super) fn each_spin(&mut self, chore: impl FnMut(&r2r::Node) + Send + 'static) {
        self.chores.push(Box::new(chore));
    }

    /// Publishes the log on `/rosout`, from a thread of its own. rcl does not on Jazzy.
    pub(super) fn publish_log(&mut self, mut lines: Receiver<LogLine>) -> Result<(), StartError> {
        let qos = LATCHED.keep_last(1000).lifespan(Duration::from_secs(10));
        let publisher = self.publisher::<Log>("/rosout", qos)?;
        let logger = self.node.logger().to_owned();
        thread::spawn(move || {
            while let Some(line) = lines.blocking_recv() {
                // A failure cannot be logged: that would be another line to publish.
                let _ = publisher.publish(&convert::log(&line, &logger));
            }
        });
        Ok(())
    }

    /// The publisher that was made last carries cancels. The node ends only once its subscribers
    /// have all its messages, or after [`DELIVERY`].
    pub(super) fn deliver_before_exit(&mut self) {
        self.deliveries.extend(Delivery::of_latest_publisher());
    }

    pub(super) fn start(mut self) -> Spinning {
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = Arc::clone(&stop);
        let thread = thread::spawn(move || {
            while !stopped.load(Ordering::Relaxed) {
                self.node.spin_once(IDLE_SPIN);
                while let Ok(job) = self.jobs.try_recv() {
                    job(&mut self);
                }
                self.chores.iter_mut().for_each(|chore| chore(&self.node));
            }
            let deadline = Instant::now() + DELIVERY;
            if !self.deliveries.iter().all(|delivery| delivery.wait(&self.node, deadline)) {
                warn!("a performer has not confirmed the last commands, so its action may go on");
            }
        });
        Spinning { stop, thread: Some(thread) }
    }

    pub(super) fn drain<M>(
        &mut self,
        mut queue: impl Stream<Item = M> + Unpin + Send + 'static,
        mut handle: impl FnMut(M) + Send + 'static,
    ) {
        self.each_spin(move |_| {
            while let Some(Some(message)) = queue.next().now_or_never() {
                handle(message);
            }
        });
    }
}

impl Spinning {
    /// Stops the node of a program that has done its work, and is about to exit.
    pub(super) fn finish(self) {
        teardown::guard(DELIVERY + TEARDOWN);
    }
}

impl Drop for Spinning {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take() {
            // A panic there has been printed already.
            let _ = thread.join();
        }
    }
}

/// State that several handlers share.
pub(super) struct Shared<T>(Arc<Mutex<T>>);

impl<T> Shared<T> {
    pub(super) fn new(state: T) -> Self {
        Self(Arc::new(Mutex::new(state)))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

/// Runs a node's main loop on this thread.
pub(super) fn block_on<T>(main: impl Future<Output = T>) -> Result<T, StartError> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    Ok(runtime.map_err(Error::Runtime)?.block_on(main))
}

pub(super) fn publish<M: WrappedTypesupport + 'static>(publisher: &Publisher<M>, message: &M) {
    if let Err(error) = publisher.publish(message) {
        warn!("could not publish a {}: {error}", std::any::type_name::<M>());
    }
}

pub(super) fn respond<S: WrappedServiceTypeSupport<Response: Send> + 'static>(
    request: ServiceRequest<S>,
    response: S::Response,
) {
    if let Err(error) = answer::send(request, response) {
        warn!("could not answer a caller, who may have left: {error}");
    }
}

pub(super) fn unusable(name: &str) -> impl Fn(r2r::Error) -> StartError {
    move |error| Error::BadName(name.to_owned(), error).into()
}
