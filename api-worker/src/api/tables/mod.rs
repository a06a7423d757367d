//! The Tables API of OSS Tables, which is also that of S3 Tables.

mod buckets;
mod namespaces;
mod table;

use edge_tables_shared::{
    Error, Result,
    arn::BucketArn,
    refuse,
    tables::{EncryptionConfiguration, ErrorBody},
};

use super::{
    App,
    request::{JsonApi, Request},
    router::routes,
};
use crate::{
    catalog::{Identifier, MAX_PAGE_SIZE, PageRequest},
    ports::{Body, Head, Query, Response},
};

const API: JsonApi = JsonApi {
    root: "",
    max_body_bytes: 1 << 20,
    routes: routes! {
        PUT "/buckets" => buckets::create,
        GET "/buckets" => buckets::list,
        GET "/buckets/{arn}" => buckets::get,
        DELETE "/buckets/{arn}" => buckets::delete,

        PUT "/namespaces/{arn}" => namespaces::create,
        GET "/namespaces/{arn}" => namespaces::list,
        GET "/namespaces/{arn}/{namespace}" => namespaces::get,
        DELETE "/namespaces/{arn}/{namespace}" => namespaces::delete,

        PUT "/tables/{arn}/{namespace}" => table::create,
        GET "/tables/{arn}" => table::list,
        GET "/get-table" => table::get,
        DELETE "/tables/{arn}/{namespace}/{name}" => table::delete,
        PUT "/tables/{arn}/{namespace}/{name}/rename" => table::rename,
        GET "/tables/{arn}/{namespace}/{name}/metadata-location" => table::get_location,
        PUT "/tables/{arn}/{namespace}/{name}/metadata-location" => table::update_location,
    },
};

pub(super) async fn serve(app: &App, head: &Head, query: &Query, body: Body) -> Result<Response> {
    API.serve(app, head, query, body).await
}

/// Each vendor's SDKs read the type from a header of their own.
pub(super) fn error_response(error: &Error) -> Result<Response> {
    let status = error.kind.status();
    let name = match status {
        403 => "ForbiddenException",
        404 => "NotFoundException",
        405 => "MethodNotAllowedException",
        409 => "ConflictException",
        500 => "InternalServerErrorException",
        503 => "ServiceUnavailableException",
        _ => "BadRequestException",
    };
    Ok(Response::json(&ErrorBody { message: error.message.clone() })?
        .with_status(status)
        .with_header("x-oss-error-type", name)
        .with_header("x-amzn-errortype", name))
}

fn arn(request: &Request<'_>) -> Result<BucketArn> {
    request.path.get("arn").parse()
}

fn identifier(request: &Request<'_>) -> Result<Identifier> {
    Ok(Identifier {
        namespace: request.path.get("namespace").parse()?,
        name: request.path.get("name").parse()?,
    })
}

fn page_request(request: &Request<'_>, size_parameter: &str) -> Result<PageRequest> {
    Ok(PageRequest {
        prefix: request.query.get("prefix").unwrap_or_default().to_owned(),
        token: request.query.given("continuationToken").map(str::to_owned),
        size: request.query.number(size_parameter, 1..=MAX_PAGE_SIZE)?.unwrap_or(MAX_PAGE_SIZE),
    })
}

fn refuse_encryption(configuration: Option<&EncryptionConfiguration>) -> Result<()> {
    if configuration.is_some_and(|wanted| !wanted.sse_algorithm.is_empty()) {
        refuse!(Invalid, "This release cannot encrypt tables: leave encryptionConfiguration out.");
    }
    Ok(())
}
