//! Completing a multipart upload: checking the parts that the client names, and joining them.

use std::collections::BTreeMap;

use base64::{Engine, prelude::BASE64_STANDARD};
use edge_tables_shared::{Error, Result, ensure, refuse};
use serde::{Deserialize, Serialize};

use super::{
    ObjectRequest, conditions,
    multipart::{CREATE_ONLY, HIGHEST_PART_NUMBER, upload_id},
    patience,
    payload::Payload,
    request::Files,
    xml,
};
use crate::{
    api::digest::{Checksums, Expectations, checksum_headers},
    ports::{BlobInfo, Body, Condition, Response},
    warehouse::{Key, MAX_PARTS, Part},
};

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
    let completion = Completion {
        files: request.files.clone(),
        key: request.key()?,
        upload_id: upload_id(request).to_owned(),
        claimed,
        checksums: checksum_headers(request.head),
        is_composite: request.vendor_header("checksum-type") == Some("COMPOSITE"),
        condition: conditions::for_write(request)?,
    };
    patience::answer(request, completion.run()).await
}

struct Completion {
    files: Files,
    key: Key,
    upload_id: String,
    /// `None` for all the parts that there are.
    claimed: Option<Vec<BTreeMap<String, String>>>,
    /// Of the whole file or, if composite, of its parts' checksums.
    checksums: Checksums,
    is_composite: bool,
    condition: Condition,
}

impl Completion {
    async fn run(self) -> Result<String> {
        let warehouse = &self.files.warehouse;
        let file = match self.assemble().await {
            Ok(file) => file,
            // A client whose first attempt timed out must not be told that its file is lost.
            Err(error) => {
                warehouse.completed_upload(&self.key, &self.upload_id).await?.ok_or(error)?
            }
        };
        xml::element(&CompleteMultipartUploadResult {
            location: warehouse.location_of(&self.key),
            bucket: warehouse.bucket_name(),
            key: self.key.to_string(),
            etag: xml::etag(&file),
        })
    }

    async fn assemble(&self) -> Result<BlobInfo> {
        let mut upload = self.files.warehouse.find_upload(&self.key, &self.upload_id).await?;
        let (stored, _) = upload.parts(0, HIGHEST_PART_NUMBER).await?;
        let chosen = match &self.claimed {
            Some(claimed) => choose(claimed, &stored)?,
            None => stored.into_iter().map(|part| (part, Vec::new())).collect(),
        };
        ensure!(
            (1..=MAX_PARTS).contains(&chosen.len()),
            "A file is made of 1 to {MAX_PARTS} parts."
        );

        let mut of_whole = Expectations::default();
        for (header, value) in self.checksums.clone() {
            if self.is_composite || value.contains('-') {
                check_composite(header, &value, &chosen)?;
            } else {
                of_whole.add(&header, Some(value))?;
            }
        }
        let guarded = chosen.into_iter().map(|(part, checksums)| {
            let digests = Expectations::default().with(checksums)?;
            Ok((part, move |body| digests.guard(body)))
        });
        let joined = upload.join(guarded.collect::<Result<_>>()?);
        let body = of_whole.guard(joined.pausing(self.files.catalog.services().clock.clone()));
        let condition =
            upload.attributes.remove(CREATE_ONLY).map_or(&self.condition, |_| &Condition::Absent);
        let file = self.files.store(&self.key, body, &upload.attributes, condition).await?;
        // The file stands whether or not this works.
        _ = upload.discard().await;
        Ok(file)
    }
}

/// The stored parts that the client names, each with the checksums that it claims for it.
fn choose(claimed: &[BTreeMap<String, String>], stored: &[Part]) -> Result<Vec<(Part, Checksums)>> {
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
        let Some(part) = part.filter(|part| conditions::is_etag_of(&part.info, etag)) else {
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
fn check_composite(header: String, value: &str, parts: &[(Part, Checksums)]) -> Result<()> {
    let of_parts = parts.iter().map(|(_, checksums)| {
        BASE64_STANDARD.decode(&checksums.iter().find(|(name, _)| *name == header)?.1).ok()
    });
    let Some(of_parts) = of_parts.collect::<Option<Vec<_>>>() else {
        refuse!(Invalid, "A composite {header} needs that checksum for each part.");
    };
    let digest = value.split('-').next().unwrap_or_default().to_owned();
    Expectations::default().with(vec![(header, digest)])?.check_whole(&of_parts.concat())
}
