//! Reading, writing and deleting files.

use edge_tables_shared::{Error, ErrorKind, Result, quoted, refuse};

use super::{BATCH, FILES, Key, Warehouse};
use crate::ports::{Attributes, BlobInfo, Body, ByteRange, Condition, PartsUpload, Store};

/// The most that R2 takes in one put.
const MAX_FILE_BYTES: u64 = (5 << 30) - (5 << 20);

pub(crate) fn check_size(size: u64) -> Result<()> {
    if size > MAX_FILE_BYTES {
        refuse!(TooLarge, "The file is too large: the limit is {MAX_FILE_BYTES} bytes.");
    }
    Ok(())
}

impl Key {
    pub(crate) fn unmet(&self, condition: &Condition) -> Error {
        let key = quoted(self.as_str());
        match condition {
            Condition::Absent => {
                ErrorKind::AlreadyExists.because(format!("The key {key} already exists."))
            }
            _ => ErrorKind::PreconditionFailed
                .because(format!("The key {key} does not have the given ETag.")),
        }
    }

    pub(crate) fn not_found(&self) -> Error {
        ErrorKind::NoSuchKey.because(format!("The key {} does not exist.", quoted(self.as_str())))
    }
}

impl Warehouse {
    fn blob_key(&self, key: &Key) -> String {
        format!("{}{key}", self.prefix(FILES))
    }

    /// What a client is told of a blob whose R2 key starts with `prefix`.
    pub(super) fn describe(mut blob: BlobInfo, prefix: &str) -> BlobInfo {
        blob.key.drain(..prefix.len().min(blob.key.len()));
        blob
    }

    pub(crate) async fn head(&self, key: &Key) -> Result<Option<BlobInfo>> {
        let found = self.blobs.head(&self.blob_key(key)).await?;
        Ok(found.map(|blob| Self::describe(blob, &self.prefix(FILES))))
    }

    /// Fails with `NoSuchKey` if the file does not exist.
    pub(crate) async fn get(
        &self,
        key: &Key,
        range: Option<ByteRange>,
    ) -> Result<(BlobInfo, Body)> {
        let found = self.blobs.get(&self.blob_key(key), range).await?;
        let (blob, body) = found.ok_or_else(|| key.not_found())?;
        Ok((Self::describe(blob, &self.prefix(FILES)), body))
    }

    /// Fails with `AlreadyExists` or `PreconditionFailed` if the condition does not hold.
    pub(crate) async fn put(
        &self,
        key: &Key,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        match body.length() {
            Some(_) => self.put_directly(key, body, attributes, condition).await,
            None => self.spool(key, body, attributes, condition).await,
        }
    }

    /// Stores a file of any length under a new key, as it is produced.
    pub(crate) async fn put_streamed(&self, key: &Key, body: Body) -> Result<BlobInfo> {
        self.put_directly(key, body, &Attributes::new(), &Condition::Always).await
    }

    pub(super) async fn put_directly(
        &self,
        key: &Key,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        check_size(body.length().unwrap_or(0))?;
        let stored = self.blobs.put(&self.blob_key(key), body, attributes, condition).await?;
        let blob = stored.ok_or_else(|| key.unmet(condition))?;
        Ok(Self::describe(blob, &self.prefix(FILES)))
    }

    /// Starts a multipart upload of R2's, which stores its parts as they come.
    pub(crate) async fn start_parts(
        &self,
        key: &Key,
        attributes: &Attributes,
    ) -> Result<PartsUpload> {
        if self.cipher.is_some() {
            return Err(Error::internal("An encrypted file cannot be joined by R2."));
        }
        self.services.blobs.start_parts(&self.blob_key(key), attributes).await
    }

    pub(crate) async fn delete(&self, keys: &[Key]) -> Result<()> {
        for batch in keys.chunks(BATCH as usize) {
            let keys: Vec<_> = batch.iter().map(|key| self.blob_key(key)).collect();
            self.blobs.delete(&keys).await?;
        }
        Ok(())
    }
}
