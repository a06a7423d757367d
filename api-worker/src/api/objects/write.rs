//! Writing a file, from a request's body or from another file.

use edge_tables_shared::{Error, ErrorKind, Result, quoted, refuse};
use serde::Serialize;

use super::{
    ObjectRequest, attributes, conditions, patience, payload::Payload, read, request::Files, xml,
};
use crate::{
    catalog::bucket::DeleteMetadataFiles,
    ports::{Attributes, BlobInfo, Body, Condition, Response},
    warehouse::{Key, MAX_METADATA_BYTES},
};

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Copied {
    #[serde(rename = "ETag")]
    etag: String,
    last_modified: String,
}

/// The answer to a copy, whose root element is `root`.
pub(super) fn copy_result(root: &str, file: &BlobInfo) -> Result<String> {
    let copied = Copied { etag: xml::etag(file), last_modified: xml::time(file.uploaded) };
    quick_xml::se::to_string_with_root(root, &copied).map_err(Error::internal)
}

pub(super) async fn put(request: &ObjectRequest<'_>, body: Body) -> Result<Response> {
    let (key, condition) = (request.key()?, conditions::for_write(request)?);
    let mut attributes = attributes::from_request(request)?;
    if let Some(source) = read::copy_source(request).await? {
        if !request
            .vendor_header("metadata-directive")
            .is_some_and(|how| how.eq_ignore_ascii_case("replace"))
        {
            attributes = attributes::of_copy(source.file.attributes);
        }
        let files = request.files.clone();
        let copy = async move {
            copy_result(
                "CopyObjectResult",
                &files.store(&key, source.body, &attributes, &condition).await?,
            )
        };
        return patience::answer(request, copy).await;
    }
    let Payload { body, receipt } = Payload::of_file(request, body)?;
    Ok(receipt.response(&request.files.store(&key, body, &attributes, &condition).await?))
}

pub(super) fn current_metadata_is_protected(key: &Key) -> Error {
    ErrorKind::Forbidden.because(format!(
        "{} is the table's current metadata file, and cannot be overwritten or deleted.",
        quoted(key.as_str())
    ))
}

impl Files {
    pub(super) async fn store(
        &self,
        key: &Key,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        if key.is_metadata() {
            self.store_metadata(key, body, attributes, condition).await
        } else {
            self.warehouse.put(key, body, attributes, condition).await
        }
    }

    /// A metadata file is never overwritten in place. The old one is deleted by the bucket object,
    /// which knows whether it is current, and only once the new bytes have all arrived.
    async fn store_metadata(
        &self,
        key: &Key,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        let bytes = body.collect("A metadata file", MAX_METADATA_BYTES).await?;
        let create =
            || self.warehouse.put(key, bytes.clone().into(), attributes, &Condition::Absent);
        let is_taken = |outcome: &Result<BlobInfo>| {
            outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::AlreadyExists)
        };
        let etag = if let Condition::HasEtag(etag) = condition {
            Some(etag.clone())
        } else {
            let first = create().await;
            if !is_taken(&first) || *condition == Condition::Absent {
                return first;
            }
            None
        };
        if let Some(current) = self.delete_metadata(vec![key.clone()], etag).await? {
            return Err(current_metadata_is_protected(&current));
        }
        let second = create().await;
        if is_taken(&second) {
            refuse!(Conflict, "Another request wrote {} at the same time.", quoted(key.as_str()));
        }
        second
    }

    /// Gives back the key that was spared because it is current, if there is one.
    pub(super) async fn delete_metadata(
        &self,
        keys: Vec<Key>,
        etag: Option<String>,
    ) -> Result<Option<Key>> {
        self.catalog
            .on_record(&self.bucket, &DeleteMetadataFiles { id: self.warehouse.id, keys, etag })
            .await
    }
}
