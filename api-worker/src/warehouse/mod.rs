//! A table's files. Each table owns one virtual bucket, which is a prefix in the R2 bucket:
//!
//! | R2 key | Holds |
//! |---|---|
//! | `tables/{table id}/{key}` | a file, as the client sent it |
//! | `uploads/{table id}/{upload id}` | an unfinished multipart upload: its key and attributes |
//! | `parts/{table id}/{upload id}/{number}` | one of its parts |

mod cache;
mod files;
mod listing;
mod location;
mod metadata;
mod multipart;

use std::rc::Rc;

pub(crate) use cache::MetadataCache;
use edge_tables_shared::{Result, tables::LocationScheme};
pub(crate) use listing::{Listed, ListingQuery};
pub(crate) use location::{BUCKET_SUFFIX, Key, Location, bucket_id};
pub(crate) use metadata::{MAX_METADATA_BYTES, encode, parse};
pub(crate) use multipart::{MAX_PARTS, Part, Upload};
use uuid::Uuid;

use crate::ports::{Blobs, ListQuery};

const FILES: &str = "tables";
const UPLOADS: &str = "uploads";
const PARTS: &str = "parts";

/// The most keys that R2 lists or deletes in one call.
const BATCH: u32 = 1000;

/// The files of one table or view.
#[derive(Clone)]
pub(crate) struct Warehouse {
    id: Uuid,
    scheme: LocationScheme,
    blobs: Rc<dyn Blobs>,
}

impl Warehouse {
    pub(crate) fn new(id: Uuid, scheme: LocationScheme, blobs: Rc<dyn Blobs>) -> Self {
        Self { id, scheme, blobs }
    }

    pub(crate) fn id(&self) -> Uuid {
        self.id
    }

    fn prefix(&self, area: &str) -> String {
        area_prefix(area, self.id)
    }
}

fn area_prefix(area: &str, id: Uuid) -> String {
    format!("{area}/{id}/")
}

/// Deletes a batch of a warehouse's blobs, and tells whether that was all of them.
pub(crate) async fn purge_some(blobs: &dyn Blobs, id: Uuid) -> Result<bool> {
    for area in [UPLOADS, PARTS, FILES] {
        if !delete_some(blobs, &area_prefix(area, id)).await? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Deletes a batch of the blobs under a prefix, and tells whether that was all of them.
async fn delete_some(blobs: &dyn Blobs, prefix: &str) -> Result<bool> {
    let page = blobs.list(ListQuery { prefix, limit: BATCH, ..ListQuery::default() }).await?;
    let keys: Vec<_> = page.blobs.into_iter().map(|blob| blob.key).collect();
    if !keys.is_empty() {
        blobs.delete(&keys).await?;
    }
    Ok(page.cursor.is_none())
}
