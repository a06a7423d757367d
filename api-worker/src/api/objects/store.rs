//! Storing a file. A new key goes straight to R2; replacing a file involves the table's lock.

use bytes::Bytes;
use edge_tables_shared::{ErrorKind, Result};

use uuid::Uuid;

use super::request::Files;
use crate::{
    catalog::bucket::{ConfirmFile, ReplaceMetadataFile},
    ports::{Attributes, BlobInfo, Body, Condition, HELD_BYTES},
    warehouse::{Key, MAX_METADATA_BYTES},
};

/// More than encryption adds to the largest metadata file.
const ENCRYPTION_BYTES: usize = 4096;

impl Files {
    pub(super) async fn store(
        &self,
        key: &Key,
        body: Body,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        // A small file is tried as a new one, without a look beforehand.
        let is_small = body.length().is_some_and(|length| length <= HELD_BYTES as u64);
        if !is_small && !key.is_metadata() {
            let is_new = *condition == Condition::Absent
                || matches!(self.warehouse.head(key).await, Ok(None));
            let file = self.warehouse.put(key, body, attributes, condition).await?;
            return if is_new { Ok(file) } else { self.confirm(key).await.map(|()| file) };
        }

        let limit = MAX_METADATA_BYTES + if self.is_as_stored { ENCRYPTION_BYTES } else { 0 };
        let what = if key.is_metadata() { "A metadata file" } else { "The body" };
        let bytes = body.collect(what, limit).await?;
        if !matches!(condition, Condition::HasEtag(_)) {
            match self
                .warehouse
                .put(key, bytes.clone().into(), attributes, &Condition::Absent)
                .await
            {
                Err(taken)
                    if taken.kind == ErrorKind::AlreadyExists
                        && *condition == Condition::Always => {}
                outcome => return outcome,
            }
        }
        if key.is_metadata() {
            return self.replace_metadata(key, bytes, attributes, condition).await;
        }
        let file = self.warehouse.put(key, bytes.into(), attributes, condition).await?;
        self.confirm(key).await.map(|()| file)
    }

    pub(super) async fn confirm(&self, key: &Key) -> Result<()> {
        let operation = ConfirmFile { id: self.warehouse.id, key: key.clone() };
        self.catalog.on_record(&self.bucket, &operation).await
    }

    /// Only the bucket object knows whether the file is current. It takes the new bytes from an
    /// upload and writes them in one step, so the key never lacks a file.
    async fn replace_metadata(
        &self,
        key: &Key,
        bytes: Bytes,
        attributes: &Attributes,
        condition: &Condition,
    ) -> Result<BlobInfo> {
        let upload = Uuid::new_v4();
        let parts = self.warehouse.parts_of(upload);
        let replace = async {
            parts.put(ReplaceMetadataFile::PART, bytes.into()).await?;
            let operation = ReplaceMetadataFile {
                id: self.warehouse.id,
                key: key.clone(),
                upload,
                attributes: attributes.clone(),
                condition: condition.clone(),
                is_as_stored: self.is_as_stored,
            };
            self.catalog.on_record(&self.bucket, &operation).await
        };
        let outcome = replace.await;
        parts.discard(&[ReplaceMetadataFile::PART.to_owned()]).await;
        outcome
    }
}

#[cfg(test)]
pub(super) mod tests {
    use std::rc::Rc;

    use edge_tables_shared::{region::Region, table_schema::Properties, tables::LocationScheme};
    use futures::{executor::block_on, join};

    use super::*;
    use crate::{
        catalog::{
            Identifier,
            account::CreateBucket,
            bucket::{Content, CreateEntry, CreateNamespace, DeleteFiles},
        },
        testing::{Fault, World, pause},
    };

    /// The files of a new table.
    pub(in crate::api::objects) async fn table(encrypted: bool) -> (Rc<World>, Files) {
        let (world, name) = (World::new(&[]), "demo".parse().unwrap());
        let (catalog, scheme) = (world.catalog(), LocationScheme::S3);
        let create = CreateBucket { region: Region::DEFAULT, name, scheme, encrypted };
        let bucket = catalog.on_account(&create).await.unwrap();
        let at = Identifier { namespace: "ns".parse().unwrap(), name: "t".parse().unwrap() };
        let create = CreateNamespace { name: at.namespace.clone(), properties: Properties::new() };
        catalog.on_record(&bucket, &create).await.unwrap();
        let create = CreateEntry { at, content: Content::BareTable, encrypt: false };
        let entry = catalog.on_record(&bucket, &create).await.unwrap().entry;
        let warehouse = catalog.warehouse_of(&bucket, &entry);
        (world, Files { catalog, bucket, warehouse, is_as_stored: false })
    }

    async fn table_with(key: &Key) -> (Rc<World>, Files) {
        let (world, files) = table(true).await;
        store(&files, key, b"old".to_vec()).await.unwrap();
        (world, files)
    }

    async fn store(files: &Files, key: &Key, bytes: Vec<u8>) -> Result<BlobInfo> {
        files.store(key, Bytes::from(bytes).into(), &Attributes::new(), &Condition::Always).await
    }

    #[test]
    fn a_metadata_file_is_the_old_or_the_new_whatever_fails() {
        let key = "1.metadata.json".parse().unwrap();
        for fault in [Fault::Dropped, Fault::LostReply] {
            let case = async |calls| {
                let (world, files) = table_with(&key).await;
                world.faults.plan(calls, fault);
                let outcome = store(&files, &key, b"new".to_vec()).await;
                let happened = world.faults.clear();
                let body = files.warehouse.get(&key, None).await.unwrap().1;
                let text = body.collect("It", 3).await.unwrap();
                assert!(text == "new" || (text == "old" && outcome.is_err()));
                happened
            };
            assert!((0..100).take_while(|calls| block_on(case(*calls))).count() >= 3);
        }
    }

    #[test]
    fn an_upload_that_a_deletion_under_way_takes_is_not_acknowledged() {
        let key: Key = "data/a".parse().unwrap();
        for size in [3, HELD_BYTES + 1] {
            let case = async |head_start| {
                let (_world, files) = table_with(&key).await;
                let delete = async {
                    for _ in 0..head_start {
                        pause().await;
                    }
                    let delete = DeleteFiles { id: files.warehouse.id, keys: vec![key.clone()] };
                    files.catalog.on_record(&files.bucket, &delete).await.unwrap();
                };
                let (stored, ()) = join!(store(&files, &key, vec![0; size]), delete);
                (stored.is_ok(), files.warehouse.head(&key).await.unwrap().is_some())
            };
            // From a deletion that ends before the upload, to one that begins after it.
            let mut outcomes: Vec<_> = (0..40).map(|turns| block_on(case(turns))).collect();
            outcomes.dedup();
            assert_eq!(outcomes, [(true, true), (false, false), (true, false)]);
        }
    }
}
