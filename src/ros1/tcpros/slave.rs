//! The XML-RPC methods that the master and other nodes call on this one.

use std::convert::Infallible;
use std::net::TcpListener;
use std::sync::Arc;

use hyper::body::HttpBody;
use hyper::header::CONTENT_TYPE;
use hyper::service::{make_service_fn, service_fn};
use hyper::{Body, Request, Response, StatusCode};
use serde_xmlrpc::Value;
use tracing::info;

use super::registry::{Direction, Registry};
use super::subscriber::{self, Listing};
use crate::ros1::error::Error;

/// In bytes. The longest request is a list of publishers.
const LONGEST_REQUEST: u64 = 1 << 20;

pub(super) fn serve(listener: TcpListener, registry: Arc<Registry>) -> Result<(), Error> {
    let server = hyper::Server::from_tcp(listener);
    let server = server.map_err(|error| Error::Listen(std::io::Error::other(error)))?;
    let connect = make_service_fn(move |_| {
        let registry = Arc::clone(&registry);
        let service = service_fn(move |request| respond(Arc::clone(&registry), request));
        async { Ok::<_, Infallible>(service) }
    });
    tokio::spawn(server.tcp_nodelay(true).serve(connect));
    Ok(())
}

async fn respond(
    registry: Arc<Registry>,
    request: Request<Body>,
) -> hyper::http::Result<Response<Body>> {
    let reply = async {
        request.body().size_hint().upper().filter(|length| *length <= LONGEST_REQUEST)?;
        let body = hyper::body::to_bytes(request.into_body()).await.ok()?;
        let (method, arguments) =
            serde_xmlrpc::request_from_str(&String::from_utf8_lossy(&body)).ok()?;
        let (code, value) =
            answer(&registry, &method, &arguments).map_or((-1, 0.into()), |v| (1, v));
        let reply = Value::Array(vec![code.into(), method.into(), value]);
        serde_xmlrpc::response_to_string([reply].into_iter()).ok()
    };
    match reply.await {
        Some(text) => Response::builder().header(CONTENT_TYPE, "text/xml").body(text.into()),
        None => Response::builder().status(StatusCode::BAD_REQUEST).body(Body::empty()),
    }
}

/// `None` for a method that the node lacks, or for bad arguments. The first is the caller's name.
fn answer(registry: &Arc<Registry>, method: &str, arguments: &[Value]) -> Option<Value> {
    let text = |index: usize| arguments.get(index)?.as_str();
    let pair = |name: &String, kind: &str| Value::Array(vec![name.as_str().into(), kind.into()]);
    Some(match method {
        "getPid" => std::process::id().cast_signed().into(),
        "getMasterUri" => registry.master.uri().into(),
        "getPublications" => {
            let tables = registry.tables();
            Value::Array(tables.publications.iter().map(|(t, p)| pair(t, p.kind.name)).collect())
        }
        "getSubscriptions" => {
            let tables = registry.tables();
            let subscriptions = tables.subscriptions.iter();
            Value::Array(subscriptions.map(|(t, s)| pair(t, s.kinds[0].name)).collect())
        }
        "getBusInfo" => connections(registry),
        "requestTopic" => {
            registry.tables().publications.get(text(1)?)?;
            let (host, port) = (registry.host.as_str(), i32::from(registry.port));
            Value::Array(vec!["TCPROS".into(), host.into(), port.into()])
        }
        "publisherUpdate" => {
            let uris = arguments.get(2)?.as_array()?.iter().filter_map(Value::as_str);
            subscriber::follow(registry, text(1)?, uris.map(Into::into).collect(), Listing::Update);
            0.into()
        }
        "shutdown" => {
            info!("shutting down, as `rosnode kill` or another node of this name asked");
            // SAFETY: sending a signal touches no memory. The loop handles this one.
            unsafe { libc::kill(libc::getpid(), libc::SIGTERM) };
            0.into()
        }
        _ => return None,
    })
}

fn connections(registry: &Registry) -> Value {
    let tables = registry.tables();
    let rows = tables.connections.iter().map(|(id, connection)| {
        let direction = if connection.direction == Direction::In { "i" } else { "o" };
        let texts = [&connection.peer, direction, "TCPROS", &connection.topic].map(Value::from);
        Value::Array([Value::from(*id)].into_iter().chain(texts).chain([true.into()]).collect())
    });
    Value::Array(rows.collect())
}
