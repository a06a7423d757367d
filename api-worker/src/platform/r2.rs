//! [`Store`] on an R2 binding.

use std::{collections::HashMap, pin::pin, rc::Rc};

use async_trait::async_trait;
use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result};
use futures::future::{Either, select};
use worker::{
    Bucket, Conditional, Data, MultipartUpload, Object, Range, ResponseBody, UploadedPart,
    web_sys::ReadableStream,
};

use super::{
    Runtime,
    streams::{self, Broken, Source},
};
use crate::ports::{
    Attributes, BlobInfo, BlobPage, Blobs, Body, ByteRange, Condition, HELD_BYTES, ListQuery,
    PartsUpload, SentPart, Store,
};

/// Locally, a long body that is sent whole holds up every request for over 100 ms.
const WHOLE_BYTES: u64 = 4 << 20;
const PIECE_BYTES: usize = 32 << 10;

/// More than any object has, and exact as a double.
const BEYOND_ANY_OBJECT: u64 = 1 << 50;

pub(super) struct R2(pub(super) Bucket);

#[expect(clippy::needless_pass_by_value, reason = "it is passed to map_err")]
fn failure(cause: worker::Error) -> Error {
    let message = cause.to_string();
    let code = message.rsplit('(').find_map(|rest| rest.split_once(')')?.0.parse::<u32>().ok());
    // R2 names its errors by a code at the end. One without is the network's.
    let kind = match code {
        None | Some(0 | 10001 | 10043 | 10054) => ErrorKind::Interrupted,
        Some(10058) => ErrorKind::Busy,
        Some(10024) => ErrorKind::NoSuchUpload,
        Some(10025) => ErrorKind::InvalidPart,
        Some(10039) => ErrorKind::InvalidRange,
        Some(_) => ErrorKind::Internal,
    };
    kind.because(format!("R2 failed: {message}"))
}

fn summary(object: &Object) -> BlobInfo {
    BlobInfo {
        key: object.key(),
        size: object.size(),
        etag: object.etag(),
        uploaded: object.uploaded().as_millis().cast_signed(),
        attributes: Attributes::new(),
    }
}

fn info(object: &Object) -> Result<BlobInfo> {
    let attributes = object.custom_metadata().map_err(failure)?.into_iter().collect();
    Ok(BlobInfo { attributes, ..summary(object) })
}

/// Has `call` send a body of a declared length.
async fn send<T>(mut body: Body, call: impl AsyncFnOnce(Data) -> Result<T>) -> Result<T> {
    let length = body.length().ok_or_else(|| Error::internal("R2 needs a body's length."))?;
    if length <= HELD_BYTES as u64 {
        return call(Data::Bytes(body.collect("The body", HELD_BYTES).await?.into())).await;
    }
    if let Some(stream) = body.handle::<ReadableStream>() {
        return call(Data::ReadableStream(stream.clone())).await;
    }
    if let Some(whole) = body.handle::<Vec<Bytes>>().filter(|_| length > WHOLE_BYTES) {
        let cut = whole.iter().flat_map(|all| all.chunks(PIECE_BYTES).map(|it| all.slice_ref(it)));
        body = Body::from_pieces(cut.collect()).pausing(Rc::new(Runtime));
    }
    let (stream, fill) = streams::pipe(body)?;
    match select(pin!(fill), pin!(call(Data::ReadableStream(stream)))).await {
        Either::Left((filled, sent)) => match (filled, sent.await) {
            (Err(Broken::Body(cause)), Err(_)) => Err(cause),
            (_, outcome) => outcome,
        },
        Either::Right((outcome, _)) => outcome,
    }
}

fn custom_metadata(attributes: &Attributes) -> HashMap<String, String> {
    attributes.clone().into_iter().collect()
}

#[async_trait(?Send)]
impl Blobs for R2 {
    async fn head(&self, key: &str) -> Result<Option<BlobInfo>> {
        self.0.head(key).await.map_err(failure)?.as_ref().map(info).transpose()
    }

    async fn get(&self, key: &str, range: Option<ByteRange>) -> Result<Option<(BlobInfo, Body)>> {
        let mut request = self.0.get(key);
        if let Some(range) = &range {
            let offset = range.start.min(BEYOND_ANY_OBJECT);
            request = request.range(if range.end < BEYOND_ANY_OBJECT {
                Range::OffsetWithLength { offset, length: range.end.saturating_sub(offset) }
            } else {
                Range::OffsetToEnd { offset }
            });
        }
        let found = request.execute().await.map_err(failure);
        // R2 has no one error for a range that starts beyond the end.
        if let (Err(_), Some(range)) = (&found, &range)
            && self.head(key).await?.is_some_and(|blob| range.start >= blob.size)
        {
            return Err(ErrorKind::InvalidRange.because("The range lies outside the file."));
        }
        let Some(object) = found? else { return Ok(None) };
        let Some(Ok(ResponseBody::Stream(stream))) =
            object.body().map(worker::ObjectBody::response_body)
        else {
            return Err(Error::internal("R2 returned an object without a body."));
        };
        let info = info(&object)?;
        let length = Some(
            range.map_or(info.size, |range| range.end.min(info.size).saturating_sub(range.start)),
        );
        let broken = |cause| ErrorKind::Interrupted.because(format!("R2 broke off: {cause}"));
        Ok(Some((info, Source::new(stream, length).into_body(length, broken))))
    }

    async fn put(
        &self,
        key: &str,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        let put = async |data: Data| {
            let request = self.0.put(key, data).custom_metadata(custom_metadata(attributes));
            let request = match condition {
                Condition::Always => request,
                Condition::Absent => request.only_if(Conditional {
                    etag_does_not_match: Some("*".to_owned()),
                    ..Conditional::default()
                }),
                Condition::HasEtag(etag) => request.only_if(Conditional {
                    etag_matches: Some(etag.clone()),
                    ..Conditional::default()
                }),
            };
            request.execute().await.map_err(failure)?.as_ref().map(info).transpose()
        };
        send(body, put).await
    }

    async fn delete(&self, keys: &[String]) -> Result<()> {
        self.0.delete_multiple(keys.to_vec()).await.map_err(failure)
    }

    async fn list(&self, query: ListQuery<'_>) -> Result<BlobPage> {
        let mut request = self.0.list().prefix(query.prefix).limit(query.limit);
        if let Some(delimiter) = query.delimiter {
            request = request.delimiter(delimiter);
        }
        if let Some(cursor) = query.cursor {
            request = request.cursor(cursor);
        } else if let Some(after) = query.after {
            request = request.start_after(after);
        }
        let page = request.execute().await.map_err(failure)?;
        Ok(BlobPage {
            blobs: page.objects().iter().map(summary).collect(),
            prefixes: page.delimited_prefixes(),
            cursor: page.cursor().filter(|_| page.truncated()),
        })
    }
}

impl R2 {
    fn resume(&self, upload: &PartsUpload) -> Result<MultipartUpload> {
        self.0.resume_multipart_upload(&upload.key, &upload.id).map_err(failure)
    }
}

#[async_trait(?Send)]
impl Store for R2 {
    async fn start_parts(&self, key: &str, attributes: &Attributes) -> Result<PartsUpload> {
        let request =
            self.0.create_multipart_upload(key).custom_metadata(custom_metadata(attributes));
        let upload = request.execute().await.map_err(failure)?;
        Ok(PartsUpload { key: key.to_owned(), id: upload.upload_id().await })
    }

    async fn put_part(&self, upload: &PartsUpload, number: u16, body: Body) -> Result<SentPart> {
        let upload = self.resume(upload)?;
        let sent = send(body, async |data| upload.upload_part(number, data).await.map_err(failure));
        Ok(SentPart { number, etag: sent.await?.etag() })
    }

    async fn join_parts(
        &self,
        upload: &PartsUpload,
        parts: &[SentPart],
    ) -> Result<Option<BlobInfo>> {
        let parts = parts.iter().map(|part| UploadedPart::new(part.number, part.etag.clone()));
        match self.resume(upload)?.complete(parts).await.map_err(failure) {
            Err(error) if error.kind == ErrorKind::NoSuchUpload => Ok(None),
            outcome => Ok(Some(summary(&outcome?))),
        }
    }

    async fn abort_parts(&self, upload: &PartsUpload) -> Result<()> {
        match self.resume(upload)?.abort().await.map_err(failure) {
            Err(error) if error.kind == ErrorKind::NoSuchUpload => Ok(()),
            outcome => outcome,
        }
    }
}
