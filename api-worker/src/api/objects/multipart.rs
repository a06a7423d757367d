//! Multipart uploads, up to their completion.

use edge_tables_shared::{Error, Result};
use serde::Serialize;

use super::{
    ObjectRequest, attributes, conditions, patience,
    payload::Payload,
    read,
    uploads::{CREATE_ONLY, Uploading},
    write, xml,
};
use crate::{
    ports::{Body, Condition, Response},
    warehouse::HIGHEST_PART_NUMBER,
};

const MAX_LISTED_PARTS: usize = 1000;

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

pub(super) fn named_upload(request: &ObjectRequest<'_>) -> Result<Uploading> {
    request.files.uploading(request.key()?, request.query.get("uploadId").unwrap_or_default())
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
    let is_checked_whole = request.vendor_header("checksum-type") == Some("FULL_OBJECT");
    let upload_id = request.files.start_upload(key.clone(), attributes, is_checked_whole).await?;
    xml::respond(&InitiateMultipartUploadResult {
        bucket: warehouse.bucket_name(),
        key: key.to_string(),
        upload_id: upload_id.to_string(),
    })
}

pub(super) async fn put_part(request: &ObjectRequest<'_>, body: Body) -> Result<Response> {
    let number = part_number(request, "partNumber", 1)?
        .ok_or_else(|| Error::invalid("Give a partNumber."))?;
    let upload = named_upload(request)?;
    if let Some(source) = read::copy_source(request).await? {
        let copy = async move {
            let part = upload.put_part(number, source.body.into()).await?;
            write::copy_result("CopyPartResult", &part.etag, part.uploaded)
        };
        return patience::answer(request, copy).await;
    }
    let payload = Payload::of_file(request, body)?;
    let receipt = payload.receipt.clone();
    Ok(receipt.response(&upload.put_part(number, payload).await?.etag))
}

pub(super) async fn list_parts(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    let after = part_number(request, "part-number-marker", 0)?.unwrap_or(0);
    let limit = request
        .query
        .number("max-parts", 1..=i32::MAX as usize)?
        .unwrap_or(MAX_LISTED_PARTS)
        .min(MAX_LISTED_PARTS);
    let upload = named_upload(request)?;
    let mut parts = upload.find(after, limit + 1).await?.parts;
    let is_truncated = parts.len() > limit;
    parts.truncate(limit);
    let listed = parts.iter().map(|part| ListedPart {
        part_number: part.number,
        last_modified: xml::time(part.uploaded),
        etag: xml::etag(&part.etag),
        size: part.size,
    });
    xml::respond(&ListPartsResult {
        bucket: request.files.warehouse.bucket_name(),
        key: request.key()?.to_string(),
        upload_id: upload.name.id.to_string(),
        part_number_marker: after,
        next_part_number_marker: parts.last().map_or(after, |part| part.number),
        max_parts: limit,
        is_truncated,
        part: listed.collect(),
    })
}

pub(super) async fn abort(request: &ObjectRequest<'_>, _: Body) -> Result<Response> {
    named_upload(request)?.abort().await?;
    Ok(Response::empty(204))
}
