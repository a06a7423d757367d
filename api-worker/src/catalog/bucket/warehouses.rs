//! Who owns each warehouse. It has an entry, or a row in `detached`, from before its first file is
//! written until after its last is deleted, so no file is ever unaccounted for.

use edge_tables_shared::{Result, ensure};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Call, Class};
use crate::{
    catalog::{Identifier, rpc::Operation},
    ports::params,
    warehouse::Key,
};

/// The state of a warehouse that has no entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Detached {
    /// Its table is being created.
    Staged,
    /// Its table was dropped, and can still be registered again.
    Dropped,
    /// Its files are being deleted.
    Purging,
    /// It was emptied, but an upload that was under way may yet land in it.
    Purged,
    /// It is being emptied for the last time.
    Sweeping,
}

impl Call {
    pub(super) fn detach(&self, id: Uuid, at: &Identifier, state: Detached) -> Result<()> {
        self.db().run(
            "INSERT OR REPLACE INTO detached (id, state, since, namespace, name) VALUES (?, ?, ?, ?, ?)",
            params![id, state, self.state.services.maintenance_now(), at.namespace, at.name],
        )
    }

    pub(super) fn detached_state(&self, id: Uuid) -> Result<Option<Detached>> {
        self.db().value("SELECT state AS value FROM detached WHERE id = ?", params![id])
    }

    /// Whether a warehouse without an entry still has all its files.
    pub(super) fn is_kept(&self, id: Uuid) -> Result<bool> {
        Ok(matches!(self.detached_state(id)?, Some(Detached::Staged | Detached::Dropped)))
    }

    /// Takes a staged or dropped warehouse off the way to deletion, for an entry that is about to
    /// be inserted in the same transaction.
    pub(super) fn attach(&self, id: Uuid) -> Result<()> {
        ensure!(
            self.is_kept(id)?,
            "The table's files were kept for too long, and have been reclaimed."
        );
        self.db().run("DELETE FROM detached WHERE id = ?", params![id])
    }
}

/// Succeeds if the warehouse's files can be read and written.
#[derive(Serialize, Deserialize)]
pub(crate) struct FindWarehouse {
    pub(crate) id: Uuid,
}

impl Operation<Call> for FindWarehouse {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        if call.find_by_id(self.id)?.is_none() && !call.is_kept(self.id)? {
            return Err(Class::Table.not_found());
        }
        Ok(())
    }
}

/// Deletes metadata files, but for the current one, which it names in its reply.
///
/// The object API only ever creates such files, and deletes them through here. So a file cannot
/// change between being checked and becoming current, nor afterwards.
#[derive(Serialize, Deserialize)]
pub(crate) struct DeleteMetadataFiles {
    pub(crate) id: Uuid,
    pub(crate) keys: Vec<Key>,
    /// What each of them must have.
    pub(crate) etag: Option<String>,
}

impl Operation<Call> for DeleteMetadataFiles {
    type Reply = Option<Key>;

    async fn run(self, call: &Call) -> Result<Option<Key>> {
        let _held = call.state.locks.hold([self.id]).await;
        let warehouse = call.warehouse(self.id);
        if let Some(etag) = &self.etag {
            for key in &self.keys {
                if warehouse.head(key).await?.is_none_or(|file| file.etag != *etag) {
                    return Err(key.has_another_etag());
                }
            }
        }
        let location = call.find_by_id(self.id)?.and_then(|entry| entry.metadata_location);
        let current = location.map(|location| warehouse.key_of(&location)).transpose()?;
        let (mut spared, doomed): (Vec<_>, Vec<_>) =
            self.keys.into_iter().partition(|key| Some(key) == current.as_ref());
        warehouse.delete(&doomed).await?;
        Ok(spared.pop())
    }
}
