//! R2 as the service uses it: every call is counted, and tried again if it fails in passing.
//!
//! When the tries run out, a read fails as `Busy` and a write as `Internal`. A body that is a
//! stream cannot be sent twice, so its write fails as `Interrupted` at once.

use std::rc::Rc;

use async_trait::async_trait;
use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result};
use futures::stream;
use md5::{Digest, Md5};

use super::{
    Attributes, Backoff, BlobInfo, BlobPage, Blobs, Body, ByteRange, Clock, Condition, ListQuery,
    MIN_PART_BYTES, Meter, PartsUpload, Reader, SentPart, Store,
};

/// A body up to this long is read whole, so that it can be sent again.
pub(crate) const HELD_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub(crate) struct Storage {
    pub(super) store: Rc<dyn Store>,
    pub(super) clock: Rc<dyn Clock>,
    pub(super) meter: Rc<Meter>,
}

fn passes(error: &Error) -> bool {
    matches!(error.kind, ErrorKind::Busy | ErrorKind::Interrupted)
}

/// The pieces of a body that can be sent more than once, or else the body.
async fn held(body: Body) -> Result<Result<Vec<Bytes>, Body>> {
    if let Some(pieces) = body.handle::<Vec<Bytes>>() {
        return Ok(Ok(pieces.clone()));
    }
    if body.length().is_some_and(|length| length <= HELD_BYTES as u64) {
        return Ok(Ok(vec![body.collect("The body", HELD_BYTES).await?]));
    }
    Ok(Err(body))
}

impl Storage {
    async fn once<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.meter.r2.measure(&*self.clock, call).await
    }

    async fn stream<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.once(call).await.map_err(|error| match error.kind {
            ErrorKind::Busy => Error { kind: ErrorKind::Interrupted, ..error },
            _ => error,
        })
    }

    /// Also tells whether a try before the last may have taken effect.
    async fn persist<T>(&self, call: impl AsyncFn() -> Result<T>) -> (Result<T>, bool) {
        let (mut backoff, mut is_in_doubt) = (Backoff::new(&*self.clock), false);
        loop {
            match self.once(call()).await {
                Err(error) if passes(&error) => {
                    is_in_doubt |= error.kind == ErrorKind::Interrupted;
                    if let Err(error) = backoff.after(error).await {
                        let kind = if is_in_doubt { ErrorKind::Internal } else { ErrorKind::Busy };
                        return (Err(Error { kind, ..error }), is_in_doubt);
                    }
                }
                outcome => return (outcome, is_in_doubt),
            }
        }
    }

    async fn write<T>(&self, call: impl AsyncFn() -> Result<T>) -> Result<T> {
        self.persist(call).await.0
    }

    async fn read<T>(&self, call: impl AsyncFn() -> Result<T>) -> Result<T> {
        let harmless = |error: Error| match error.kind {
            ErrorKind::Interrupted => Error { kind: ErrorKind::Busy, ..error },
            _ => error,
        };
        self.write(async || call().await.map_err(harmless)).await
    }

    /// A body that goes on from where it breaks off, if the blob is still the same.
    fn resuming(&self, blob: &BlobInfo, start: u64, body: Body) -> Body {
        let end = start + body.length().unwrap_or(blob.size);
        let state = (self.clone(), blob.key.clone(), blob.etag.clone());
        body.wrap(|body| {
            let rest = (Rc::new(state), start, body);
            stream::try_unfold(rest, move |(state, at, mut body)| async move {
                let (storage, key, etag) = &*state;
                let mut backoff = Backoff::new(&*storage.clock);
                let chunk = loop {
                    let broken = match body.next().await {
                        Err(_) if at == end => break None,
                        Err(error) if passes(&error) => Error { kind: ErrorKind::Busy, ..error },
                        chunk => break chunk?,
                    };
                    backoff.after(broken.clone()).await?;
                    let rest = storage.read(async || storage.store.get(key, Some(at..end)).await);
                    body = rest.await?.filter(|(now, _)| now.etag == *etag).ok_or(broken)?.1;
                };
                let next = at + chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
                Ok(chunk.map(|chunk| (chunk, (state, next, body))))
            })
        })
    }

    async fn put_held(
        &self,
        key: &str,
        pieces: &[Bytes],
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        let body = || Body::from_pieces(pieces.to_vec());
        let put = async || self.store.put(key, body(), attributes, condition).await;
        match self.persist(put).await {
            // The condition may have failed on account of this very put.
            (Ok(None), true) => {
                let etag =
                    hex::encode(pieces.iter().fold(Md5::new(), Md5::chain_update).finalize());
                let found = self.head(key).await.map_err(Error::internal)?;
                Ok(found.filter(|blob| blob.etag == etag && blob.attributes == *attributes))
            }
            (outcome, _) => outcome,
        }
    }

    /// Stores a body whose length is not declared, holding one part of it at a time.
    async fn put_unmeasured(
        &self,
        key: &str,
        body: Body,
        attributes: &Attributes,
    ) -> Result<Option<BlobInfo>> {
        let mut rest = Reader::new(body);
        let mut part = rest.take(MIN_PART_BYTES).await?;
        if part.len() < MIN_PART_BYTES {
            return self.put_held(key, &[part], attributes, &Condition::Always).await;
        }
        let upload = self.start_parts(key, attributes).await?;
        let send_all = async {
            let (mut sent, mut size) = (Vec::new(), 0);
            for number in 1..=u16::MAX {
                size += part.len() as u64;
                sent.push(self.put_part(&upload, number, part.into()).await?);
                part = rest.take(MIN_PART_BYTES).await?;
                if part.is_empty() {
                    break;
                }
            }
            let joined = match self.join_parts(&upload, &sent).await? {
                Some(joined) => Some(joined),
                None => self.head(key).await?.filter(|blob| blob.size == size),
            };
            joined.ok_or_else(|| Error::internal("R2 has lost an upload."))
        };
        let outcome = send_all.await;
        if outcome.is_err() {
            // R2 gives up an upload by itself after a week.
            _ = self.abort_parts(&upload).await;
        }
        outcome.map(Some)
    }
}

#[async_trait(?Send)]
impl Blobs for Storage {
    async fn head(&self, key: &str) -> Result<Option<BlobInfo>> {
        self.read(async || self.store.head(key).await).await
    }

    async fn get(&self, key: &str, range: Option<ByteRange>) -> Result<Option<(BlobInfo, Body)>> {
        let found = self.read(async || self.store.get(key, range.clone()).await).await?;
        Ok(found.map(|(blob, body)| {
            let body = self.resuming(&blob, range.map_or(0, |range| range.start), body);
            (blob, body)
        }))
    }

    async fn put(
        &self,
        key: &str,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        if body.length().is_none() {
            return self.put_unmeasured(key, body, attributes).await;
        }
        match held(body).await? {
            Ok(pieces) => self.put_held(key, &pieces, attributes, condition).await,
            Err(body) => self.stream(self.store.put(key, body, attributes, condition)).await,
        }
    }

    async fn delete(&self, keys: &[String]) -> Result<()> {
        self.write(async || self.store.delete(keys).await).await
    }

    async fn list(&self, query: ListQuery<'_>) -> Result<BlobPage> {
        self.read(async || self.store.list(query).await).await
    }
}

#[async_trait(?Send)]
impl Store for Storage {
    async fn start_parts(&self, key: &str, attributes: &Attributes) -> Result<PartsUpload> {
        self.write(async || self.store.start_parts(key, attributes).await).await
    }

    async fn put_part(&self, upload: &PartsUpload, number: u16, body: Body) -> Result<SentPart> {
        let put = |body| self.store.put_part(upload, number, body);
        match held(body).await? {
            Ok(pieces) => self.write(async || put(Body::from_pieces(pieces.clone())).await).await,
            Err(body) => self.stream(put(body)).await,
        }
    }

    async fn join_parts(
        &self,
        upload: &PartsUpload,
        parts: &[SentPart],
    ) -> Result<Option<BlobInfo>> {
        self.write(async || self.store.join_parts(upload, parts).await).await
    }

    async fn abort_parts(&self, upload: &PartsUpload) -> Result<()> {
        self.write(async || self.store.abort_parts(upload).await).await
    }
}

#[cfg(test)]
mod tests {
    use futures::executor::block_on;

    use super::*;
    use crate::testing::{Fault, World};

    #[test]
    fn one_passing_fault_at_any_call_goes_unnoticed() {
        let long: Bytes = (0..=250).cycle().take(MIN_PART_BYTES + 1).collect();
        for fault in [Fault::Dropped, Fault::LostReply] {
            let case = async |calls| {
                let (world, none) = (World::new(&[]), Attributes::new());
                let blobs = &world.services.blobs;
                world.faults.let_pass();
                world.faults.plan(calls, fault);
                for (text, is_first) in [("first", true), ("second", false)] {
                    let put = blobs.put("a", Bytes::from(text).into(), &none, &Condition::Absent);
                    assert_eq!(put.await.unwrap().is_some(), is_first);
                }
                let unmeasured = Body::new(None, stream::iter([Ok(long.clone())]));
                blobs.put("b", unmeasured, &none, &Condition::Always).await.unwrap();
                let body = blobs.get("b", None).await.unwrap().unwrap().1;
                assert!(body.collect("It", usize::MAX).await.unwrap() == long);
                blobs.delete(&["b".to_owned()]).await.unwrap();
                assert_eq!(world.keys(), ["a"]);
                world.faults.clear()
            };
            assert_eq!((0..100).take_while(|calls| block_on(case(*calls))).count(), 8);
        }
    }

    #[test]
    fn a_body_that_breaks_off_goes_on_unless_its_blob_was_replaced() {
        let read = async |replacement: Option<&'static str>| {
            let (world, none) = (World::new(&[]), Attributes::new());
            let blobs = &world.services.blobs;
            let put = |text: &'static str| {
                blobs.put("a", Bytes::from(text).into(), &none, &Condition::Always)
            };
            let blob = put("0123456789").await.unwrap().unwrap();
            let chunks = [Ok(Bytes::from("23")), Err(ErrorKind::Interrupted.because("Cut."))];
            let body = blobs.resuming(&blob, 2, Body::new(Some(6), stream::iter(chunks)));
            if let Some(text) = replacement {
                put(text).await.unwrap();
            }
            body.collect("It", 6).await.map_err(|error| error.kind)
        };
        assert_eq!(block_on(read(None)), Ok(Bytes::from("234567")));
        assert_eq!(block_on(read(Some("abcdefghij"))), Err(ErrorKind::Busy));
    }
}
