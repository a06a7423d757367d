//! `GET /v1/config`.

use edge_tables_shared::{Error, Result};
use serde_json::json;

use super::{API, names};
use crate::{
    api::request::Request,
    catalog::bucket::{EnterBucket, IDEMPOTENCY_LIFETIME},
    ports::{Response, percent_encode},
};

pub(super) async fn get(request: &Request<'_>) -> Result<Response> {
    let warehouse = request.query.given("warehouse").ok_or_else(|| {
        Error::invalid("Set the catalog's warehouse to the ARN or the name of a table bucket.")
    })?;
    request.trail.about(warehouse);
    let arn = names::parse_bucket(request, warehouse)?;
    request.catalog.on_bucket(&arn, &EnterBucket { to_list_it: false }).await?;
    let endpoints = API.routes.iter().filter(|route| route.path.contains("{prefix}"));
    Response::json(&json!({
        // Left to itself, Iceberg's Java library would look for a Hadoop file system for `oss://`.
        "defaults": {"io-impl": "org.apache.iceberg.aws.s3.S3FileIO"},
        // Clients put the prefix into paths as it is.
        "overrides": {"prefix": percent_encode(&arn.to_string())},
        "endpoints": endpoints.map(|route| format!("{} {}", route.method, route.path)).collect::<Vec<_>>(),
        "idempotency-key-lifetime": IDEMPOTENCY_LIFETIME,
    }))
}
