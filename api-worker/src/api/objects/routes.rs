//! The object API's route table. A query parameter picks the operation.

use edge_tables_shared::{Result, policy::Action, quoted, refuse};
use futures::future::LocalBoxFuture;

use super::{ObjectRequest, completion, delete, list, multipart, read, write};
use crate::ports::{Body, Head, Query, Response};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum On {
    Bucket,
    Object,
}

pub(super) struct Route {
    method: &'static str,
    on: On,
    /// The parameter that selects this route, or empty. The first route that fits is taken.
    selector: &'static str,
    /// Its name in the audit log.
    pub(super) action: &'static str,
    pub(super) needs: Action,
    pub(super) handler:
        for<'a> fn(&'a ObjectRequest<'a>, Body) -> LocalBoxFuture<'a, Result<Response>>,
}

macro_rules! routes {
    ($($method:ident $on:ident $selector:literal $action:ident $needs:ident => $handler:path,)+) => {
        &[$(Route {
            method: stringify!($method),
            on: On::$on,
            selector: $selector,
            action: stringify!($action),
            needs: Action::$needs,
            handler: |request, body| Box::pin($handler(request, body)),
        }),+]
    };
}

const ROUTES: &[Route] = routes! {
    HEAD Bucket "" HeadBucket GetTableData => list::head_bucket,
    GET Bucket "location" GetBucketLocation GetTableData => list::location,
    GET Bucket "" ListObjects GetTableData => list::list,
    POST Bucket "delete" DeleteObjects PutTableData => delete::many,

    POST Object "uploads" CreateMultipartUpload PutTableData => multipart::create,
    PUT Object "uploadId" UploadPart PutTableData => multipart::put_part,
    GET Object "uploadId" ListParts PutTableData => multipart::list_parts,
    POST Object "uploadId" CompleteMultipartUpload PutTableData => completion::complete,
    DELETE Object "uploadId" AbortMultipartUpload PutTableData => multipart::abort,

    HEAD Object "objectMeta" GetObjectMeta GetTableData => read::head,
    HEAD Object "" HeadObject GetTableData => read::head,
    GET Object "" GetObject GetTableData => read::get,
    PUT Object "" PutObject PutTableData => write::put,
    DELETE Object "" DeleteObject PutTableData => delete::one,
};

/// Parameters that only adjust an operation. Any other, such as `acl` or `versionId`, asks for
/// something else, which must not be taken for a plain read, write or delete.
fn is_option(name: &str, selector: &str) -> bool {
    const OPTIONS: [&str; 12] = [
        "continuation-token",
        "delimiter",
        "encoding-type",
        "fetch-owner",
        "list-type",
        "marker",
        "max-keys",
        "max-parts",
        "part-number-marker",
        "prefix",
        "start-after",
        "x-id",
    ];
    let is_signature =
        name.starts_with("X-Amz-") || (name.starts_with("x-oss-") && name != "x-oss-process");
    OPTIONS.contains(&name)
        || name == "x-amz-checksum-mode"
        || is_signature
        || name.starts_with("response-")
        || (name == "partNumber" && selector == "uploadId")
}

pub(super) fn find(head: &Head, query: &Query, key: &str) -> Result<&'static Route> {
    let on = if key.is_empty() { On::Bucket } else { On::Object };
    let found = ROUTES.iter().find(|route| {
        (route.method, route.on) == (&head.method, on)
            && (route.selector.is_empty() || query.get(route.selector).is_some())
    });
    let Some(route) = found else {
        refuse!(NoSuchRoute, "The object API has no such {} operation.", head.method);
    };
    if let Some((name, _)) =
        query.pairs().find(|(name, _)| *name != route.selector && !is_option(name, route.selector))
    {
        refuse!(NoSuchRoute, "The object API does not support the parameter {}.", quoted(name));
    }
    Ok(route)
}

/// Refuses a header that changes what a write means and that the handler would not act on. Ignoring
/// it would turn a copy or an append into an overwrite, or a conditional write into a blind one.
pub(super) fn refuse_unheeded_headers(request: &ObjectRequest<'_>) -> Result<()> {
    let method = request.head.method.as_str();
    let unheeded =
        |name: &&String| match name.strip_prefix("x-amz-").or(name.strip_prefix("x-oss-")) {
            Some("copy-source") => !name.starts_with(request.vendor_prefix()),
            Some(rest) => {
                rest == "write-offset-bytes"
                    || (rest == "server-side-encryption"
                        && !request.can_encrypt_as(request.head.header(name).unwrap_or_default()))
                    || rest.starts_with("if-match-")
                    || rest.contains("server-side-encryption-customer-")
            }
            None => match name.as_str() {
                "if-match" | "if-none-match" => method == "DELETE",
                "if-modified-since" | "if-unmodified-since" | "content-range" => {
                    !matches!(method, "GET" | "HEAD")
                }
                _ => false,
            },
        };
    if let Some(name) = request.head.headers.keys().find(unheeded) {
        refuse!(Invalid, "The header {} is not supported on this request.", quoted(name));
    }
    Ok(())
}
