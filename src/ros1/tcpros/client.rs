//! A lasting connection to another node's service.

use std::marker::PhantomData;

use roslibrust::RosServiceType;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::wire::{self, ANY, Kind};
use crate::ros1::error::Error;
use crate::ros1::master::Master;

/// A reply of more bytes than this is decoded where it keeps no feedback waiting.
const LARGE: usize = 1 << 16;

pub(in crate::ros1) struct ServiceClient<T> {
    stream: BufReader<TcpStream>,
    service: PhantomData<T>,
}

impl<T: RosServiceType> ServiceClient<T> {
    /// Asks for any type, so that the server names its own and a mismatch can be explained.
    pub(in crate::ros1) async fn connect(master: &Master, service: &str) -> Result<Self, Error> {
        let address = master.service_address(service).await?;
        let fields = [
            ("callerid", master.caller()),
            ("service", service),
            ("md5sum", ANY),
            ("persistent", "1"),
        ];
        let (stream, peer) = wire::connect(&address, &fields).await?;
        Kind::of_service::<T>().check(service, &peer)?;
        Ok(Self { stream: BufReader::new(stream), service: PhantomData })
    }

    /// After a call that failed or was given up, the connection is of no more use.
    pub(in crate::ros1) async fn call(
        &mut self,
        request: &T::Request,
    ) -> Result<T::Response, Error> {
        let stream = &mut self.stream;
        stream.write_all(&wire::encode(request)?).await.map_err(Error::Broken)?;
        let succeeded = stream.read_u8().await.map_err(Error::Broken)? == 1;
        let body = wire::read_message(stream).await.map_err(Error::Broken)?;
        match succeeded {
            true if body.len() > LARGE => tokio::task::block_in_place(|| wire::decode(&body)),
            true => wire::decode(&body),
            false => Err(Error::Refused(String::from_utf8_lossy(&body).into())),
        }
    }
}
