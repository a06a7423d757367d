//! Encryption at rest, as a layer over [`Blobs`] that shows only plain bytes and plain sizes.
//! docs/encryption.md describes the format.

mod segments;
#[cfg(test)]
mod tests;
mod wrapping;

use std::rc::Rc;

use async_trait::async_trait;
use bytes::Bytes;
use edge_tables_shared::{Error, Result, refuse};
use hkdf::Hkdf;
use sha2::Sha256;
use tokio::sync::OnceCell;
use uuid::Uuid;
pub(crate) use wrapping::{Fingerprint, Wrapped};

use self::segments::{HEADER_BYTES, Salt};
use crate::ports::{
    AesKey, Attributes, BlobInfo, BlobPage, Blobs, Body, ByteRange, Condition, ListQuery, Reader,
    Services,
};

/// A copy of the header's salt, which spares a ranged read a second call to R2.
const SALT_ATTRIBUTE: &str = "encryption-salt";

/// Lets a HEAD, which decrypts nothing, notice that a file has been cut short.
const SIZE_ATTRIBUTE: &str = "encryption-plain-size";

/// A key that is used for one message only: no salt is drawn twice.
async fn derive_key(
    services: &Services,
    secret: &[u8],
    salt: &Salt,
    purpose: &str,
) -> Result<Box<dyn AesKey>> {
    let mut key = [0; 32];
    Hkdf::<Sha256>::new(Some(salt), secret)
        .expand(purpose.as_bytes(), &mut key)
        .map_err(Error::internal)?;
    services.crypto.aes_key(&key).await
}

fn damaged() -> Error {
    Error::internal(
        "An encrypted file cannot be decrypted: it has been changed, moved or cut short.",
    )
}

impl Wrapped {
    /// What the key of a table is wrapped for, so that it is of no use to another.
    pub(crate) fn table_purpose(table: Uuid) -> String {
        format!("table key {table}")
    }

    pub(crate) async fn new_table_key(services: &Services, table: Uuid) -> Result<Self> {
        Self::wrap(services, &Self::table_purpose(table), &services.crypto.random()).await
    }
}

pub(super) struct EncryptedBlobs {
    services: Rc<Services>,
    table: Uuid,
    wrapped: Wrapped,
    table_key: OnceCell<Vec<u8>>,
}

impl EncryptedBlobs {
    pub(super) fn new(services: Rc<Services>, table: Uuid, wrapped: Wrapped) -> Self {
        Self { services, table, wrapped, table_key: OnceCell::new() }
    }

    pub(super) async fn table_key(&self) -> Result<&Vec<u8>> {
        let purpose = Wrapped::table_purpose(self.table);
        self.table_key.get_or_try_init(|| self.wrapped.open(&self.services, &purpose)).await
    }

    /// The file's key depends on its name, so one file's bytes cannot pass for another's.
    async fn file_key(&self, key: &str, salt: &Salt) -> Result<Box<dyn AesKey>> {
        let table_key = self.table_key().await?;
        derive_key(&self.services, table_key, salt, &format!("edge-tables file 1 {key}")).await
    }

    /// Encrypts bytes that are kept elsewhere, as if they were the file `key`.
    pub(super) async fn seal(&self, key: &str, plain: Bytes) -> Result<Bytes> {
        let salt = self.services.crypto.random();
        let sealed = segments::encrypt(plain.into(), self.file_key(key, &salt).await?, &salt);
        sealed.collect("It", usize::MAX).await
    }

    pub(super) async fn unseal(&self, key: &str, sealed: Bytes) -> Result<Body> {
        let size = segments::plain_size(sealed.len() as u64).ok_or_else(damaged)?;
        let mut reader = Reader::new(sealed.into());
        let key = self.file_key(key, &reader.header().await?).await?;
        segments::decrypt(reader, key, size, 0..size).await
    }

    /// The salt of a file that is being read from beyond its header.
    async fn salt_of(&self, stored: &BlobInfo) -> Result<Salt> {
        let copy = stored
            .attributes
            .get(SALT_ATTRIBUTE)
            .and_then(|text| hex::decode(text).ok()?.try_into().ok());
        if let Some(salt) = copy {
            return Ok(salt);
        }
        // A backup may have been restored without attributes.
        let header = self.services.blobs.get(&stored.key, Some(0..HEADER_BYTES)).await?;
        Reader::new(header.ok_or_else(damaged)?.1).header().await
    }
}

fn as_plain(mut blob: BlobInfo) -> Result<BlobInfo> {
    blob.size = segments::plain_size(blob.size).ok_or_else(damaged)?;
    blob.attributes.remove(SALT_ATTRIBUTE);
    match blob.attributes.remove(SIZE_ATTRIBUTE) {
        Some(size) if size != blob.size.to_string() => Err(damaged()),
        _ => Ok(blob),
    }
}

#[async_trait(?Send)]
impl Blobs for EncryptedBlobs {
    async fn head(&self, key: &str) -> Result<Option<BlobInfo>> {
        self.services.blobs.head(key).await?.map(as_plain).transpose()
    }

    async fn get(&self, key: &str, range: Option<ByteRange>) -> Result<Option<(BlobInfo, Body)>> {
        let stored_range = range.as_ref().map(segments::stored_range);
        let has_header = stored_range.as_ref().is_none_or(|range| range.start == 0);
        let Some((stored, body)) = self.services.blobs.get(key, stored_range).await? else {
            return Ok(None);
        };
        let file = as_plain(stored.clone())?;
        if range.as_ref().is_some_and(|range| range.start >= file.size) {
            refuse!(InvalidRange, "The range lies outside the file.");
        }
        let wanted = range.map_or(0..file.size, |range| range.start..range.end.min(file.size));
        let mut reader = Reader::new(body);
        let salt = if has_header { reader.header().await? } else { self.salt_of(&stored).await? };
        let body =
            segments::decrypt(reader, self.file_key(key, &salt).await?, file.size, wanted).await?;
        Ok(Some((file, body)))
    }

    async fn put(
        &self,
        key: &str,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<Option<BlobInfo>> {
        let salt = self.services.crypto.random();
        let mut attributes = attributes.clone();
        attributes.insert(SALT_ATTRIBUTE.to_owned(), hex::encode(salt));
        attributes.extend(body.length().map(|size| (SIZE_ATTRIBUTE.to_owned(), size.to_string())));
        let sealed = segments::encrypt(body, self.file_key(key, &salt).await?, &salt);
        self.services
            .blobs
            .put(key, sealed, &attributes, condition)
            .await?
            .map(as_plain)
            .transpose()
    }

    async fn delete(&self, keys: &[String]) -> Result<()> {
        self.services.blobs.delete(keys).await
    }

    /// A damaged file is listed as empty, so that it can be found and deleted.
    async fn list(&self, query: ListQuery<'_>) -> Result<BlobPage> {
        let mut page = self.services.blobs.list(query).await?;
        for blob in &mut page.blobs {
            blob.size = segments::plain_size(blob.size).unwrap_or(0);
        }
        Ok(page)
    }
}
