//! Service clients and servers.

use std::time::{Duration, Instant};

use futures::future::{BoxFuture, try_join_all};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, TryFutureExt};

use super::error::Error;
use super::native;
use super::types::ServiceType;
use crate::node::idl::Value;
use crate::ros2::spinner::{STREAM, Shared, Spinner};

/// How often a server that was found is looked for again.
const WATCH_PERIOD: Duration = Duration::from_millis(100);

/// Answers one request, now or later.
pub(in crate::ros2) type Responder = native::Request;

type Handler = Box<dyn FnOnce(Value) + Send>;

pub(in crate::ros2) fn serve(
    spinner: &mut Spinner,
    of: &ServiceType,
    name: &str,
    mut handle: impl FnMut(Value, Responder) + Send + 'static,
) -> Result<(), Error> {
    let requests = native::serve(&mut spinner.node, &of.support, name, STREAM);
    let requests = requests.map_err(Error::of_name(name))?;
    spinner.drain(requests, move |(request, responder)| handle(request, responder));
    Ok(())
}

#[derive(Clone)]
pub(in crate::ros2) struct Client(Shared<Calls>);

struct Calls {
    client: native::Client,
    open: FuturesUnordered<BoxFuture<'static, r2r::Result<(Handler, Value)>>>,
}

impl Client {
    pub(in crate::ros2) fn new(
        spinner: &mut Spinner,
        of: &ServiceType,
        name: &str,
    ) -> Result<Self, Error> {
        let client = native::Client::new(&mut spinner.node, &of.support, name, STREAM);
        let client = client.map_err(Error::of_name(name))?;
        let client = Self(Shared::new(Calls { client, open: FuturesUnordered::new() }));
        let answered = client.clone();
        spinner.each_spin(move |_| {
            while let Some((handle, response)) = answered.next_response() {
                handle(response);
            }
        });
        Ok(client)
    }

    /// There is no time-out: a server that is absent or dies never answers.
    pub(in crate::ros2) fn call(
        &self,
        request: &Value,
        handle: impl FnOnce(Value) + Send + 'static,
    ) -> Result<(), Error> {
        // Locked from before the request, so that the spin that brings the response finds the call.
        let calls = self.0.lock();
        let response = calls.client.call(request)?;
        calls.open.push(response.map_ok(|value| (Box::new(handle) as Handler, value)).boxed());
        Ok(())
    }

    /// `handle` gets each change of the server's availability, which starts as false.
    pub(in crate::ros2) fn watch(
        &self,
        spinner: &mut Spinner,
        handle: impl FnMut(bool) + Send + 'static,
    ) {
        watch_all(vec![self.clone()], spinner, handle);
    }

    fn next_response(&self) -> Option<(Handler, Value)> {
        self.0.lock().open.next().now_or_never()??.ok()
    }
}

/// r2r only says when a server is there. One that a whole spin has not found is absent.
pub(super) fn watch_all(
    clients: Vec<Client>,
    spinner: &mut Spinner,
    mut handle: impl FnMut(bool) + Send + 'static,
) {
    let mut search: Option<BoxFuture<'static, bool>> = None;
    let mut next_search = Instant::now();
    let mut was_available = false;
    spinner.each_spin(move |_| {
        if let Some(searching) = &mut search {
            let found = searching.now_or_never();
            if found.is_some() {
                search = None;
            }
            let is_available = found == Some(true);
            if std::mem::replace(&mut was_available, is_available) != is_available {
                handle(is_available);
            }
        }
        if search.is_none() && Instant::now() >= next_search {
            next_search = Instant::now() + WATCH_PERIOD;
            let each = clients.iter().map(|client| client.0.lock().client.server_found());
            let each = each.collect::<Result<Vec<_>, _>>().ok();
            search = each.map(|each| try_join_all(each).map(|found| found.is_ok()).boxed());
        }
    });
}
