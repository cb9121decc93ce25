//! TCPROS's frames and connection headers.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use roslibrust::{RosMessageType, RosServiceType};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::ros1::error::Error;

/// How long a peer may take to connect and to exchange headers.
pub(super) const HANDSHAKE: Duration = Duration::from_secs(10);
const LONGEST_HEADER: u32 = 1 << 20;
/// As in roscpp.
const LONGEST_MESSAGE: u32 = 1_000_000_000;
/// Stands for any type, or any checksum.
pub(super) const ANY: &str = "*";

/// A message as it is sent, with its length in front.
pub(in crate::ros1) type Frame = Arc<[u8]>;

/// The type of a topic or a service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::ros1) struct Kind {
    pub(super) name: &'static str,
    pub(super) md5: &'static str,
    pub(super) definition: &'static str,
}

impl Kind {
    pub(in crate::ros1) fn of<T: RosMessageType>() -> Self {
        let description = T::DESCRIPTION;
        let (name, md5) = (description.ros_type_name, description.md5sum);
        Self { name, md5, definition: description.definition }
    }

    pub(super) fn of_service<T: RosServiceType>() -> Self {
        Self { name: T::ROS_SERVICE_NAME, md5: T::MD5SUM, definition: "" }
    }

    /// Fails unless the peer's type is this one. `channel` is the topic or the service.
    pub(super) fn check(self, channel: &str, peer: &Header) -> Result<Self, Error> {
        let theirs = peer.get("md5sum").unwrap_or(ANY);
        if theirs == ANY || theirs == self.md5 {
            return Ok(self);
        }
        let (channel, node, ours) = (channel.to_owned(), peer.caller().to_owned(), self.name);
        Err(match peer.get("type").filter(|name| *name != ours && *name != ANY) {
            Some(theirs) => Error::OtherType { channel, node, theirs: theirs.to_owned(), ours },
            None => {
                let theirs = theirs.to_owned();
                Error::Checksum { channel, node, kind: ours, theirs, ours: self.md5 }
            }
        })
    }
}

/// The fields of a peer's connection header.
#[derive(Debug, Default)]
pub(super) struct Header(BTreeMap<String, String>);

impl Header {
    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    pub(super) fn caller(&self) -> &str {
        self.get("callerid").unwrap_or("a node without a name")
    }

    pub(super) async fn read(stream: &mut TcpStream) -> io::Result<Self> {
        let body = read_body(stream, LONGEST_HEADER).await?;
        Self::parse(&body).ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    fn parse(mut rest: &[u8]) -> Option<Self> {
        let mut header = Self::default();
        while !rest.is_empty() {
            let (length, after) = rest.split_first_chunk()?;
            let (field, after) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
            let field = String::from_utf8_lossy(field);
            let (key, value) = field.split_once('=')?;
            header.0.insert(key.to_owned(), value.to_owned());
            rest = after;
        }
        Some(header)
    }
}

pub(super) async fn write_header(
    stream: &mut TcpStream,
    fields: &[(&str, &str)],
) -> io::Result<()> {
    let fields = fields.iter().flat_map(|(key, value)| framed(format!("{key}={value}").as_bytes()));
    stream.write_all(&framed(&fields.collect::<Vec<_>>())).await
}

/// Connects, sends these fields, and returns the peer's.
pub(super) async fn connect(
    address: &str,
    fields: &[(&str, &str)],
) -> Result<(TcpStream, Header), Error> {
    let handshake = async {
        let mut stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        write_header(&mut stream, fields).await?;
        let header = Header::read(&mut stream).await?;
        io::Result::Ok((stream, header))
    };
    let result = tokio::time::timeout(HANDSHAKE, handshake).await;
    let (stream, header) = result.ok().and_then(Result::ok).ok_or(Error::Unreachable)?;
    match header.get("error") {
        Some(reason) => Err(Error::Refused(reason.to_owned())),
        None => Ok((stream, header)),
    }
}

pub(super) fn framed(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32).to_le_bytes(), body].concat()
}

/// The next message, without its length.
pub(super) async fn read_message(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Vec<u8>> {
    read_body(stream, LONGEST_MESSAGE).await
}

/// Memory grows with what arrives, not with what the length promises.
async fn read_body(stream: &mut (impl AsyncRead + Unpin), limit: u32) -> io::Result<Vec<u8>> {
    let length = stream.read_u32_le().await?;
    if length > limit {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut body = Vec::with_capacity(length.min(LONGEST_HEADER) as usize);
    stream.take(length.into()).read_to_end(&mut body).await?;
    if body.len() == length as usize { Ok(body) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

pub(in crate::ros1) fn encode<T: RosMessageType>(message: &T) -> Result<Frame, Error> {
    roslibrust_serde_rosmsg::to_vec(message).map(Frame::from).map_err(malformed::<T>)
}

pub(in crate::ros1) fn decode<T: RosMessageType>(body: &[u8]) -> Result<T, Error> {
    roslibrust_serde_rosmsg::from_slice_known_length(body, body.len() as u32)
        .map_err(malformed::<T>)
}

fn malformed<T: RosMessageType>(cause: impl ToString) -> Error {
    Error::Malformed(T::DESCRIPTION.ros_type_name, cause.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_is_whole_or_refused() {
        let bytes = [framed(b"topic=/a=b"), framed(b"md5sum=*")].concat();
        assert_eq!(Header::parse(&bytes).unwrap().get("topic"), Some("/a=b"));
        assert!(Header::parse(&bytes[..bytes.len() - 1]).is_none());
        assert!(Header::parse(&framed(b"no equals sign")).is_none());
        assert!(Header::parse(&[255; 6]).is_none());
    }
}
