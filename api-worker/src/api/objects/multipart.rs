//! Multipart uploads, up to their completion.

use edge_tables_shared::{Error, Result};
use serde::Serialize;

use super::{ObjectRequest, attributes, conditions, patience, payload::Payload, read, write, xml};
use crate::{
    ports::{Body, Condition, Response},
    warehouse::{Part, Upload},
};

pub(super) const HIGHEST_PART_NUMBER: usize = 10_000;
const MAX_LISTED_PARTS: usize = 1000;

/// Marks an upload that was started as create-only. OSS clients may say so at either end.
pub(super) const CREATE_ONLY: &str = "create-only";

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct InitiateMultipartUploadResult {
    bucket: String,
    key: String,
    upload_id: String,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct ListPartsResult {
    bucket: String,
    key: String,
    upload_id: String,
    part_number_marker: u16,
    next_part_number_marker: u16,
    max_parts: usize,
    is_truncated: bool,
    part: Vec<ListedPart>,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct ListedPart {
    part_number: u16,
    last_modified: String,
    #[serde(rename = "ETag")]
    etag: String,
    size: u64,
}

pub(super) fn upload_id<'a>(request: &ObjectRequest<'a>) -> &'a str {
    request.query.get("uploadId").unwrap_or_default()
}

async fn find(request: &ObjectRequest<'_>) -> Result<Upload> {
    request.files.warehouse.find_upload(&request.key()?, upload_id(request)).await
}

fn part_number(request: &ObjectRequest<'_>, name: &str, lowest: usize) -> Result<Option<u16>> {
    Ok(request
        .query
        .number(name, lowest..=HIGHEST_PART_NUMBER)?
        .and_then(|number| number.try_into().ok()))
}

pub(super) async fn create(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    let (warehouse, key) = (&request.files.warehouse, request.key()?);
    let mut attributes = attributes::from_request(request)?;
    if conditions::for_write(request)? == Condition::Absent {
        attributes.insert(CREATE_ONLY.to_owned(), String::new());
    }
    let upload_id = warehouse.start_upload(&key, attributes).await?.id.to_string();
    xml::respond(&InitiateMultipartUploadResult {
        bucket: warehouse.bucket_name(),
        key: key.to_string(),
        upload_id,
    })
}

pub(super) async fn put_part(request: &ObjectRequest<'_>, body: Body) -> Result<Response> {
    let number = part_number(request, "partNumber", 1)?
        .ok_or_else(|| Error::invalid("Give a partNumber."))?;
    let upload = find(request).await?;
    if let Some(source) = read::copy_source(request).await? {
        let copy = async move {
            write::copy_result("CopyPartResult", &upload.put_part(number, source.body).await?.info)
        };
        return patience::answer(request, copy).await;
    }
    let Payload { body, receipt } = Payload::of_file(request, body)?;
    Ok(receipt.response(&upload.put_part(number, body).await?.info))
}

pub(super) async fn list_parts(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    let after = part_number(request, "part-number-marker", 0)?.unwrap_or(0);
    let limit = request
        .query
        .number("max-parts", 1..=i32::MAX as usize)?
        .unwrap_or(MAX_LISTED_PARTS)
        .min(MAX_LISTED_PARTS);
    let upload = find(request).await?;
    let (parts, is_truncated) = upload.parts(after, limit).await?;
    let listed = parts.iter().map(|Part { number, info }| ListedPart {
        part_number: *number,
        last_modified: xml::time(info.uploaded),
        etag: xml::etag(info),
        size: info.size,
    });
    xml::respond(&ListPartsResult {
        bucket: request.files.warehouse.bucket_name(),
        key: request.key()?.to_string(),
        upload_id: upload.id.to_string(),
        part_number_marker: after,
        next_part_number_marker: parts.last().map_or(after, |part| part.number),
        max_parts: limit,
        is_truncated,
        part: listed.collect(),
    })
}

pub(super) async fn abort(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    find(request).await?.discard().await?;
    Ok(Response::empty(204))
}
