//! Answers that take long. As S3 does, the service sends 200 after a moment, spaces while it works,
//! and then the result or an error, which S3's clients know to look for. OSS's do not, so for them
//! a late error breaks the response off.

use std::pin::pin;

use bytes::Bytes;
use edge_tables_shared::Result;
use futures::{
    FutureExt, StreamExt,
    future::{Either, LocalBoxFuture, select},
    stream,
};

use super::{ObjectRequest, errors, xml};
use crate::ports::{Body, Clock, Response};

/// The AWS C++ SDK, and so PyArrow, gives up on a request that is silent for 3 seconds.
const SILENCE_MS: u32 = 1000;

/// The OSS SDKs wait for 20 seconds, and the longer this is, the more errors get their own status.
const OSS_FIRST_SILENCE_MS: u32 = 5000;

type Work = LocalBoxFuture<'static, Result<String>>;

async fn wait_a_while(work: &mut Work, clock: &dyn Clock, millis: u32) -> Option<Result<String>> {
    match select(work, pin!(clock.sleep(millis))).await {
        Either::Left((outcome, _)) => Some(outcome),
        Either::Right(_) => None,
    }
}

/// Answers with the XML element that `work` gives.
pub(super) async fn answer(
    request: &ObjectRequest<'_>,
    work: impl Future<Output = Result<String>> + 'static,
) -> Result<Response> {
    let is_oss = request.is_oss();
    let silence = if is_oss { OSS_FIRST_SILENCE_MS } else { SILENCE_MS };
    let (mut work, clock) = (work.boxed_local(), request.files.catalog.services().clock.clone());
    if let Some(outcome) = wait_a_while(&mut work, &*clock, silence).await {
        return Ok(xml::document(&outcome?));
    }
    let trail = request.trail.clone();
    trail.defer();
    let work = work.inspect(move |outcome| trail.write(outcome.as_ref().err())).boxed_local();
    let rest = stream::unfold(Some((work, clock)), move |state| async move {
        let (mut work, clock) = state?;
        Some(match wait_a_while(&mut work, &*clock, SILENCE_MS).await {
            None => (Ok(" ".to_owned()), Some((work, clock))),
            Some(Ok(element)) => (Ok(element), None),
            Some(Err(error)) if is_oss => (Err(error), None),
            Some(Err(error)) => (errors::document(&error, errors::code(error.kind), ""), None),
        })
    });
    let chunks = stream::iter([Ok(xml::DECLARATION.to_owned())])
        .chain(rest)
        .map(|text| text.map(Bytes::from));
    Ok(Response::new(xml::CONTENT_TYPE, Body::new(None, chunks))
        .with_header("content-encoding", "identity"))
}
