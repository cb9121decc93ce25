//! Calls to the knowledge base.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use roslibrust::RosServiceType;
use tokio::sync::Mutex;

use super::error::Error;
use super::handles::Handles;
use super::inbound;
use super::messages::rosplan_knowledge_msgs::{
    GetAttributeService, GetAttributeServiceRequest, GetInstanceService, GetInstanceServiceRequest,
    StatusUpdate,
};
use super::tcpros::ServiceClient;
use crate::node::rosplan::knowledge::{Answer, Call, KnowledgeMessage, Query};
use crate::node::rosplan::{CallError, Event};

/// Open connections that are not in use. Each query has its own, so that the knowledge base can
/// answer a whole read in one turn of its loop.
type Idle<T> = Mutex<HashMap<Query, ServiceClient<T>>>;

pub(super) struct Client(Arc<Shared>);

struct Shared {
    handles: Handles,
    name: String,
    timeout: Duration,
    attributes: Idle<GetAttributeService>,
    instances: Idle<GetInstanceService>,
}

impl Client {
    pub(super) async fn new(
        handles: &Handles,
        name: String,
        timeout: Duration,
    ) -> Result<Self, Error> {
        let updates = format!("{name}/status/update");
        inbound::forward(handles, &updates, |_: StatusUpdate| {
            Event::StateSource(KnowledgeMessage::Updated)
        })
        .await?;
        let handles = handles.clone();
        let (attributes, instances) = Default::default();
        Ok(Self(Arc::new(Shared { handles, name, timeout, attributes, instances })))
    }

    /// The loop times the call out itself, so one that is given up here gets no reply.
    pub(super) fn call(&self, Call { id, query }: Call) {
        let shared = Arc::clone(&self.0);
        tokio::spawn(async move {
            if let Ok(reply) = tokio::time::timeout(shared.timeout, shared.query(query)).await {
                let reply = reply.map_err(|error| CallError::Transport(Arc::new(error)));
                shared.handles.inbox.send(Event::StateSource(KnowledgeMessage::Reply(id, reply)));
            }
        });
    }
}

impl Shared {
    async fn query(&self, query: Query) -> Result<Answer, Error> {
        if let Query::Instances(kind) = &query {
            let request =
                GetInstanceServiceRequest { type_name: kind.clone(), ..Default::default() };
            let reply = self.exchange(&self.instances, query, &request).await?;
            return Ok(Answer::Instances(reply.instances));
        }
        let request = GetAttributeServiceRequest { predicate_name: query.name().to_owned() };
        let reply = self.exchange(&self.attributes, query, &request).await?;
        Ok(Answer::Items(reply.attributes.into_iter().map(Into::into).collect()))
    }

    /// A connection that fails or times out is dropped, so the next call finds a restarted server.
    async fn exchange<T: RosServiceType>(
        &self,
        idle: &Idle<T>,
        query: Query,
        request: &T::Request,
    ) -> Result<T::Response, Error> {
        let open = idle.lock().await.remove(&query);
        let mut client = match open {
            Some(client) => client,
            None => self.connect(&query).await?,
        };
        let reply = client.call(request).await?;
        idle.lock().await.insert(query, client);
        Ok(reply)
    }

    async fn connect<T: RosServiceType>(&self, query: &Query) -> Result<ServiceClient<T>, Error> {
        let Handles { names, master, .. } = &self.handles;
        let service = names.resolve(&format!("{}/{}", self.name, query.service()))?;
        ServiceClient::connect(master, &service).await
    }
}
