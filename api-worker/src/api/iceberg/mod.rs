//! The Iceberg REST catalog.

mod commits;
mod config;
mod credentials;
mod entries;
mod loading;
mod names;
mod namespaces;
mod oauth;
mod paging;
mod tables;
mod views;

use edge_tables_shared::{Error, ErrorKind, Result, quoted};
use serde_json::json;

use super::{
    App,
    request::{JsonApi, Request},
    router::routes,
};
use crate::{
    catalog::{BucketRecord, bucket::BucketOperation},
    ports::{Body, Head, Query, Response},
};

pub(super) const ROOT: &str = "/iceberg";

/// `/v1/config` advertises these routes, so they are spelled as in the specification.
const API: JsonApi = JsonApi {
    root: ROOT,
    max_body_bytes: 8 << 20,
    routes: routes! {
        GET "/v1/config" => config::get,

        GET "/v1/{prefix}/namespaces" => namespaces::list,
        POST "/v1/{prefix}/namespaces" => namespaces::create,
        GET "/v1/{prefix}/namespaces/{namespace}" => namespaces::load,
        HEAD "/v1/{prefix}/namespaces/{namespace}" => namespaces::exists,
        DELETE "/v1/{prefix}/namespaces/{namespace}" => namespaces::drop,
        POST "/v1/{prefix}/namespaces/{namespace}/properties" => namespaces::update,

        GET "/v1/{prefix}/namespaces/{namespace}/tables" => entries::list::<false>,
        POST "/v1/{prefix}/namespaces/{namespace}/tables" => tables::create,
        GET "/v1/{prefix}/namespaces/{namespace}/tables/{table}" => tables::load,
        HEAD "/v1/{prefix}/namespaces/{namespace}/tables/{table}" => entries::exists::<false>,
        POST "/v1/{prefix}/namespaces/{namespace}/tables/{table}" => commits::table,
        DELETE "/v1/{prefix}/namespaces/{namespace}/tables/{table}" => entries::drop::<false>,
        POST "/v1/{prefix}/namespaces/{namespace}/tables/{table}/unregister" => tables::unregister,
        GET "/v1/{prefix}/namespaces/{namespace}/tables/{table}/credentials" => credentials::load,
        POST "/v1/{prefix}/namespaces/{namespace}/tables/{table}/metrics" => tables::report_metrics,
        POST "/v1/{prefix}/namespaces/{namespace}/register" => entries::register::<false>,
        POST "/v1/{prefix}/tables/rename" => entries::rename::<false>,
        POST "/v1/{prefix}/transactions/commit" => commits::transaction,

        GET "/v1/{prefix}/namespaces/{namespace}/views" => entries::list::<true>,
        POST "/v1/{prefix}/namespaces/{namespace}/views" => views::create,
        GET "/v1/{prefix}/namespaces/{namespace}/views/{view}" => views::load,
        HEAD "/v1/{prefix}/namespaces/{namespace}/views/{view}" => entries::exists::<true>,
        POST "/v1/{prefix}/namespaces/{namespace}/views/{view}" => commits::view,
        DELETE "/v1/{prefix}/namespaces/{namespace}/views/{view}" => entries::drop::<true>,
        POST "/v1/{prefix}/namespaces/{namespace}/register-view" => entries::register::<true>,
        POST "/v1/{prefix}/views/rename" => entries::rename::<true>,
    },
};

pub(super) async fn serve(app: &App, head: &Head, query: &Query, body: Body) -> Result<Response> {
    if oauth::is_addressed_by(head) {
        return oauth::issue_token(&app.services, head, body).await;
    }
    API.serve(app, head, query, body).await
}

/// Engines act on the status and type: after a 4xx they delete the files of their commit, and
/// after a 409 they first try again.
pub(super) fn error_response(error: &Error, head: &Head) -> Result<Response> {
    use ErrorKind as K;
    if oauth::is_addressed_by(head) && error.is_refusal() {
        return oauth::error_response(error);
    }
    let mut status = error.kind.status();
    let name = match error.kind {
        K::Unauthenticated | K::UnknownKey | K::BadSignature | K::Expired => {
            status = 401;
            "NotAuthorizedException"
        }
        K::Forbidden | K::ClockSkew => "ForbiddenException",
        K::NoSuchBucket => "NoSuchWarehouseException",
        K::NoSuchNamespace => "NoSuchNamespaceException",
        K::NoSuchTable => "NoSuchTableException",
        K::NoSuchView => "NoSuchViewException",
        K::NoSuchRoute => "UnsupportedOperationException",
        K::AlreadyExists => "AlreadyExistsException",
        K::NotEmpty => "NamespaceNotEmptyException",
        K::Conflict => "CommitFailedException",
        K::Contradictory => "UnprocessableEntityException",
        K::Internal if head.method == "POST" => "CommitStateUnknownException",
        K::Internal => "InternalServerError",
        K::Unavailable => "ServiceUnavailableException",
        _ => "BadRequestException",
    };
    let body = json!({"error": {"message": error.message, "type": name, "code": status}});
    Ok(Response::json(&body)?.with_status(status))
}

/// Runs an operation that changes nothing, in the bucket that the path names.
async fn ask<O: BucketOperation>(
    request: &Request<'_>,
    operation: &O,
) -> Result<(BucketRecord, O::Reply)> {
    request.catalog.on_bucket(&names::bucket(request)?, operation).await
}

/// Runs an operation that changes something, at most once for each `Idempotency-Key`.
async fn change<O: BucketOperation>(
    request: &Request<'_>,
    operation: &O,
) -> Result<(BucketRecord, O::Reply)> {
    let key = request.head.header("idempotency-key").map(|key| {
        key.parse().map_err(|_| {
            Error::invalid(format!("The Idempotency-Key {} is not a UUID.", quoted(key)))
        })
    });
    request
        .catalog
        .with_idempotency_key(key.transpose()?)
        .on_bucket(&names::bucket(request)?, operation)
        .await
}
