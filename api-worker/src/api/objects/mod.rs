//! The object API, in the dialects of S3 and OSS. File bytes flow between the client and R2 without
//! passing a Durable Object.

mod attributes;
mod chunked;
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
mod write;
mod xml;

use edge_tables_shared::Result;
pub(super) use errors::error_response;
pub(super) use request::is_addressed_by;
use request::{Address, ObjectRequest};

use super::App;
use crate::{
    auth::{self, Surface},
    ports::{Body, Head, Query, Response},
};

pub(super) async fn serve(app: &App, head: &Head, query: &Query, body: Body) -> Result<Response> {
    let address = Address::of(head)?;
    let surface = Surface::Objects { bucket: &address.bucket, key: &address.key };
    let identity = auth::authenticate(&app.services, head, query, surface).await?;
    let route = routes::find(head, query, &address)?;
    let request =
        ObjectRequest::open(app.catalog_for(&identity), identity, head, query, address).await?;
    routes::refuse_unheeded_headers(&request)?;
    let response = (route.handler)(&request, body).await?;
    // A file may be a page with scripts, and is served from the console's origin.
    Ok(response.with_header("content-security-policy", "sandbox; default-src 'none'"))
}
