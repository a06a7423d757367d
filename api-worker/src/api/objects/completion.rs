//! Completing a multipart upload: checking the parts and checksums that the client names.

use std::collections::BTreeMap;

use base64::{Engine, prelude::BASE64_STANDARD};
use edge_tables_shared::{Error, Result, ensure, refuse};
use serde::{Deserialize, Serialize};

use super::{
    ObjectRequest, conditions,
    multipart::named_upload,
    patience,
    payload::Payload,
    uploads::{Choice, Chosen},
    xml,
};
use crate::{
    api::digest::{Checksums, Expectations, checksum_headers},
    catalog::warehouse_object::Part,
    ports::{Body, Response},
};

/// The most parts in one file. Completion may read each, and a request may make 10,000 calls.
const MAX_PARTS: usize = 5000;

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct CompleteMultipartUpload {
    /// Each has `PartNumber`, `ETag`, and perhaps `ChecksumCRC32` or the like.
    #[serde(default)]
    part: Vec<BTreeMap<String, String>>,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct CompleteMultipartUploadResult {
    location: String,
    bucket: String,
    key: String,
    #[serde(rename = "ETag")]
    etag: String,
}

pub(super) async fn complete(request: &ObjectRequest<'_>, body: Body) -> Result<Response> {
    let claimed = match request.vendor_header("complete-all") {
        Some("yes") => None,
        _ => Some(
            Payload::new(request, body, Vec::new())?.xml::<CompleteMultipartUpload>().await?.part,
        ),
    };
    let (upload, condition) = (named_upload(request)?, conditions::for_write(request)?);
    let claims = Claims {
        parts: claimed,
        checksums: checksum_headers(request.head),
        is_composite: request.vendor_header("checksum-type") == Some("COMPOSITE"),
    };
    let warehouse = request.files.warehouse.clone();
    let completion = async move {
        let file = upload.complete(|stored| claims.choose(stored), &condition).await?;
        xml::element(&CompleteMultipartUploadResult {
            location: warehouse.location_of(&upload.name.key),
            bucket: warehouse.bucket_name(),
            key: upload.name.key.to_string(),
            etag: xml::etag(&file.etag),
        })
    };
    patience::answer(request, completion).await
}

struct Claims {
    /// `None` for all the parts that there are.
    parts: Option<Vec<BTreeMap<String, String>>>,
    /// Of the whole file or, if composite, of its parts' checksums.
    checksums: Checksums,
    is_composite: bool,
}

impl Claims {
    fn choose(&self, stored: &[Part]) -> Result<Choice> {
        let parts = match &self.parts {
            Some(claimed) => choose(claimed, stored)?,
            None => stored.iter().map(|part| (part.clone(), Vec::new())).collect(),
        };
        ensure!(
            (1..=MAX_PARTS).contains(&parts.len()),
            "A file is made of 1 to {MAX_PARTS} parts."
        );
        let mut of_whole = Vec::new();
        for (header, value) in self.checksums.clone() {
            if self.is_composite || value.contains('-') {
                check_composite(header, &value, &parts)?;
            } else {
                of_whole.push((header, value));
            }
        }
        // An unknown algorithm is refused before any part is touched.
        for checksums in parts.iter().map(|(_, checksums)| checksums).chain([&of_whole]) {
            Expectations::default().with(checksums.clone())?;
        }
        Ok(Choice { parts, of_whole })
    }
}

/// The stored parts that the client names, each with the checksums that it claims for it.
fn choose(claimed: &[BTreeMap<String, String>], stored: &[Part]) -> Result<Vec<Chosen>> {
    let numbers = claimed.iter().map(|claim| claim.get("PartNumber")?.trim().parse::<u16>().ok());
    let numbers = numbers
        .collect::<Option<Vec<_>>>()
        .ok_or_else(|| Error::invalid("Each part needs a PartNumber."))?;
    if !numbers.is_sorted_by(|a, b| a < b) {
        refuse!(InvalidPartOrder, "The parts must be listed in ascending order, each once.");
    }
    let chosen = numbers.into_iter().zip(claimed).map(|(number, claim)| {
        let part = stored
            .binary_search_by_key(&number, |part| part.number)
            .ok()
            .and_then(|at| stored.get(at));
        let etag = claim.get("ETag").map_or("", String::as_str);
        let Some(part) = part.filter(|part| conditions::bare(etag) == part.etag) else {
            refuse!(
                InvalidPart,
                "Part {number} was not uploaded, or does not have the given ETag."
            );
        };
        let checksums =
            claim.iter().filter(|(_, value)| !value.is_empty()).filter_map(|(name, value)| {
                Some((
                    format!(
                        "x-amz-checksum-{}",
                        name.strip_prefix("Checksum")?.to_ascii_lowercase()
                    ),
                    value.clone(),
                ))
            });
        Ok((part.clone(), checksums.collect()))
    });
    chosen.collect()
}

/// A composite checksum is that of the parts' checksums, which are verified in their turn.
fn check_composite(header: String, value: &str, parts: &[Chosen]) -> Result<()> {
    let of_parts = parts.iter().map(|(_, checksums)| {
        BASE64_STANDARD.decode(&checksums.iter().find(|(name, _)| *name == header)?.1).ok()
    });
    let Some(of_parts) = of_parts.collect::<Option<Vec<_>>>() else {
        refuse!(Invalid, "A composite {header} needs that checksum for each part.");
    };
    let digest = value.split('-').next().unwrap_or_default().to_owned();
    Expectations::default().with(vec![(header, digest)])?.check_whole(&of_parts.concat())
}
