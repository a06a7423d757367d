//! Responses that carry metadata. Stored JSON passes through without being parsed.

use bytes::Bytes;
use edge_tables_shared::{Error, Result, ensure};
use serde_json::{Value, json};

use super::credentials;
use crate::{
    api::request::Request,
    catalog::{
        BucketRecord,
        bucket::{Entry, Published},
    },
    ports::{Body, Response},
};

/// Whether a response includes what a client needs to reach the table's files.
#[derive(Clone, Copy)]
pub(super) enum Access {
    Vend,
    Omit,
}

/// `variant` tells apart representations of one version.
pub(super) fn etag(entry: &Entry, variant: &str) -> String {
    format!("\"{}{variant}\"", entry.version_token)
}

/// A JSON object of `members`, of which there must be some, and `metadata`.
pub(super) fn with_metadata(members: &Value, metadata: Bytes) -> Response {
    let mut opening = members.to_string();
    opening.pop();
    opening.push_str(",\"metadata\":");
    Response::json_body(Body::from_pieces(vec![opening.into(), metadata, Bytes::from_static(b"}")]))
}

pub(super) fn respond_with(
    request: &Request<'_>,
    bucket: &BucketRecord,
    entry: &Entry,
    metadata: Bytes,
    access: Access,
) -> Result<Response> {
    let mut members = match access {
        Access::Vend => credentials::vend(request, bucket, entry.id, &entry.identifier)?,
        Access::Omit => serde_json::Map::new(),
    };
    members.insert("metadata-location".to_owned(), json!(entry.metadata_location));
    Ok(with_metadata(&members.into(), metadata).with_header("etag", etag(entry, "")))
}

/// The response to a change that has taken effect. From here on, no error may be a 4xx.
pub(super) async fn respond(
    request: &Request<'_>,
    bucket: &BucketRecord,
    published: Published,
    access: Access,
) -> Result<Response> {
    let Published { entry, metadata } = published;
    let respond = async {
        let Some(text) = metadata else {
            // A repeated request may come after later commits have deleted its file.
            let id = entry.id;
            let (latest, text) = request.catalog.current_metadata(bucket, entry).await?;
            ensure!(latest.id == id, "The change was made, but its table has since been replaced.");
            return respond_with(request, bucket, &latest, text, access);
        };
        respond_with(
            request,
            bucket,
            &entry,
            Box::<str>::from(text).into_boxed_bytes().into(),
            access,
        )
    };
    respond.await.map_err(Error::internal)
}
