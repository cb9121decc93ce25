//! The connection to one subscriber.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::broadcast::{self, Receiver, Sender};

use super::wire::Frame;

/// Dropping it closes the connection, once what was sent has left.
pub(in crate::ros1) struct Link {
    subscriber: String,
    frames: Sender<Frame>,
}

impl Link {
    /// Returns the link, and what carries its frames until either side closes it. A subscriber
    /// that falls `queue` frames behind loses the oldest.
    pub(super) fn open(
        subscriber: &str,
        stream: TcpStream,
        queue: usize,
    ) -> (Self, impl Future<Output = ()> + use<>) {
        let (frames, receiver) = broadcast::channel(queue);
        (Self { subscriber: subscriber.to_owned(), frames }, carry(receiver, stream))
    }

    /// The node's name.
    pub(in crate::ros1) fn subscriber(&self) -> &str {
        &self.subscriber
    }

    pub(in crate::ros1) fn is_open(&self) -> bool {
        self.frames.receiver_count() > 0
    }

    /// Never blocks. False where the connection is closed.
    pub(in crate::ros1) fn send(&self, frame: &Frame) -> bool {
        self.frames.send(Frame::clone(frame)).is_ok()
    }
}

async fn carry(mut frames: Receiver<Frame>, mut stream: TcpStream) {
    let mut unexpected = [0; 256];
    loop {
        tokio::select! {
            biased;
            // A subscriber sends nothing after its header, so this is how its end shows.
            read = stream.read(&mut unexpected) => if !matches!(read, Ok(1..)) { return },
            frame = frames.recv() => match frame {
                Ok(frame) => if stream.write_all(&frame).await.is_err() { return },
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return,
            },
        }
    }
}
