//! Errors as S3 and OSS clients read them.

use base64::{Engine, prelude::BASE64_STANDARD};
use edge_tables_shared::{Error, ErrorKind, Result};
use serde::Serialize;

use super::xml;
use crate::{
    auth::Family,
    ports::{Head, Query, Response},
};

#[derive(Serialize)]
#[serde(rename = "Error", rename_all = "PascalCase")]
struct ErrorDocument<'a> {
    code: &'a str,
    message: &'a str,
    request_id: &'a str,
}

pub(super) fn code(kind: ErrorKind) -> &'static str {
    use ErrorKind as K;
    match kind {
        K::TooLarge => "EntityTooLarge",
        K::Unauthenticated | K::Forbidden => "AccessDenied",
        K::UnknownKey => "InvalidAccessKeyId",
        K::BadSignature => "SignatureDoesNotMatch",
        K::ClockSkew => "RequestTimeTooSkewed",
        K::Expired => "ExpiredToken",
        K::NoSuchRoute => "MethodNotAllowed",
        K::NoSuchBucket => "NoSuchBucket",
        K::NoSuchKey => "NoSuchKey",
        K::NoSuchUpload => "NoSuchUpload",
        K::Conflict => "OperationAborted",
        K::PreconditionFailed | K::AlreadyExists => "PreconditionFailed",
        K::InvalidRange => "InvalidRange",
        K::InvalidPart => "InvalidPart",
        K::InvalidPartOrder => "InvalidPartOrder",
        K::BadDigest => "BadDigest",
        K::IncompleteBody => "IncompleteBody",
        K::Unavailable | K::Busy | K::Interrupted => "ServiceUnavailable",
        K::Internal => "InternalError",
        _ => "InvalidArgument",
    }
}

pub(super) fn document(error: &Error, code: &str, request_id: &str) -> Result<String> {
    xml::element(&ErrorDocument { code, message: &error.message, request_id })
}

pub(in crate::api) fn error_response(
    error: &Error,
    head: &Head,
    query: &Query,
    request_id: &str,
) -> Result<Response> {
    let is_oss = Family::named_by(head, query) == Some(Family::Oss);
    let (status, code) = match error.kind {
        ErrorKind::AlreadyExists if is_oss => (409, "FileAlreadyExists"),
        ErrorKind::AlreadyExists => (412, code(error.kind)),
        ErrorKind::BadDigest if is_oss => (400, "InvalidDigest"),
        // Only the client can send its stream again, and this asks it to wait first.
        ErrorKind::Interrupted => (503, code(error.kind)),
        kind => (kind.status(), code(kind)),
    };
    let document = document(error, code, request_id)?;
    let response = xml::document(&document).with_status(status);
    // The answer to a HEAD has no body, so OSS clients read the document from a header.
    Ok(if head.method == "HEAD" {
        response.with_header("x-oss-err", BASE64_STANDARD.encode(document))
    } else {
        response
    })
}
