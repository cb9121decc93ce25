//! Takes the connections of subscribers and of service clients.

use std::collections::BTreeSet;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tracing::error;

use super::link::Link;
use super::registry::{Direction, Publication, Registry, Service, lock};
use super::wire::{self, HANDSHAKE, Header};
use crate::ros1::error::Error;

/// After a failure to accept, such as for want of file descriptors.
const RETRY: Duration = Duration::from_millis(100);
/// A refused peer tries again and again, so this many refusals are remembered and not logged twice.
const REFUSALS_REMEMBERED: usize = 256;

struct Server {
    registry: Arc<Registry>,
    refusals: Mutex<BTreeSet<String>>,
}

/// Each connection has a task of its own, so a peer that stalls keeps nobody else waiting.
pub(super) async fn run(listener: TcpListener, registry: Arc<Registry>) {
    let server = Arc::new(Server { registry, refusals: Mutex::default() });
    loop {
        match listener.accept().await {
            Ok((stream, _)) => _ = tokio::spawn(Arc::clone(&server).serve(stream)),
            Err(_) => sleep(RETRY).await,
        }
    }
}

impl Server {
    /// An error means only that the peer has gone.
    async fn serve(self: Arc<Self>, mut stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let peer = timeout(HANDSHAKE, Header::read(&mut stream)).await??;
        let name = peer.get("topic").or(peer.get("service")).unwrap_or_default();
        let (publication, service) = {
            let tables = self.registry.tables();
            (tables.publications.get(name).cloned(), tables.services.get(name).cloned())
        };
        let refusal = match (peer.get("topic"), publication, service) {
            (Some(_), Some(publication), _) => match publication.kind.check(name, &peer) {
                Ok(_) => return self.publish(name, &publication, &peer, stream).await,
                Err(mismatch) => self.logged(&mismatch),
            },
            (None, _, Some(service)) => match service.kind.check(name, &peer) {
                Ok(_) => return self.answer(&service, &peer, stream).await,
                Err(mismatch) => self.logged(&mismatch),
            },
            _ => Error::NotOffered(name.to_owned()).to_string(),
        };
        wire::write_header(&mut stream, &[("error", &refusal)]).await
    }

    fn logged(&self, mismatch: &Error) -> String {
        let (text, mut refusals) = (mismatch.to_string(), lock(&self.refusals));
        if refusals.len() == REFUSALS_REMEMBERED {
            refusals.clear();
        }
        if refusals.insert(text.clone()) {
            error!("{text}");
        }
        text
    }

    async fn publish(
        &self,
        topic: &str,
        publication: &Publication,
        peer: &Header,
        mut stream: TcpStream,
    ) -> io::Result<()> {
        let fields = [
            ("callerid", self.registry.master.caller()),
            ("topic", topic),
            ("type", publication.kind.name),
            ("md5sum", publication.kind.md5),
            ("message_definition", publication.kind.definition),
            ("latching", if publication.latched { "1" } else { "0" }),
        ];
        timeout(HANDSHAKE, wire::write_header(&mut stream, &fields)).await??;
        let (link, carrying) = Link::open(peer.caller(), stream, publication.queue);
        (publication.accept)(link);
        let _listed = self.registry.list(topic, peer.caller(), Direction::Out);
        carrying.await;
        Ok(())
    }

    async fn answer(
        &self,
        service: &Service,
        peer: &Header,
        mut stream: TcpStream,
    ) -> io::Result<()> {
        let kind = service.kind;
        let fields = [
            ("callerid", self.registry.master.caller()),
            ("type", kind.name),
            ("request_type", &format!("{}Request", kind.name)),
            ("response_type", &format!("{}Response", kind.name)),
            ("md5sum", kind.md5),
        ];
        wire::write_header(&mut stream, &fields).await?;
        if peer.get("probe") == Some("1") {
            return Ok(());
        }
        loop {
            let request = wire::read_message(&mut stream).await?;
            let reply = match (service.answer)(request).await {
                Ok(frame) => [&[1], &*frame].concat(),
                Err(error) => [vec![0], wire::framed(error.to_string().as_bytes())].concat(),
            };
            stream.write_all(&reply).await?;
        }
    }
}
