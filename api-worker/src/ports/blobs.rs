//! The R2 bucket.

use std::collections::BTreeMap;

use async_trait::async_trait;
use edge_tables_shared::Result;
use serde::{Deserialize, Serialize};

use super::Body;

/// Text stored beside a blob.
pub(crate) type Attributes = BTreeMap<String, String>;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BlobInfo {
    pub(crate) key: String,
    pub(crate) size: u64,
    /// Without quotes.
    pub(crate) etag: String,
    pub(crate) uploaded: i64,
    /// Empty in a listing.
    pub(crate) attributes: Attributes,
}

/// Bytes of a blob. It starts inside the blob, and is cut short at the blob's end.
pub(crate) type ByteRange = std::ops::Range<u64>;

/// What must be true of the key for a put to happen.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Condition {
    Always,
    Absent,
    HasEtag(String),
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ListQuery<'a> {
    pub(crate) prefix: &'a str,
    pub(crate) delimiter: Option<&'a str>,
    pub(crate) after: Option<&'a str>,
    pub(crate) cursor: Option<&'a str>,
    /// From 1 to 1,000.
    pub(crate) limit: u32,
}

/// A page may be short, or empty, while more remain: only `cursor` tells.
#[derive(Debug, Default)]
pub(crate) struct BlobPage {
    pub(crate) blobs: Vec<BlobInfo>,
    pub(crate) prefixes: Vec<String>,
    pub(crate) cursor: Option<String>,
}

#[async_trait(?Send)]
pub(crate) trait Blobs {
    async fn head(&self, key: &str) -> Result<Option<BlobInfo>>;

    async fn get(&self, key: &str, range: Option<ByteRange>) -> Result<Option<(BlobInfo, Body)>>;

    /// Stores a body, or gives `None` if the condition does not hold. Nothing is stored if the body
    /// fails, even after its last byte. A body without a declared length can have no condition.
    async fn put(
        &self,
        key: &str,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>>;

    /// Deletes at most 1,000 blobs. A key that does not exist is no error.
    async fn delete(&self, keys: &[String]) -> Result<()>;

    async fn list(&self, query: ListQuery<'_>) -> Result<BlobPage>;
}

/// The least that R2 allows for a part that is not the last. Native tests send thousands.
pub(crate) const MIN_PART_BYTES: usize = if cfg!(test) { 300 << 10 } else { 5 << 20 };

/// One of R2's own multipart uploads. It is bound to its key, its parts cannot be read, and all
/// but the last must be of one size.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PartsUpload {
    pub(crate) key: String,
    pub(crate) id: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SentPart {
    pub(crate) number: u16,
    pub(crate) etag: String,
}

/// All that R2 offers. A call that fails in passing fails as `Busy` if it had no effect, and
/// otherwise as `Interrupted`.
#[async_trait(?Send)]
pub(crate) trait Store: Blobs {
    async fn start_parts(&self, key: &str, attributes: &Attributes) -> Result<PartsUpload>;

    /// The body must have a declared length. Fails with `NoSuchUpload` if the upload has ended.
    async fn put_part(&self, upload: &PartsUpload, number: u16, body: Body) -> Result<SentPart>;

    /// Stores the parts under the upload's key, whatever is there. Gives `None` if the upload has
    /// ended, perhaps by an earlier try at this.
    async fn join_parts(
        &self,
        upload: &PartsUpload,
        parts: &[SentPart],
    ) -> Result<Option<BlobInfo>>;

    async fn abort_parts(&self, upload: &PartsUpload) -> Result<()>;
}
