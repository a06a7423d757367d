//! The bucket's records as a backup holds them, and putting them back. Only the root may do either.

use edge_tables_shared::{
    Error, Result, ensure, refuse,
    tables::{JobType, Maintenance},
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{
    Call, Class, Entry, NamespaceRecord,
    access::stored::StoredPolicy,
    settings::Owner,
    warehouses::{encryption::EncryptsByDefault, ownership::Detached},
};
use crate::{
    catalog::{BucketRecord, Page, PageRequest, paging::Pager, rpc::Operation},
    ports::{Services, params},
    warehouse::Wrapped,
};

/// What is set on a bucket or an entry.
#[derive(Serialize, Deserialize)]
struct Settings {
    policy: Option<StoredPolicy>,
    maintenance: Option<Maintenance>,
    encryption: Option<EncryptsByDefault>,
}

impl Settings {
    fn of(call: &Call, owner: Owner) -> Result<Self> {
        Ok(Self {
            policy: call.state.setting(owner)?,
            maintenance: call.state.setting(owner)?,
            encryption: call.state.setting(owner)?,
        })
    }

    fn put(&self, call: &Call, owner: Owner) -> Result<()> {
        self.policy.as_ref().map(StoredPolicy::parse).transpose()?;
        if let Some(given) = &self.maintenance {
            for job in JobType::ALL {
                Maintenance::default().with(job, &given.describe(job))?;
            }
        }
        call.state.set(owner, self.policy.as_ref())?;
        call.state.set(owner, self.maintenance.as_ref())?;
        call.state.set(owner, self.encryption.as_ref())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct BucketCopy {
    pub(crate) bucket: BucketRecord,
    settings: Settings,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct NamespaceCopy {
    pub(crate) bucket_id: Uuid,
    pub(crate) namespace: NamespaceRecord,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EntryCopy {
    pub(crate) bucket_id: Uuid,
    pub(crate) entry: Entry,
    settings: Settings,
}

impl EntryCopy {
    /// Fails if this service could not decrypt its files.
    pub(crate) async fn check_key(&self, services: &Services) -> Result<()> {
        let Some(key) = &self.entry.table_key else { return Ok(()) };
        key.check_opens(services, &Wrapped::table_purpose(self.entry.id)).await
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CopyBucket;

impl Operation<Call> for CopyBucket {
    type Reply = BucketCopy;

    async fn run(self, call: &Call) -> Result<BucketCopy> {
        call.require_root()?;
        Ok(BucketCopy { bucket: call.bucket.clone(), settings: Settings::of(call, Owner::Bucket)? })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CopyNamespaces(pub(crate) PageRequest);

impl Operation<Call> for CopyNamespaces {
    type Reply = Page<NamespaceRecord>;

    async fn run(self, call: &Call) -> Result<Self::Reply> {
        call.require_root()?;
        let pager = Pager::new(&format!("namespace copies {}", call.bucket.id), self.0)?;
        let query = "SELECT * FROM namespaces WHERE name > ? ORDER BY name LIMIT ?";
        let rows = |after: &str| call.db().all(query, params![after, pager.limit()]);
        pager.page(rows, |row: &NamespaceRecord| row.name.to_string(), |_| Ok(true))
    }
}

/// In the order of their ids, so that a rename between two pages hides none.
#[derive(Serialize, Deserialize)]
pub(crate) struct ListEntryIds(pub(crate) PageRequest);

impl Operation<Call> for ListEntryIds {
    type Reply = Page<Uuid>;

    async fn run(self, call: &Call) -> Result<Self::Reply> {
        #[derive(Deserialize)]
        struct Row {
            id: Uuid,
        }

        call.require_root()?;
        let pager = Pager::new(&format!("entry ids {}", call.bucket.id), self.0)?;
        let rows = |after: &str| {
            let query = "SELECT id FROM entries WHERE id > ? ORDER BY id LIMIT ?";
            let rows: Vec<Row> = call.db().all(query, params![after, pager.limit()])?;
            Ok(rows.into_iter().map(|row| row.id).collect())
        };
        pager.page(rows, Uuid::to_string, |_| Ok(true))
    }
}

/// Gives an entry and its namespace.
#[derive(Serialize, Deserialize)]
pub(crate) struct CopyEntry(pub(crate) Uuid);

impl Operation<Call> for CopyEntry {
    type Reply = (EntryCopy, NamespaceRecord);

    async fn run(self, call: &Call) -> Result<Self::Reply> {
        call.require_root()?;
        let entry = call.find_by_id(self.0)?.ok_or_else(|| Class::Table.not_found())?;
        let namespace = call.namespace(&entry.identifier.namespace)?;
        let settings = Settings::of(call, Owner::Table(entry.id))?;
        Ok((EntryCopy { bucket_id: call.bucket.id, entry, settings }, namespace))
    }
}

/// The one operation that a deleted bucket's object takes: it opens again.
#[derive(Serialize, Deserialize)]
pub(crate) struct RestoreBucket(pub(crate) BucketCopy);

impl Operation<Call> for RestoreBucket {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        call.require_root()?;
        // Were the account object told later, it would forget the restored bucket.
        call.state.tell_account_if_closed().await?;
        call.db().transaction(|| {
            call.db().run("DELETE FROM closed", &[])?;
            self.0.settings.put(call, Owner::Bucket)
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RestoreNamespace(pub(crate) NamespaceRecord);

impl Operation<Call> for RestoreNamespace {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        call.require_root()?;
        let query = "SELECT 1 FROM namespaces WHERE id = ?";
        if call.db().exists(query, params![self.0.id])? {
            return Ok(());
        }
        call.commit(|| call.add_namespace(&self.0))
    }
}

/// Lets an entry's warehouse take files, unless the entry is there already, which the reply tells.
#[derive(Serialize, Deserialize)]
pub(crate) struct RestoreWarehouse(pub(crate) EntryCopy);

impl Operation<Call> for RestoreWarehouse {
    type Reply = bool;

    async fn run(self, call: &Call) -> Result<bool> {
        call.require_root()?;
        let Entry { id, identifier: at, table_key, .. } = self.0.entry;
        ensure!(call.bucket.could_hold(id), "The table {id} does not belong to this table bucket.");
        call.commit(|| {
            if call.find_by_id(id)?.is_some() {
                return Ok(true);
            }
            let query = "SELECT 1 FROM detached WHERE id = ? AND state IN (?, ?)";
            if call.db().exists(query, params![id, Detached::Purging, Detached::Sweeping])? {
                refuse!(Conflict, "The earlier files of \"{at}\" are still being purged.");
            }
            call.check_room_for(&at)?;
            call.detach(id, &at, Detached::Staged)?;
            call.keep_key(&call.warehouse(id, table_key)).map(|()| false)
        })
    }
}

/// Gives an entry to a warehouse that has been filled.
#[derive(Serialize, Deserialize)]
pub(crate) struct RestoreEntry(pub(crate) EntryCopy);

impl Operation<Call> for RestoreEntry {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        call.require_root()?;
        let EntryCopy { mut entry, settings, .. } = self.0;
        let _held = call.state.locks.hold([entry.id]).await;
        let unprepared = || Error::invalid("Restore the table's warehouse before its record.");
        let usable = call.usable(entry.id)?.ok_or_else(unprepared)?;
        if usable.state.is_none() {
            return Ok(());
        }
        if let Some(location) = entry.metadata_location.clone() {
            let pointer = call.inspect_as(entry.kind, &usable.open(call, &[])?, location).await?;
            entry = entry.pointing_at(&pointer);
        }
        call.commit(|| {
            call.attach(entry.id)?;
            settings.put(call, Owner::Table(entry.id))?;
            call.revive(&entry).map(drop)
        })
    }
}
