//! The clients of the experts' services.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::timeout;

use super::Inbox;
use super::wire::{decode, encode, fields, service_type};
use crate::node::StartError;
use crate::node::plansys2::messages::Tree;
use crate::node::plansys2::{Call, Event, ExpertFault, ExpertMessage, Reply, Request};
use crate::ros2::dynamic::{Client, Value};
use crate::ros2::spinner::{Shared, Spinner};

const GET_DOMAIN: &str = "domain_expert/get_domain";
const GET_GOAL: &str = "problem_expert/get_problem_goal";

struct Service {
    name: &'static str,
    client: Client,
    is_found: Arc<AtomicBool>,
}

impl Service {
    fn new(spinner: &mut Spinner, type_name: &str, name: &'static str) -> Result<Self, StartError> {
        let client = Client::new(spinner, &service_type(type_name)?, name)?;
        let is_found = Arc::new(AtomicBool::new(false));
        let watched = Arc::clone(&is_found);
        client.watch(spinner, move |is_found| watched.store(is_found, Ordering::Relaxed));
        Ok(Self { name, client, is_found })
    }

    /// `handle` gets a response that has `success` set, or the fault. It may never be called.
    fn call(
        &self,
        request: &Value,
        handle: impl FnOnce(Result<Value, ExpertFault>) + Send + 'static,
    ) {
        let name = self.name;
        // A request to a service that has not been found is lost.
        if !self.is_found.load(Ordering::Relaxed) {
            return handle(Err(ExpertFault::NoService(name)));
        }
        let handle = Shared::new(Some(handle));
        let answer = move |reply| {
            if let Some(handle) = handle.lock().take() {
                handle(reply);
            }
        };
        let fail = answer.clone();
        let sent = self.client.call(request, move |response| {
            answer(match response["success"].as_bool() {
                Some(true) => Ok(response),
                _ => Err(ExpertFault::Refused(name, text(&response["error_info"]))),
            });
        });
        if let Err(error) = sent {
            fail(Err(ExpertFault::Transport(name, Arc::new(error))));
        }
    }
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

pub(super) struct DomainExpert(Service);

impl DomainExpert {
    pub(super) fn new(spinner: &mut Spinner) -> Result<Self, StartError> {
        Ok(Self(Service::new(spinner, "GetDomain", GET_DOMAIN)?))
    }

    pub(super) fn get_domain(&self, patience: Duration) -> impl Future<Output = Reply> + use<> {
        let (sender, reply) = oneshot::channel();
        self.0.call(&Value::Null, |response| _ = sender.send(response));
        async move {
            let response = timeout(patience, reply).await.ok().and_then(Result::ok);
            Ok(text(&response.ok_or(ExpertFault::Timeout(GET_DOMAIN, patience))??["domain"]))
        }
    }
}

pub(super) struct ProblemExpert {
    get_problem: Service,
    get_goal: Service,
    add_predicate: Service,
    remove_predicate: Service,
    add_function: Service,
    inbox: Inbox,
}

impl ProblemExpert {
    pub(super) fn new(spinner: &mut Spinner, inbox: &Inbox) -> Result<Self, StartError> {
        Ok(Self {
            get_problem: Service::new(spinner, "GetProblem", Request::GET_PROBLEM)?,
            get_goal: Service::new(spinner, "GetProblemGoal", GET_GOAL)?,
            add_predicate: Service::new(spinner, "AffectNode", Request::ADD_PREDICATE)?,
            remove_predicate: Service::new(spinner, "AffectNode", Request::REMOVE_PREDICATE)?,
            add_function: Service::new(spinner, "AffectNode", Request::ADD_FUNCTION)?,
            inbox: inbox.clone(),
        })
    }

    pub(super) fn call(&self, Call { serial, request }: Call) {
        let (service, node) = match &request {
            Request::GetProblem => (&self.get_problem, None),
            Request::AddPredicate(node) => (&self.add_predicate, Some(node)),
            Request::RemovePredicate(node) => (&self.remove_predicate, Some(node)),
            Request::AddFunction(node) => (&self.add_function, Some(node)),
        };
        let inbox = self.inbox.clone();
        let request = node.map_or(Value::Null, |node| fields([("node", encode(node))]));
        service.call(&request, move |response| {
            let reply = response.map(|response| text(&response["problem"]));
            inbox.send(Event::StateSource(ExpertMessage::Reply(serial, reply)));
        });
    }

    /// The tree is empty where the expert does not give it.
    pub(super) fn get_goal(&self, handle: impl FnOnce(Tree) + Send + 'static) {
        self.get_goal.call(&Value::Null, |response| {
            let tree =
                response.ok().and_then(|response| decode(response["tree"].clone(), GET_GOAL));
            handle(tree.unwrap_or_default());
        });
    }
}
