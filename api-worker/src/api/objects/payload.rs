//! A request's body as the client meant it: unframed, and failing at its end unless it is whole and
//! matches its checksums. R2 stores nothing from a body that fails.

use std::{cell::RefCell, rc::Rc};

use bytes::Bytes;
use edge_tables_shared::{Error, Result, ensure, refuse};
use futures::stream;
use serde::de::DeserializeOwned;

use super::{ObjectRequest, chunked::Decoder, xml};
use crate::{
    api::{
        digest::{Checksums, Expectations, checksum_headers},
        request::BODY,
    },
    ports::{Body, Response},
};

pub(super) struct Payload {
    pub(super) body: Body,
    pub(super) receipt: Receipt,
}

/// The checksums that held, once the body has been read.
#[derive(Clone, Default)]
pub(super) struct Receipt(Rc<RefCell<Checksums>>);

impl Receipt {
    pub(super) fn checksums(&self) -> Checksums {
        self.0.borrow().clone()
    }

    pub(super) fn response(&self, etag: &str) -> Response {
        let mut response = Response::empty(200).with_header("etag", xml::etag(etag));
        response.headers.extend(self.checksums());
        response
    }
}

impl From<Body> for Payload {
    fn from(body: Body) -> Self {
        Self { body, receipt: Receipt::default() }
    }
}

struct Reader {
    source: Body,
    decoder: Option<Decoder>,
    digests: Expectations,
    declared: Option<u64>,
    seen: u64,
    receipt: Receipt,
}

impl Reader {
    async fn next(mut self) -> Result<Option<(Bytes, Self)>> {
        let Some(mut chunk) = self.source.next().await? else {
            return self.finish().map(|()| None);
        };
        if let Some(decoder) = &mut self.decoder {
            chunk = decoder.feed(&chunk)?.into();
        }
        self.seen += chunk.len() as u64;
        if self.declared.is_some_and(|declared| self.seen > declared) {
            refuse!(IncompleteBody, "{BODY} is longer than was declared.");
        }
        self.digests.update(&chunk);
        Ok(Some((chunk, self)))
    }

    fn finish(self) -> Result<()> {
        let trailers = self.decoder.map(Decoder::finish).transpose()?.unwrap_or_default();
        if let Some(declared) = self.declared.filter(|declared| self.seen != *declared) {
            refuse!(
                IncompleteBody,
                "{BODY} has {} bytes, but {declared} were declared.",
                self.seen
            );
        }
        self.receipt.0.replace(self.digests.finish(&trailers)?);
        Ok(())
    }
}

impl Payload {
    /// For a request whose `x-amz-checksum-*` headers are about its own body.
    pub(super) fn of_file(request: &ObjectRequest<'_>, body: Body) -> Result<Self> {
        Self::new(request, body, checksum_headers(request.head))
    }

    pub(super) fn new(
        request: &ObjectRequest<'_>,
        source: Body,
        checksums: Checksums,
    ) -> Result<Self> {
        let head = request.head;
        let mut digests = Expectations::of_body(head)?.with(checksums)?;
        for trailer in head.header("x-amz-trailer").into_iter().flat_map(|names| names.split(',')) {
            digests.add(&trailer.trim().to_ascii_lowercase(), None)?;
        }
        let mode =
            head.header("x-amz-content-sha256").and_then(|value| value.strip_prefix("STREAMING-"));
        let is_framed =
            head.header("content-encoding").is_some_and(|codings| codings.contains("aws-chunked"));
        let decoder = match mode {
            None => is_framed.then(|| Decoder::new(None)),
            Some("UNSIGNED-PAYLOAD-TRAILER") => Some(Decoder::new(None)),
            Some("AWS4-HMAC-SHA256-PAYLOAD" | "AWS4-HMAC-SHA256-PAYLOAD-TRAILER") => {
                let signer = request.identity.chunk_signer.clone();
                ensure!(signer.is_some(), "Signed chunks need a SigV4 signature on the request.");
                Some(Decoder::new(signer))
            }
            Some(_) => {
                refuse!(Invalid, "This kind of streaming in x-amz-content-sha256 is not supported.")
            }
        };
        let receipt = Receipt::default();
        if decoder.is_none() && digests.is_empty() {
            return Ok(Self { body: source, receipt });
        }
        let declared =
            match (&decoder, head.header("x-amz-decoded-content-length")) {
                (None, _) => source.length(),
                (Some(_), None) => None,
                (Some(_), Some(length)) => Some(length.parse().map_err(|_| {
                    Error::invalid("x-amz-decoded-content-length must be a number.")
                })?),
            };
        let reader =
            Reader { source, decoder, digests, declared, seen: 0, receipt: receipt.clone() };
        Ok(Self { body: Body::new(declared, stream::try_unfold(reader, Reader::next)), receipt })
    }

    pub(super) async fn xml<T: DeserializeOwned>(self) -> Result<T> {
        xml::read(&self.body.collect(BODY, xml::MAX_BYTES).await?)
    }
}
