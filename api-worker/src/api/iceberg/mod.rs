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
    Arrival,
    request::Request,
    router::{JsonApi, routes},
};
use crate::{
    catalog::{BucketRecord, bucket::BucketOperation},
    ports::{Body, Head, Response},
};

pub(super) const ROOT: &str = "/iceberg";

/// `/v1/config` advertises these routes, so they are spelled as in the specification.
const API: JsonApi = JsonApi {
    root: ROOT,
    max_body_bytes: 8 << 20,
    routes: routes! {
        GET "/v1/config" GetConfig => config::get,

        GET "/v1/{prefix}/namespaces" ListNamespaces => namespaces::list,
        POST "/v1/{prefix}/namespaces" CreateNamespace => namespaces::create,
        GET "/v1/{prefix}/namespaces/{namespace}" GetNamespace => namespaces::load,
        HEAD "/v1/{prefix}/namespaces/{namespace}" NamespaceExists => namespaces::exists,
        DELETE "/v1/{prefix}/namespaces/{namespace}" DeleteNamespace => namespaces::drop,
        POST "/v1/{prefix}/namespaces/{namespace}/properties" UpdateNamespace => namespaces::update,

        GET "/v1/{prefix}/namespaces/{namespace}/tables" ListTables => entries::list::<false>,
        POST "/v1/{prefix}/namespaces/{namespace}/tables" CreateTable => tables::create,
        GET "/v1/{prefix}/namespaces/{namespace}/tables/{table}" LoadTable => tables::load,
        HEAD "/v1/{prefix}/namespaces/{namespace}/tables/{table}" TableExists => entries::exists::<false>,
        POST "/v1/{prefix}/namespaces/{namespace}/tables/{table}" CommitTable => commits::table,
        DELETE "/v1/{prefix}/namespaces/{namespace}/tables/{table}" DeleteTable => entries::drop::<false>,
        POST "/v1/{prefix}/namespaces/{namespace}/tables/{table}/unregister" UnregisterTable => tables::unregister,
        GET "/v1/{prefix}/namespaces/{namespace}/tables/{table}/credentials" LoadCredentials => credentials::load,
        POST "/v1/{prefix}/namespaces/{namespace}/tables/{table}/metrics" ReportMetrics => tables::report_metrics,
        POST "/v1/{prefix}/namespaces/{namespace}/register" RegisterTable => entries::register::<false>,
        POST "/v1/{prefix}/tables/rename" RenameTable => entries::rename::<false>,
        POST "/v1/{prefix}/transactions/commit" CommitTransaction => commits::transaction,

        GET "/v1/{prefix}/namespaces/{namespace}/views" ListViews => entries::list::<true>,
        POST "/v1/{prefix}/namespaces/{namespace}/views" CreateView => views::create,
        GET "/v1/{prefix}/namespaces/{namespace}/views/{view}" LoadView => views::load,
        HEAD "/v1/{prefix}/namespaces/{namespace}/views/{view}" ViewExists => entries::exists::<true>,
        POST "/v1/{prefix}/namespaces/{namespace}/views/{view}" CommitView => commits::view,
        DELETE "/v1/{prefix}/namespaces/{namespace}/views/{view}" DeleteView => entries::drop::<true>,
        POST "/v1/{prefix}/namespaces/{namespace}/register-view" RegisterView => entries::register::<true>,
        POST "/v1/{prefix}/views/rename" RenameView => entries::rename::<true>,
    },
};

pub(super) async fn serve(arrival: Arrival<'_>, body: Body) -> Result<Response> {
    if oauth::is_addressed_by(arrival.head) {
        return oauth::issue_token(arrival, body).await;
    }
    API.serve(arrival, body).await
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
        K::Internal | K::Interrupted if head.method == "POST" => "CommitStateUnknownException",
        K::Internal | K::Interrupted => "InternalServerError",
        K::Unavailable | K::Busy => "ServiceUnavailableException",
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
