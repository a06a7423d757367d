//! Operations on a virtual bucket: listing it, in both versions, and asking after it.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use edge_tables_shared::{Error, Result, ensure};
use serde::Serialize;

use super::{ObjectRequest, xml};
use crate::{
    ports::{Body, Response, percent_encode_path},
    warehouse::{Listed, ListingQuery},
};

const MAX_KEYS: usize = 1000;

#[derive(Default, Serialize)]
#[serde(rename_all = "PascalCase")]
struct ListBucketResult {
    name: String,
    prefix: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    delimiter: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding_type: Option<&'static str>,
    max_keys: usize,
    is_truncated: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    marker: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    next_marker: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    key_count: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    start_after: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    continuation_token: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    next_continuation_token: Option<String>,
    contents: Vec<Contents>,
    common_prefixes: Vec<CommonPrefix>,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Contents {
    key: String,
    last_modified: String,
    #[serde(rename = "ETag")]
    etag: String,
    size: u64,
    storage_class: &'static str,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct CommonPrefix {
    prefix: String,
}

#[derive(Serialize)]
struct LocationConstraint(&'static str);

fn position_in(token: &str) -> Result<String> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok();
    (bytes
        .and_then(|bytes| String::from_utf8(bytes).ok()?.strip_prefix("after ").map(str::to_owned)))
    .ok_or_else(|| {
        Error::invalid("The continuation token is not valid: pass that of the previous page.")
    })
}

fn token_for(position: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(format!("after {position}"))
}

pub(super) async fn list(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    let (query, warehouse) = (request.query, &request.files.warehouse);
    ensure!(
        query.given("encoding-type").is_none_or(|kind| kind == "url"),
        "encoding-type can only be url."
    );
    let encoding_type = query.given("encoding-type").map(|_| "url");
    let show = |text: &str| {
        if encoding_type.is_some() { percent_encode_path(text) } else { text.to_owned() }
    };

    let is_v2 = query.get("list-type") == Some("2");
    let token = query.given("continuation-token").filter(|_| is_v2);
    let start = query.given(if is_v2 { "start-after" } else { "marker" });
    let after = token.map_or(Ok(start.unwrap_or_default().to_owned()), position_in)?;
    let wanted = ListingQuery {
        prefix: query.get("prefix").unwrap_or_default(),
        delimiter: query.given("delimiter"),
        after: &after,
        limit: query.number("max-keys", 0..=i32::MAX as usize)?.unwrap_or(MAX_KEYS).min(MAX_KEYS),
    };
    let listing = warehouse.list(wanted).await?;
    let next = listing.items.last().map(Listed::name).filter(|_| listing.truncated);

    let mut result = ListBucketResult {
        name: warehouse.bucket_name(),
        prefix: show(wanted.prefix),
        delimiter: wanted.delimiter.map(show),
        encoding_type,
        max_keys: wanted.limit,
        is_truncated: next.is_some(),
        ..ListBucketResult::default()
    };
    if is_v2 {
        result.key_count = Some(listing.items.len());
        result.start_after = start.map(show);
        result.continuation_token = token.map(str::to_owned);
        result.next_continuation_token = next.map(token_for);
    } else {
        result.marker = Some(show(&after));
        result.next_marker = next.map(show);
    }
    for item in &listing.items {
        match item {
            Listed::Folder(name) => {
                result.common_prefixes.push(CommonPrefix { prefix: show(name) });
            }
            Listed::File(file) => result.contents.push(Contents {
                key: show(&file.key),
                last_modified: xml::time(file.uploaded),
                etag: xml::etag(&file.etag),
                size: file.size,
                storage_class: if request.is_oss() { "Standard" } else { "STANDARD" },
            }),
        }
    }
    xml::respond(&result)
}

pub(super) async fn head_bucket(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    Ok(Response::empty(200)
        .with_header("x-amz-bucket-region", request.files.bucket.region.as_str()))
}

pub(super) async fn location(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    xml::respond(&LocationConstraint(request.files.bucket.region.as_str()))
}
