//! Calls to the knowledge base.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use roslibrust::RosServiceType;
use roslibrust::ros1::ServiceClient;
use tokio::sync::Mutex;

use super::messages::rosplan_knowledge_msgs::{
    GetAttributeService, GetInstanceService, GetInstanceServiceRequest, StatusUpdate,
};
use super::{Context, inbound};
use crate::node::Event;
use crate::node::knowledge::{Answer, Call, Query};

/// Open connections that are not in use. Each query has its own, so that the knowledge base can
/// answer a whole read in one turn of its loop.
type Idle<T> = Mutex<HashMap<Query, ServiceClient<T>>>;

pub(super) struct Client(Arc<Shared>);

struct Shared {
    context: Context,
    name: String,
    timeout: Duration,
    attributes: Idle<GetAttributeService>,
    instances: Idle<GetInstanceService>,
}

impl Client {
    pub(super) async fn new(
        context: &Context,
        name: String,
        timeout: Duration,
    ) -> Result<Self, String> {
        let updates = format!("{name}/status/update");
        inbound::forward(context, &updates, |_: StatusUpdate| Event::KnowledgeUpdated).await?;
        // roslibrust locks a handle while it connects to a service. With a handle of its own, a
        // frozen knowledge base cannot keep performers from subscribing.
        let context = Context { node: context.master.join().await?, ..context.clone() };
        let (attributes, instances) = Default::default();
        Ok(Self(Arc::new(Shared { context, name, timeout, attributes, instances })))
    }

    /// The loop times the call out itself, so one that is given up here gets no reply.
    pub(super) fn call(&self, Call { id, query }: Call) {
        let shared = Arc::clone(&self.0);
        tokio::spawn(async move {
            if let Ok(reply) = tokio::time::timeout(shared.timeout, shared.ask(query)).await {
                let _ = shared.context.events.send(Event::KnowledgeReply(id, reply));
            }
        });
    }
}

impl Shared {
    async fn ask(&self, query: Query) -> Result<Answer, String> {
        if let Query::Instances(kind) = &query {
            let request =
                GetInstanceServiceRequest { type_name: kind.clone(), ..Default::default() };
            let reply = self.exchange(&self.instances, query, &request).await?;
            return Ok(Answer::Instances(reply.instances));
        }
        let reply = self.exchange(&self.attributes, query, &Default::default()).await?;
        Ok(Answer::Items(reply.attributes.into_iter().map(Into::into).collect()))
    }

    /// A connection that fails or times out is dropped, so the next call finds a restarted server.
    async fn exchange<T: RosServiceType>(
        &self,
        idle: &Idle<T>,
        query: Query,
        request: &T::Request,
    ) -> Result<T::Response, String> {
        let open = idle.lock().await.remove(&query);
        let client = match open {
            Some(client) => client,
            None => self.connect(&query).await?,
        };
        let reply = client.call(request).await.map_err(|error| error.to_string())?;
        idle.lock().await.insert(query, client);
        Ok(reply)
    }

    async fn connect<T: RosServiceType>(&self, query: &Query) -> Result<ServiceClient<T>, String> {
        let Context { node, names, master, .. } = &self.context;
        let service = names.resolve(&format!("{}/{}", self.name, query.service()))?;
        if !master.has_service(&service).await? {
            return Err("no node offers it".into());
        }
        node.service_client(&service).await.map_err(|_| "its node cannot be reached".into())
    }
}
