//! Bytes that may be too many to hold at once.

use std::{any::Any, rc::Rc};

use bytes::Bytes;
use edge_tables_shared::{Result, refuse};
use futures::{
    Stream, StreamExt, TryStreamExt,
    stream::{self, LocalBoxStream},
};

use super::Clock;

/// The content of a request, a response or a file.
pub(crate) struct Body {
    length: Option<u64>,
    chunks: LocalBoxStream<'static, Result<Bytes>>,
    handle: Option<Box<dyn Any>>,
}

impl Body {
    pub(crate) fn new(
        length: Option<u64>,
        chunks: impl Stream<Item = Result<Bytes>> + 'static,
    ) -> Self {
        Self { length, chunks: chunks.fuse().boxed_local(), handle: None }
    }

    pub(crate) fn empty() -> Self {
        Bytes::new().into()
    }

    /// The pieces one after another, without copying them together.
    pub(crate) fn from_pieces(pieces: Vec<Bytes>) -> Self {
        let length = pieces.iter().map(|piece| piece.len() as u64).sum();
        Self::new(Some(length), stream::iter(pieces.clone()).map(Ok)).with_handle(pieces)
    }

    /// Attaches the same bytes in a form that the platform can pass on without reading them.
    pub(crate) fn with_handle(self, handle: impl Any) -> Self {
        Self { handle: Some(Box::new(handle)), ..self }
    }

    /// The handle, if it is a `T` and nothing has been read.
    pub(crate) fn handle<T: Any>(&self) -> Option<&T> {
        self.handle.as_ref()?.downcast_ref()
    }

    /// The length that was declared for it.
    pub(crate) fn length(&self) -> Option<u64> {
        self.length
    }

    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>> {
        self.handle = None;
        self.chunks.try_next().await
    }

    pub(crate) fn into_stream(self) -> LocalBoxStream<'static, Result<Bytes>> {
        self.chunks
    }

    /// The same bytes by way of another stream. Whoever takes the handle bypasses that.
    pub(super) fn wrap<S>(mut self, stream: impl FnOnce(Self) -> S) -> Self
    where
        S: Stream<Item = Result<Bytes>> + 'static,
    {
        let handle = self.handle.take();
        Self { handle, ..Self::new(self.length, stream(self)) }
    }

    /// The same bytes, with a short wait now and then. Locally R2 shares the Worker's thread, so a
    /// copy from R2 to R2 is never idle, and would keep timers and other requests from running.
    pub(crate) fn pausing(self, clock: Rc<dyn Clock>) -> Self {
        const CHUNKS_BETWEEN_PAUSES: usize = 16;
        let chunks = self.chunks.enumerate().then(move |(count, chunk)| {
            let clock = clock.clone();
            async move {
                if (count + 1).is_multiple_of(CHUNKS_BETWEEN_PAUSES) {
                    clock.sleep(1).await;
                }
                chunk
            }
        });
        Self::new(self.length, chunks)
    }

    /// All the bytes, unless there are more than `limit`. The error calls them `what`.
    pub(crate) async fn collect(mut self, what: &str, limit: usize) -> Result<Bytes> {
        let check = |length: u64| {
            if length > limit as u64 {
                refuse!(TooLarge, "{what} is too large: the limit is {limit} bytes.");
            }
            Ok(())
        };
        let declared = self.length.unwrap_or(0);
        check(declared)?;
        let mut bytes = Vec::with_capacity(usize::try_from(declared).unwrap_or(0));
        while let Some(chunk) = self.next().await? {
            check((bytes.len() + chunk.len()) as u64)?;
            bytes.extend_from_slice(&chunk);
        }
        if self.length.is_some_and(|length| length != bytes.len() as u64) {
            refuse!(
                IncompleteBody,
                "{what} has {} bytes, but {declared} were declared.",
                bytes.len()
            );
        }
        Ok(bytes.into())
    }
}

impl From<Bytes> for Body {
    fn from(bytes: Bytes) -> Self {
        Self::from_pieces(vec![bytes])
    }
}

/// Cuts a body into pieces of chosen sizes.
pub(crate) struct Reader {
    body: Body,
    buffer: Bytes,
}

impl Reader {
    pub(crate) fn new(body: Body) -> Self {
        Self { body, buffer: Bytes::new() }
    }

    pub(crate) async fn is_at_end(&mut self) -> Result<bool> {
        while self.buffer.is_empty() {
            let Some(chunk) = self.body.next().await? else { return Ok(true) };
            self.buffer = chunk;
        }
        Ok(false)
    }

    /// Shorter than `size` only at the end. It copies only a piece that spans chunks.
    pub(crate) async fn take(&mut self, size: usize) -> Result<Bytes> {
        if !self.is_at_end().await? && self.buffer.len() >= size {
            return Ok(self.buffer.split_to(size));
        }
        let mut piece = Vec::with_capacity(size);
        while piece.len() < size && !self.is_at_end().await? {
            piece.extend_from_slice(
                &self.buffer.split_to(self.buffer.len().min(size - piece.len())),
            );
        }
        Ok(piece.into())
    }
}
