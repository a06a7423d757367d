//! Multipart uploads. R2's own want parts of one size, so each part is kept as a blob and
//! completion streams them into the file.

use bytes::Bytes;
use edge_tables_shared::{ErrorKind, Result, refuse};
use futures::{StreamExt, TryStreamExt, stream};
use uuid::Uuid;

use super::{
    BATCH, Key, Listed, ListingQuery, PARTS, UPLOADS, Warehouse, delete_some, files::check_size,
};
use crate::ports::{Attributes, BlobInfo, Body, Condition};

/// The most parts in one file. Completion reads each, and a request may make 10,000 calls.
pub(crate) const MAX_PARTS: usize = 5000;

const SPOOL_BYTES: usize = 4 << 20;

/// The attribute of an upload's marker that holds the key of the file to come.
const KEY_ATTRIBUTE: &str = "upload-key";

/// The attribute of a file that holds the id of the upload that made it.
const ID_ATTRIBUTE: &str = "upload-id";

/// An upload that has been started, and neither completed nor aborted.
#[derive(Clone)]
pub(crate) struct Upload {
    warehouse: Warehouse,
    pub(crate) id: Uuid,
    /// What the file will be stored with.
    pub(crate) attributes: Attributes,
}

#[derive(Debug, Clone)]
pub(crate) struct Part {
    pub(crate) number: u16,
    pub(crate) info: BlobInfo,
}

impl Warehouse {
    fn upload(&self, id: Uuid, mut attributes: Attributes) -> Upload {
        attributes.insert(ID_ATTRIBUTE.to_owned(), id.to_string());
        Upload { warehouse: self.clone(), id, attributes }
    }

    fn marker_key(&self, id: Uuid) -> String {
        format!("{}{id}", self.prefix(UPLOADS))
    }

    pub(crate) async fn start_upload(&self, key: &Key, attributes: Attributes) -> Result<Upload> {
        let id = Uuid::new_v4();
        let mut marker = attributes.clone();
        marker.insert(KEY_ATTRIBUTE.to_owned(), key.to_string());
        self.blobs
            .put(&self.marker_key(id), Bytes::new().into(), &marker, &Condition::Always)
            .await?;
        Ok(self.upload(id, attributes))
    }

    /// Fails with `NoSuchUpload` unless `id` names an unfinished upload of `key`.
    pub(crate) async fn find_upload(&self, key: &Key, id: &str) -> Result<Upload> {
        if let Ok(id) = id.parse()
            && let Some(mut marker) = self.blobs.head(&self.marker_key(id)).await?
            && marker.attributes.remove(KEY_ATTRIBUTE).is_some_and(|of| of == key.as_str())
        {
            return Ok(self.upload(id, marker.attributes));
        }
        refuse!(NoSuchUpload, "The upload does not exist. It may have been completed or aborted.")
    }

    /// Stores a body whose length is not declared. R2 needs a length, so a long one goes by way of
    /// parts.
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
        let upload = self.start_upload(key, Attributes::new()).await?;
        let stored = async {
            let (mut parts, mut next, mut size) = (Vec::new(), first, 0);
            for number in 1.. {
                let Some(length @ 1..) = next.length() else { break };
                size += length;
                check_size(size)?;
                parts.push((upload.put_part(number, next).await?, std::convert::identity));
                next = next_spool(&mut body).await?;
            }
            self.put_directly(key, upload.join(parts), attributes, condition).await
        };
        let outcome = stored.await;
        _ = upload.discard().await;
        outcome
    }

    /// Deletes uploads and parts from before `cutoff`. Gives the number of those uploads, and whether
    /// any others may be left.
    pub(crate) async fn remove_stale_uploads(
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

    /// The file at `key`, if it is the result of the upload `id`.
    pub(crate) async fn completed_upload(&self, key: &Key, id: &str) -> Result<Option<BlobInfo>> {
        let file = self.head(key).await?;
        Ok(file
            .filter(|file| file.attributes.get(ID_ATTRIBUTE).is_some_and(|made_by| made_by == id)))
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

impl Upload {
    fn parts_prefix(&self) -> String {
        format!("{}{}/", self.warehouse.prefix(PARTS), self.id)
    }

    fn part_key(&self, number: u16) -> String {
        format!("{}{number:05}", self.parts_prefix())
    }

    pub(crate) async fn put_part(&self, number: u16, mut body: Body) -> Result<Part> {
        if body.length().is_none() {
            body = body.collect("A part without a Content-Length", 2 * SPOOL_BYTES).await?.into();
        }
        check_size(body.length().unwrap_or(0))?;
        let (key, none) = (self.part_key(number), Attributes::new());
        let stored = self.warehouse.blobs.put(&key, body, &none, &Condition::Always).await?;
        let info = stored.ok_or_else(|| ErrorKind::Internal.because("R2 refused a part."))?;
        Ok(Part { number, info })
    }

    /// Up to `limit` parts numbered above `after`, in order, and whether there are more.
    pub(crate) async fn parts(&self, after: u16, limit: usize) -> Result<(Vec<Part>, bool)> {
        let after = format!("{after:05}");
        let query = ListingQuery { after: &after, limit, ..ListingQuery::default() };
        let listing = self.warehouse.list_under(&self.parts_prefix(), query).await?;
        let parts = listing.items.into_iter().filter_map(|item| match item {
            Listed::File(info) => Some(Part { number: info.key.parse().ok()?, info }),
            Listed::Folder(_) => None,
        });
        Ok((parts.collect(), listing.truncated))
    }

    /// The parts one after another, each passed through its function. One part is open at a time.
    pub(crate) fn join(&self, parts: Vec<(Part, impl FnOnce(Body) -> Body + 'static)>) -> Body {
        let (length, upload) = (parts.iter().map(|(part, _)| part.info.size).sum(), self.clone());
        let bodies = stream::iter(parts).then(move |(part, filter)| {
            let upload = upload.clone();
            async move { upload.read_part(&part).await.map(|body| filter(body).into_stream()) }
        });
        Body::new(Some(length), bodies.try_flatten())
    }

    /// Fails if the part has been replaced since it was listed.
    async fn read_part(&self, part: &Part) -> Result<Body> {
        match self.warehouse.blobs.get(&self.part_key(part.number), None).await? {
            Some((info, body)) if info.etag == part.info.etag => Ok(body),
            _ => refuse!(
                InvalidPart,
                "Part {} changed while the upload was completing.",
                part.number
            ),
        }
    }

    /// Removes the upload and its parts.
    pub(crate) async fn discard(&self) -> Result<()> {
        let blobs = &*self.warehouse.blobs;
        blobs.delete(&[self.warehouse.marker_key(self.id)]).await?;
        while !delete_some(blobs, &self.parts_prefix()).await? {}
        Ok(())
    }
}
