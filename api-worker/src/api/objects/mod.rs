//! The object API, in the dialects of S3 and OSS. File bytes flow between the client and R2 without
//! passing a Durable Object.

mod attributes;
mod chunked;
mod completion;
mod conditions;
mod delete;
mod errors;
mod list;
mod multipart;
mod patience;
mod payload;
mod read;
mod request;
mod routes;
mod store;
mod uploads;
mod write;
mod xml;

use edge_tables_shared::Result;
pub(super) use errors::error_response;
pub(super) use request::is_addressed_by;
use request::{Address, Files, ObjectRequest};

use super::Arrival;
use crate::{
    auth::Surface,
    ports::{Body, Response},
};

pub(super) async fn serve(arrival: Arrival<'_>, body: Body) -> Result<Response> {
    let Arrival { head, query, trail, .. } = arrival;
    let Address { bucket, key } = Address::of(head)?;
    let route = routes::find(head, query, &key);
    if let Ok(route) = &route {
        trail.routed(route.action, format!("{bucket}/{key}"));
    }
    let (identity, catalog) =
        arrival.authenticate(Surface::Objects { bucket: &bucket, key: &key }).await?;
    let route = route?;
    let mut files = Files::open(catalog, &identity, &bucket, route.needs).await?;
    if head.header("x-edge-tables-stored") == Some("true") {
        files = files.into_stored(&identity)?;
    }
    let request = ObjectRequest { head, query, identity, files, trail, key };
    routes::refuse_unheeded_headers(&request)?;
    let response = request.mark_encryption((route.handler)(&request, body).await?);
    // A file may be a page with scripts, and is served from the console's origin.
    Ok(response.with_header("content-security-policy", "sandbox; default-src 'none'"))
}
