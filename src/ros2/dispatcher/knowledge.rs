//! The clients of a ROSPlan knowledge base's services.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::{self, BoxFuture};
use r2r::diagnostic_msgs::msg::KeyValue;
use r2r::rosplan_knowledge_msgs::msg::{ExprBase, ExprComposite, KnowledgeItem, StatusUpdate};
use r2r::rosplan_knowledge_msgs::srv::{GetAttributeService, GetInstanceService};
use r2r::{QosProfile, WrappedServiceTypeSupport};
use tokio::time::timeout;

use crate::node::StartError;
use crate::node::rosplan::knowledge::{Answer, Call, Item, KnowledgeMessage, Query, Token};
use crate::node::rosplan::{CallError, Event, Inbox};
use crate::ros2::convert;
use crate::ros2::spinner::{Shared, Spinner, unusable};

/// How long a call waits for a service that has not been found yet.
const DISCOVERY: Duration = Duration::from_secs(2);

/// Why a call of the named service failed.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("there is no service {0}")]
    NoService(String),
    #[error("timed out")]
    Timeout(Duration),
    #[error("{0}: {1}")]
    Ros(String, r2r::Error),
}

pub(super) struct KnowledgeClient {
    /// By the service's name.
    attributes: HashMap<&'static str, Arc<Client<GetAttributeService::Service>>>,
    instances: Arc<Client<GetInstanceService::Service>>,
    inbox: Inbox,
}

impl KnowledgeClient {
    pub(super) fn new(
        spinner: &mut Spinner,
        name: &str,
        patience: Duration,
        inbox: &Inbox,
    ) -> Result<Self, StartError> {
        let updated = inbox.sender(|_: StatusUpdate| Event::StateSource(KnowledgeMessage::Updated));
        spinner.subscribe(&format!("{name}/status/update"), QosProfile::default(), updated)?;
        let mut attributes = HashMap::new();
        let functions = Query::Functions(String::new());
        for query in [Query::Propositions, functions, Query::Goals, Query::TimedKnowledge] {
            attributes.insert(query.service(), Client::new(spinner, name, &query, patience)?);
        }
        let instances = Client::new(spinner, name, &Query::Instances(String::new()), patience)?;
        Ok(Self { attributes, instances, inbox: inbox.clone() })
    }

    pub(super) fn call(&self, Call { id, query }: Call) {
        let answer = match query {
            Query::Instances(type_name) => {
                let request = GetInstanceService::Request { type_name, ..Default::default() };
                let reply = Arc::clone(&self.instances).call(request);
                async { Ok(Answer::Instances(reply.await?.instances)) }.boxed()
            }
            query => {
                let request =
                    GetAttributeService::Request { predicate_name: query.name().to_owned() };
                let reply = Arc::clone(&self.attributes[query.service()]).call(request);
                async { Ok(Answer::Items(reply.await?.attributes.into_iter().map(item).collect())) }
                    .boxed()
            }
        };
        let inbox = self.inbox.clone();
        tokio::spawn(async move {
            let reply = answer.await.map_err(|failure| match failure {
                Failure::Timeout(waited) => CallError::Timeout(waited),
                failure => CallError::Transport(Arc::new(failure)),
            });
            inbox.send(Event::StateSource(KnowledgeMessage::Reply(id, reply)));
        });
    }
}

/// Completes once a service has been found. Calls share it, because r2r keeps each one that it
/// is asked for until then.
type Found = future::Shared<BoxFuture<'static, ()>>;

struct Client<S: WrappedServiceTypeSupport> {
    client: r2r::Client<S>,
    name: String,
    patience: Duration,
    found: Shared<Found>,
}

impl<S: WrappedServiceTypeSupport + 'static> Client<S> {
    fn new(
        spinner: &mut Spinner,
        knowledge_base: &str,
        query: &Query,
        patience: Duration,
    ) -> Result<Arc<Self>, StartError> {
        let name = format!("{knowledge_base}/{}", query.service());
        let qos = QosProfile::services_default().keep_last(1000);
        let client = spinner.node.create_client(&name, qos).map_err(unusable(&name))?;
        let found = Shared::new(Self::search(&client)?);
        Ok(Arc::new(Self { client, name, patience, found }))
    }

    fn search(client: &r2r::Client<S>) -> r2r::Result<Found> {
        Ok(r2r::Node::is_available(client)?.map(drop).boxed().shared())
    }

    async fn call(self: Arc<Self>, request: S::Request) -> Result<S::Response, Failure> {
        let failed = |error| Failure::Ros(self.name.clone(), error);
        let found = self.found.lock().clone();
        let found = timeout(DISCOVERY.min(self.patience / 2), found).await;
        found.map_err(|_| Failure::NoService(self.name.clone()))?;
        let reply = self.client.request(&request).map_err(failed)?;
        let Ok(reply) = timeout(self.patience, reply).await else {
            // It may be gone, and a request to a service that is not found again yet is lost.
            *self.found.lock() = Self::search(&self.client).map_err(failed)?;
            return Err(Failure::Timeout(self.patience));
        };
        reply.map_err(failed)
    }
}

fn item(item: KnowledgeItem) -> Item {
    let tokens = |side: ExprComposite| side.tokens.into_iter().map(token).collect();
    Item {
        knowledge_type: item.knowledge_type,
        initial_time: convert::time(&item.initial_time),
        is_negative: item.is_negative,
        attribute_name: item.attribute_name,
        values: values(item.values),
        function_value: item.function_value,
        assign_op: item.assign_op,
        comparison_type: item.ineq.comparison_type,
        lhs: tokens(item.ineq.lhs),
        rhs: tokens(item.ineq.rhs),
    }
}

fn token(ExprBase { expr_type, constant, function, op, .. }: ExprBase) -> Token {
    let arguments = values(function.typed_parameters);
    Token { expr_type, constant, function: function.name, arguments, op }
}

fn values(pairs: Vec<KeyValue>) -> Vec<String> {
    pairs.into_iter().map(|pair| pair.value).collect()
}
