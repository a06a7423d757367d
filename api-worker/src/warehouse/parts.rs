//! The parts of unfinished uploads that are blobs of their own.

use bytes::Bytes;
use edge_tables_shared::{ErrorKind, Result};
use futures::{StreamExt, TryStreamExt, stream};
use uuid::Uuid;

use super::{BATCH, Key, Listed, ListingQuery, PARTS, UPLOADS, Warehouse, files::check_size};
use crate::ports::{Attributes, BlobInfo, Body, ByteRange, Condition};

const SPOOL_BYTES: usize = 4 << 20;

/// The attribute of an upload's marker that holds the key of the file to come.
const KEY_ATTRIBUTE: &str = "upload-key";

/// The most parts that an upload can have.
pub(crate) const HIGHEST_PART_NUMBER: usize = 10_000;

/// The blobs of one upload, by name.
#[derive(Clone)]
pub(crate) struct Parts {
    warehouse: Warehouse,
    upload: Uuid,
}

impl Warehouse {
    pub(crate) fn parts_of(&self, upload: Uuid) -> Parts {
        Parts { warehouse: self.clone(), upload }
    }

    /// Stores a body whose length is not declared. R2 needs a length for a put with a condition, so
    /// a long one goes by way of parts.
    pub(super) async fn spool(
        &self,
        key: &Key,
        mut body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        let first = next_spool(&mut body).await?;
        if first.length() < Some(SPOOL_BYTES as u64) {
            return self.put_directly(key, first, attributes, condition).await;
        }
        let (parts, mut names) = (self.parts_of(Uuid::new_v4()), Vec::new());
        let stored = async {
            let (mut next, mut size) = (first, 0);
            while let Some(length @ 1..) = next.length() {
                size += length;
                check_size(size)?;
                let name = names.len().to_string();
                names.push(name.clone());
                parts.put(&name, next).await?;
                next = next_spool(&mut body).await?;
            }
            let parts = parts.clone();
            let bodies = stream::iter(names.clone()).then(move |name| {
                let parts = parts.clone();
                async move { parts.get(&name, None).await.map(Body::into_stream) }
            });
            let joined = Body::new(Some(size), bodies.try_flatten());
            self.put_directly(key, joined, attributes, condition).await
        };
        let outcome = stored.await;
        parts.discard(&names).await;
        outcome
    }

    /// Deletes markers and parts from before `cutoff`. Gives the number of those markers, and whether
    /// anything may be left.
    pub(crate) async fn remove_stale_parts(
        &self,
        cutoff: i64,
        dry_run: bool,
    ) -> Result<(u64, bool)> {
        const MOST_LISTED: usize = 20_000;
        let (mut uploads, mut has_more) = (0, false);
        for area in [UPLOADS, PARTS] {
            let root = self.prefix(area);
            let listing = self
                .list_under(&root, ListingQuery { limit: MOST_LISTED, ..ListingQuery::default() })
                .await?;
            let is_stale =
                |item: &&Listed| matches!(item, Listed::File(blob) if blob.uploaded < cutoff);
            let stale: Vec<_> = listing
                .items
                .iter()
                .filter(is_stale)
                .map(|item| format!("{root}{}", item.name()))
                .collect();
            has_more |= listing.truncated || stale.len() < listing.items.len();
            uploads += if area == UPLOADS { stale.len() as u64 } else { 0 };
            for batch in stale.chunks(BATCH as usize).filter(|_| !dry_run) {
                self.blobs.delete(batch).await?;
            }
        }
        Ok((uploads, has_more))
    }
}

/// The next [`SPOOL_BYTES`] or so of a body, or all that is left.
async fn next_spool(body: &mut Body) -> Result<Body> {
    let (mut pieces, mut size) = (Vec::new(), 0);
    while size < SPOOL_BYTES {
        let Some(piece) = body.next().await? else { break };
        size += piece.len();
        pieces.push(piece);
    }
    Ok(Body::from_pieces(pieces))
}

impl Parts {
    fn key(&self, name: &str) -> String {
        format!("{}{}/{name}", self.warehouse.prefix(PARTS), self.upload)
    }

    pub(crate) async fn put(&self, name: &str, body: Body) -> Result<BlobInfo> {
        check_size(body.length().unwrap_or(0))?;
        let (key, none) = (self.key(name), Attributes::new());
        let stored = self.warehouse.blobs.put(&key, body, &none, &Condition::Always).await?;
        stored.ok_or_else(|| ErrorKind::Internal.because("R2 refused a part."))
    }

    pub(crate) async fn get(&self, name: &str, range: Option<ByteRange>) -> Result<Body> {
        let found = self.warehouse.blobs.get(&self.key(name), range).await?;
        found.map(|(_, body)| body).ok_or_else(|| {
            ErrorKind::InvalidPart.because("A part changed while the upload was completing.")
        })
    }

    /// What this misses, file removal finds later.
    pub(crate) async fn discard(&self, names: &[String]) {
        for batch in names.chunks(BATCH as usize) {
            let keys: Vec<_> = batch.iter().map(|name| self.key(name)).collect();
            _ = self.warehouse.blobs.delete(&keys).await;
        }
    }

    /// The form in which a part may be kept outside R2: encrypted, if the table is.
    pub(crate) async fn seal(&self, plain: Bytes) -> Result<Bytes> {
        match &self.warehouse.cipher {
            Some(cipher) => cipher.seal(&self.key("held"), plain).await,
            None => Ok(plain),
        }
    }

    pub(crate) async fn unseal(&self, sealed: Bytes) -> Result<Body> {
        match &self.warehouse.cipher {
            Some(cipher) => cipher.unseal(&self.key("held"), sealed).await,
            None => Ok(sealed.into()),
        }
    }

    fn marker_key(&self) -> String {
        format!("{}{}", self.warehouse.prefix(UPLOADS), self.upload)
    }

    /// An upload of `key` that a release before format 0.3.0 began: its marker, and its parts, whose
    /// names are their numbers.
    pub(crate) async fn marked(&self, key: &Key) -> Result<Option<(BlobInfo, Vec<BlobInfo>)>> {
        let Some(mut marker) = self.warehouse.blobs.head(&self.marker_key()).await? else {
            return Ok(None);
        };
        if marker.attributes.remove(KEY_ATTRIBUTE).is_none_or(|of| of != key.as_str()) {
            return Ok(None);
        }
        let query = ListingQuery { limit: HIGHEST_PART_NUMBER, ..ListingQuery::default() };
        let listing = self.warehouse.list_under(&self.key(""), query).await?;
        let parts = listing.items.into_iter().filter_map(|item| match item {
            Listed::File(part) => Some(part),
            Listed::Folder(_) => None,
        });
        Ok(Some((marker, parts.collect())))
    }

    pub(crate) async fn delete_marker(&self) -> Result<()> {
        self.warehouse.blobs.delete(&[self.marker_key()]).await
    }
}
