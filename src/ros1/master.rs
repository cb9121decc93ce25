//! The XML-RPC calls to the master and to other nodes.

use std::collections::BTreeMap;
use std::time::Duration;

use reqwest::Url;
use serde::de::DeserializeOwned;
use serde_json::Value as Xml;
use serde_xmlrpc::Value as Argument;
use tracing::warn;

use super::error::Error;
use super::names::Names;
use crate::node::{Parameters, Value};

const TIMEOUT: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(250);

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
        // Other ROS nodes ignore `http_proxy` too.
        let http = reqwest::Client::builder().no_proxy().timeout(TIMEOUT).build();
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

    pub(super) fn uri(&self) -> &str {
        &self.uri
    }

    /// This node's name.
    pub(super) fn caller(&self) -> &str {
        &self.caller
    }

    /// Calls one of the master's methods that register or unregister. Returns the URIs that it
    /// gives, if any.
    pub(super) async fn register(
        &self,
        method: &'static str,
        arguments: &[&str],
    ) -> Result<Vec<String>, Error> {
        let reply = self.call::<Xml>(&self.uri, method, arguments).await?;
        let reply = reply.ok_or_else(|| Error::NotRegistered(method, arguments[0].to_owned()))?;
        Ok(serde_json::from_value(reply).unwrap_or_default())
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
            let space = if name == "use_sim_time" { "" } else { &names.node };
            let key = format!("{space}/{name}");
            let value = parameter(value).ok_or_else(|| Error::BadParameter(key.clone()))?;
            parameters.give_stored(&name, value, key);
        }
        for (name, text) in &names.parameters {
            let list =
                serde_yaml::from_str::<Vec<String>>(text).ok().filter(|_| text.starts_with('['));
            let list = list.map(|texts| Value::List(texts.into_iter().map(Value::Text).collect()));
            parameters.give(name, list.unwrap_or_else(|| Value::Text(text.clone())), None);
        }
        Ok(parameters)
    }

    /// The names of the nodes that publish on a topic.
    pub(super) async fn publishers(&self, topic: &str) -> Result<Vec<String>, Error> {
        type Entries = Vec<(String, Vec<String>)>;
        let state = self.call::<(Entries, Entries, Entries)>(&self.uri, "getSystemState", &[]);
        let (publishers, ..) = state.await?.unwrap_or_default();
        Ok(publishers.into_iter().find(|(name, _)| name == topic).unwrap_or_default().1)
    }

    /// `HOST:PORT`.
    pub(super) async fn service_address(&self, service: &str) -> Result<String, Error> {
        let uri = self.call::<String>(&self.uri, "lookupService", &[service]).await?;
        let uri = uri.ok_or(Error::NoService)?;
        Ok(uri.trim_start_matches("rosrpc://").trim_end_matches('/').to_owned())
    }

    pub(super) async fn node_uri(&self, node: &str) -> Result<Option<String>, Error> {
        self.call(&self.uri, "lookupNode", &[node]).await
    }

    /// Whether the node at this URI answers. It may have closed an idle connection just as that was
    /// used, so it is asked twice.
    pub(super) async fn ping(&self, uri: &str) -> bool {
        let ask = async || self.call::<Xml>(uri, "getPid", &[]).await.is_ok();
        tokio::time::timeout(TIMEOUT, async { ask().await || ask().await }).await == Ok(true)
    }

    /// The `HOST:PORT` at which the node at this URI publishes a topic.
    pub(super) async fn request_topic(&self, uri: &str, topic: &str) -> Result<String, Error> {
        let protocols = Argument::Array(vec![Argument::Array(vec!["TCPROS".into()])]);
        let reply = self.call_with(uri, "requestTopic", vec![topic.into(), protocols]).await?;
        let (_, host, port): (String, String, u16) = reply.ok_or(Error::Unreachable)?;
        Ok(format!("{host}:{port}"))
    }

    /// `None` where the answer is that there is no such thing.
    async fn call<T: DeserializeOwned>(
        &self,
        uri: &str,
        method: &'static str,
        arguments: &[&str],
    ) -> Result<Option<T>, Error> {
        self.call_with(uri, method, arguments.iter().copied().map(Into::into).collect()).await
    }

    async fn call_with<T: DeserializeOwned>(
        &self,
        uri: &str,
        method: &'static str,
        mut arguments: Vec<Argument>,
    ) -> Result<Option<T>, Error> {
        arguments.insert(0, self.caller.as_str().into());
        let exchange = async {
            let body = serde_xmlrpc::request_to_string(method, arguments)?;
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
