//! What the object API does to files under their table's lock, so that no commit comes between the
//! check and the change.

use std::collections::BTreeSet;

use edge_tables_shared::{Error, ErrorKind, Result, policy::Action, quoted};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::recent::RECENT_HOURS;
use crate::{
    catalog::{
        bucket::{Call, Entry, locks::Held},
        rpc::Operation,
    },
    ports::{Attributes, BlobInfo, Condition, until_uninterrupted},
    warehouse::{Key, Warehouse},
};

impl Call {
    /// A warehouse that the caller may write to, and its entry if it has one.
    async fn lock_files(&self, id: Uuid) -> Result<(Warehouse, Option<Entry>, Held)> {
        let held = self.state.locks.hold([id]).await;
        let gone = || ErrorKind::NoSuchBucket.because("The table has been deleted.");
        let warehouse = self.usable(id)?.ok_or_else(gone)?.open(self, &[Action::PutTableData])?;
        Ok((warehouse, self.find_by_id(id)?, held))
    }
}

fn is_metadata_of(entry: Option<&Entry>, warehouse: &Warehouse, key: &Key) -> bool {
    let location = entry.and_then(|entry| entry.metadata_location.as_deref());
    location.is_some_and(|location| warehouse.path_of(location) == Ok(key.as_str()))
}

fn current_metadata_is_protected(key: &Key) -> Error {
    ErrorKind::Forbidden.because(format!(
        "{} is the table's current metadata file, and cannot be overwritten or deleted.",
        quoted(key.as_str())
    ))
}

fn committed_file_is_protected(key: &Key) -> Error {
    ErrorKind::Forbidden.because(format!(
        "{} cannot be deleted: a commit added it in the last {RECENT_HOURS} hours, and the table \
         still uses it. That commit succeeded, even if its writer was not told.",
        quoted(key.as_str())
    ))
}

/// Deletes files, but for those that the table cannot do without. The reply says why each stays.
#[derive(Serialize, Deserialize)]
pub(crate) struct DeleteFiles {
    pub(crate) id: Uuid,
    pub(crate) keys: Vec<Key>,
}

impl Operation<Call> for DeleteFiles {
    type Reply = Vec<(Key, Error)>;

    async fn run(self, call: &Call) -> Result<Self::Reply> {
        let (warehouse, entry, _held) = call.lock_files(self.id).await?;
        let (metadata, others): (Vec<_>, Vec<_>) =
            self.keys.into_iter().partition(Key::is_metadata);
        let needed = match &entry {
            Some(entry) if !others.is_empty() => call.still_needed(entry, &others).await?,
            _ => BTreeSet::new(),
        };
        let (mut spared, mut doomed) = (Vec::new(), Vec::new());
        for key in metadata.into_iter().chain(others) {
            if is_metadata_of(entry.as_ref(), &warehouse, &key) {
                spared.push((key.clone(), current_metadata_is_protected(&key)));
            } else if needed.contains(&key) {
                spared.push((key.clone(), committed_file_is_protected(&key)));
            } else {
                doomed.push(key);
            }
        }
        // Spark purges a table by dropping it, and then deleting its files.
        let former = call.former(self.id)?.map(|former| former.entry);
        if doomed.iter().any(|key| is_metadata_of(former.as_ref(), &warehouse, key)) {
            call.forget_former(self.id)?;
        }
        call.note_deletion(self.id, &doomed)?;
        warehouse.delete(&doomed).await?;
        Ok(spared)
    }
}

/// Puts the one part of an upload in the place of a metadata file that is not current.
///
/// The object API only ever creates such files, and replaces or deletes them through here. So a file
/// cannot change between being checked and becoming current, nor afterwards.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReplaceMetadataFile {
    pub(crate) id: Uuid,
    pub(crate) key: Key,
    pub(crate) upload: Uuid,
    pub(crate) attributes: Attributes,
    pub(crate) condition: Condition,
    /// Whether the bytes are to be stored as they are, as a backup's are.
    pub(crate) is_as_stored: bool,
}

impl ReplaceMetadataFile {
    pub(crate) const PART: &str = "00001";
}

impl Operation<Call> for ReplaceMetadataFile {
    type Reply = BlobInfo;

    async fn run(self, call: &Call) -> Result<BlobInfo> {
        let Self { id, key, upload, attributes, condition, is_as_stored } = self;
        let (mut warehouse, entry, _held) = call.lock_files(id).await?;
        if is_metadata_of(entry.as_ref(), &warehouse, &key) {
            return Err(current_metadata_is_protected(&key));
        }
        if is_as_stored {
            warehouse = warehouse.as_stored(&call.services);
        }
        let put = async || {
            let body = warehouse.parts_of(upload).get(Self::PART, None).await?;
            warehouse.put(&key, body, &attributes, &condition).await
        };
        until_uninterrupted(&*call.services.clock, put).await
    }
}

/// Deletes an upload's interim file, unless it has been replaced.
#[derive(Serialize, Deserialize)]
pub(crate) struct DeleteIfSame {
    pub(crate) id: Uuid,
    pub(crate) key: Key,
    pub(crate) file: BlobInfo,
}

impl Operation<Call> for DeleteIfSame {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        let (warehouse, _, _held) = call.lock_files(self.id).await?;
        if warehouse.head(&self.key).await? == Some(self.file) {
            warehouse.delete(&[self.key]).await?;
        }
        Ok(())
    }
}

/// Succeeds if a file that has just replaced another is there to stay. File removal may have been
/// deleting the old one at that moment, and R2 has no conditional delete.
#[derive(Serialize, Deserialize)]
pub(crate) struct ConfirmFile {
    pub(crate) id: Uuid,
    pub(crate) key: Key,
}

impl Operation<Call> for ConfirmFile {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        let (warehouse, _, _held) = call.lock_files(self.id).await?;
        // Whether it decrypts is another matter.
        let stored = warehouse.as_stored(&call.services);
        stored.head(&self.key).await?.map(drop).ok_or_else(|| {
            ErrorKind::Unavailable.because(format!(
                "{} was deleted while it was being written. Send it again.",
                quoted(self.key.as_str())
            ))
        })
    }
}
