//! A table's files. Each table owns one virtual bucket, which is a prefix in the R2 bucket:
//!
//! | R2 key | Holds |
//! |---|---|
//! | `tables/{table id}/{key}` | a file, as the client sent it |
//! | `parts/{table id}/{upload id}/{name}` | a part of an unfinished multipart upload |
//! | `uploads/{table id}/{upload id}` | the key and attributes of one from before format 0.3.0 |

mod budget;
mod cache;
mod encryption;
mod files;
mod listing;
mod location;
mod metadata;
mod parts;

use std::rc::Rc;

pub(crate) use budget::{Budget, Share};
pub(crate) use cache::MetadataCache;
use edge_tables_shared::Result;
pub(crate) use encryption::{Fingerprint, Wrapped};
pub(crate) use files::check_size;
pub(crate) use listing::{Listed, ListingQuery};
pub(crate) use location::{BUCKET_SUFFIX, Key, Location, Site, bucket_id, keys_in};
pub(crate) use metadata::{MAX_METADATA_BYTES, encode, parse};
pub(crate) use parts::{HIGHEST_PART_NUMBER, Parts};
use uuid::Uuid;

use self::encryption::EncryptedBlobs;
use crate::ports::{Blobs, ListQuery, Services};

const FILES: &str = "tables";
const UPLOADS: &str = "uploads";
const PARTS: &str = "parts";

/// The most keys that R2 lists or deletes in one call.
const BATCH: u32 = 1000;

/// The files of one table or view.
#[derive(Clone)]
pub(crate) struct Warehouse {
    site: Site,
    table_key: Option<Wrapped>,
    blobs: Rc<dyn Blobs>,
    cipher: Option<Rc<EncryptedBlobs>>,
    services: Rc<Services>,
}

impl std::ops::Deref for Warehouse {
    type Target = Site;

    fn deref(&self) -> &Site {
        &self.site
    }
}

impl Warehouse {
    /// With a key, every file is encrypted.
    pub(crate) fn new(services: &Rc<Services>, site: Site, table_key: Option<Wrapped>) -> Self {
        let encrypt = |key| Rc::new(EncryptedBlobs::new(services.clone(), site.id, key));
        let cipher = table_key.clone().map(encrypt);
        let blobs: Rc<dyn Blobs> = match &cipher {
            Some(cipher) => cipher.clone(),
            None => services.blobs.clone(),
        };
        Self { site, table_key, blobs, cipher, services: services.clone() }
    }

    pub(crate) fn services(&self) -> &Services {
        &self.services
    }

    /// The same files as R2 holds them, so without decrypting them.
    pub(crate) fn as_stored(&self, services: &Rc<Services>) -> Self {
        Self::new(services, self.site, None)
    }

    pub(crate) fn table_key(&self) -> Option<&Wrapped> {
        self.table_key.as_ref()
    }

    /// Fails if the table is encrypted with a key that cannot be opened.
    pub(crate) async fn check_table_key(&self) -> Result<()> {
        let Some(cipher) = &self.cipher else { return Ok(()) };
        cipher.table_key().await.map(drop)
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
