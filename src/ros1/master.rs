//! The XML-RPC calls that roslibrust lacks: the parameter server, and other nodes' connections.

use std::collections::BTreeMap;
use std::time::Duration;

use reqwest::Url;
use roslibrust::ros1::NodeHandle;
use serde::de::DeserializeOwned;
use serde_json::Value as Xml;
use tracing::warn;

use super::error::Error;
use super::names::Names;
use crate::node::{Parameters, Value};

const TIMEOUT: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(250);

/// The nodes registered for each topic.
pub(super) type Registry = BTreeMap<String, Vec<String>>;

#[derive(Clone)]
pub(super) struct Master {
    http: reqwest::Client,
    uri: String,
    caller: String,
}

impl Master {
    /// Waits for the master, as every ROS 1 node does.
    pub(super) async fn connect(uri: &str, caller: &str) -> Result<Self, Error> {
        if !Url::parse(uri).is_ok_and(|url| url.scheme() == "http" && url.has_host()) {
            return Err(Error::BadMasterUri(uri.to_owned()));
        }
        let http = reqwest::Client::builder().timeout(TIMEOUT).build();
        let http = http.map_err(Error::Http)?;
        let master = Self { http, uri: uri.to_owned(), caller: caller.to_owned() };
        let mut warned = false;
        while master.call::<Xml>(uri, "getUri", &[]).await.is_err() {
            if !std::mem::replace(&mut warned, true) {
                warn!("waiting for the ROS master at {uri}");
            }
            tokio::time::sleep(RETRY).await;
        }
        Ok(master)
    }

    /// A handle under the node's name. The master learns of it only when it registers something.
    pub(super) async fn join(&self) -> Result<NodeHandle, Error> {
        let node = NodeHandle::new(&self.uri, &self.caller).await;
        node.map_err(|error| Error::Join(self.uri.clone(), error))
    }

    /// The node's private parameters, those on its command line last, and `use_sim_time`.
    pub(super) async fn parameters(&self, names: &Names) -> Result<Parameters, Error> {
        let mut stored = BTreeMap::new();
        let simulated = self.call::<Xml>(&self.uri, "getParam", &["/use_sim_time"]).await?;
        stored.extend(simulated.map(|value| ("use_sim_time".to_owned(), value)));
        let private =
            self.call::<BTreeMap<String, Xml>>(&self.uri, "getParam", &[&names.node]).await?;
        stored.extend(private.unwrap_or_default());
        let mut parameters = Parameters::default();
        for (name, value) in stored {
            let value = parameter(value).ok_or_else(|| Error::BadParameter(name.clone()))?;
            parameters.give(&name, value, None);
        }
        for (name, text) in &names.parameters {
            let list =
                serde_yaml::from_str::<Vec<String>>(text).ok().filter(|_| text.starts_with('['));
            let list = list.map(|texts| Value::List(texts.into_iter().map(Value::Text).collect()));
            parameters.give(name, list.unwrap_or_else(|| Value::Text(text.clone())), None);
        }
        Ok(parameters)
    }

    /// The publishers and the subscribers.
    pub(super) async fn topics(&self) -> Result<(Registry, Registry), Error> {
        type Entries = Vec<(String, Vec<String>)>;
        let state = self.call::<(Entries, Entries, Entries)>(&self.uri, "getSystemState", &[]);
        let (publishers, subscribers, _) = state.await?.unwrap_or_default();
        Ok((publishers.into_iter().collect(), subscribers.into_iter().collect()))
    }

    pub(super) async fn has_service(&self, service: &str) -> Result<bool, Error> {
        Ok(self.call::<Xml>(&self.uri, "lookupService", &[service]).await?.is_some())
    }

    /// The node's connections, as topic and peer. A peer is a node's name or its URI. `None` where
    /// the node lives but does not tell.
    pub(super) async fn connections(
        &self,
        node: &str,
    ) -> Result<Option<Vec<(String, String)>>, Error> {
        let uri = self.call::<String>(&self.uri, "lookupNode", &[node]).await?;
        let uri = uri.ok_or_else(|| Error::Unregistered(node.to_owned()))?;
        let Ok(Some(links)) = self.call::<Vec<Vec<Xml>>>(&uri, "getBusInfo", &[]).await else {
            return self.call::<Xml>(&uri, "getPid", &[]).await.map(|_| None);
        };
        let text = |link: &[Xml], index: usize| Some(link.get(index)?.as_str()?.to_owned());
        Ok(Some(links.iter().filter_map(|link| text(link, 4).zip(text(link, 1))).collect()))
    }

    /// `None` where the answer is that there is no such thing.
    async fn call<T: DeserializeOwned>(
        &self,
        uri: &str,
        method: &'static str,
        arguments: &[&str],
    ) -> Result<Option<T>, Error> {
        let arguments = [self.caller.as_str()].into_iter().chain(arguments.iter().copied());
        let exchange = async {
            let body =
                serde_xmlrpc::request_to_string(method, arguments.map(Into::into).collect())?;
            let reply = self.http.post(uri).body(body).send().await?.text().await?;
            let (code, _, value) = serde_xmlrpc::response_from_str::<(i32, String, Xml)>(&reply)?;
            Ok((code == 1).then(|| serde_json::from_value(value)).transpose()?)
        };
        let result: Result<_, Box<dyn std::error::Error + Send + Sync>> = exchange.await;
        result.map_err(|cause| Error::XmlRpc { method, uri: uri.to_owned(), cause })
    }
}

fn parameter(value: Xml) -> Option<Value> {
    match value {
        Xml::Bool(flag) => Some(Value::Bool(flag)),
        Xml::Number(n) => n.as_i64().map(Value::Integer).or(n.as_f64().map(Value::Float)),
        Xml::String(text) => Some(Value::Text(text)),
        Xml::Array(items) => {
            items.into_iter().map(parameter).collect::<Option<_>>().map(Value::List)
        }
        Xml::Null | Xml::Object(_) => None,
    }
}
