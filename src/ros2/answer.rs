//! Answers a service call, also that of a caller whom DDS has yet to find.
//!
//! A caller can reach a service before the service knows where to reply. Fast DDS then waits 0.1 s,
//! and drops the answer. A lifecycle manager that starts beside the node would wait in vain.

use std::thread;
use std::time::Duration;

use r2r::{Error, ServiceRequest, WrappedServiceTypeSupport};
use tracing::warn;

/// With Fast DDS's own waits, they take 10 s: three of discovery's periods.
const RETRIES: u32 = 50;
const PAUSE: Duration = Duration::from_millis(100);

/// An answer that times out is sent again from a thread of its own.
pub(super) fn send<S>(request: ServiceRequest<S>, response: S::Response) -> r2r::Result<()>
where
    S: WrappedServiceTypeSupport<Response: Send> + 'static,
{
    let attempt = move || request.clone().respond(response.clone());
    let is_too_early = |result: &r2r::Result<()>| matches!(result, Err(Error::RCL_RET_TIMEOUT));
    let first = attempt();
    if !is_too_early(&first) {
        return first;
    }
    thread::spawn(move || {
        let mut results = (0..RETRIES).map(|_| {
            thread::sleep(PAUSE);
            attempt()
        });
        if !matches!(results.find(|result| !is_too_early(result)), Some(Ok(()))) {
            warn!("could not answer a caller, who may have left");
        }
    });
    Ok(())
}
