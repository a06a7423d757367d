//! The bucket object: one table bucket's namespaces, and the pointers of its tables and views.
//!
//! Any await lets other requests in. So an operation holds the lock of each table that it reads
//! files for, and makes its change in one [`Call::commit`], which checks again what matters.

mod access;
mod alarm;
mod backup;
mod commits;
mod idempotency;
mod jobs;
mod lifecycle;
mod locks;
mod names;
mod schema;
mod settings;
mod table_objects;
mod warehouses;

use std::{
    cell::{Cell, OnceCell, RefCell},
    rc::Rc,
};

pub(crate) use access::policies::{DeletePolicy, EnterBucket, GetPolicy, PutPolicy};
pub(super) use access::rights::nothing_allows;
pub(crate) use backup::{
    BucketCopy, CopyBucket, CopyEntry, CopyNamespaces, EntryCopy, ListEntryIds, NamespaceCopy,
    RestoreBucket, RestoreEntry, RestoreNamespace, RestoreWarehouse,
};
pub(crate) use commits::{
    create::{Content, CreateEntry, StageTable},
    pointer::{MovePointer, Register},
    publish::Published,
    table::CommitTable,
    transaction::CommitTransaction,
    view::CommitView,
};
use edge_tables_shared::{Result, policy::Policy};
pub(crate) use idempotency::IDEMPOTENCY_LIFETIME;
pub(crate) use jobs::{
    runs::{GetJobStatus, ListRuns, RequestRun},
    settings::{GetMaintenance, PutMaintenance},
    steps::{CommitIfUnchanged, DeleteIfUnchanged, ReportRun},
};
pub(crate) use lifecycle::{DeleteBucket, GetBucket};
pub(crate) use names::{
    entries::{Class, Entry, Kind},
    listing::{EntrySummary, ListEntries},
    lookup::{GetEntry, GetTableById, Intent},
    namespaces::{
        CreateNamespace, DeleteNamespace, GetNamespace, ListNamespaces, NamespaceRecord,
        UpdateNamespace,
    },
    renaming::RenameEntry,
};
use serde::{Deserialize, Serialize};
pub(crate) use table_objects::{TableMessage, WorkOrder};
use uuid::Uuid;
pub(crate) use warehouses::{
    dropped::{DropEntry, Files, ListDroppedTables, RestoreTable},
    encryption::{GetBucketEncryption, RewrapTableKeys, SetBucketEncryption},
    files::{ConfirmFile, DeleteFiles, DeleteIfSame, ReplaceMetadataFile},
    ownership::FindWarehouse,
};

use self::{access::rights::Grant, commits::queue::Queue, idempotency::Attempt, locks::Locks};
use super::{
    BucketRecord, Caller, Isolate, IsolateCache,
    rpc::{self, Message, Named, Operation, operations},
};
use crate::{
    ports::{Alarm, Db, Services, Sql},
    warehouse::{Share, Warehouse, Wrapped},
};

pub(crate) struct BucketState {
    services: Rc<Services>,
    cache: Rc<IsolateCache>,
    db: Db,
    alarm: Box<dyn Alarm>,
    /// The time to which this instance last set the alarm.
    armed_for: Cell<Option<i64>>,
    /// While it is false, requests need not ask the database.
    may_be_closed: Cell<bool>,
    /// By warehouse id.
    locks: Locks,
    /// By idempotency key.
    attempts: Locks,
    queue: Queue,
    /// How many metadata files this object is writing itself.
    writing: Cell<usize>,
}

/// What the Worker sends with every operation.
#[derive(Serialize, Deserialize)]
pub(super) struct Context {
    pub(super) bucket: BucketRecord,
    pub(super) caller: Caller,
    pub(super) idempotency_key: Option<Uuid>,
    /// The same in each try at one call, which is how the operation runs only once.
    pub(super) call_id: Option<Uuid>,
}

/// One operation's view of the bucket.
pub(crate) struct Call {
    state: Rc<BucketState>,
    /// They count this operation's calls.
    services: Rc<Services>,
    /// For the metadata that it reads.
    share: Share,
    bucket: BucketRecord,
    caller: Caller,
    attempt: Option<Attempt>,
    bucket_policy: OnceCell<Option<Policy>>,
    /// Whether the caller's rights have been looked at.
    checked: Cell<bool>,
    /// What the policies have allowed so far, if the outcome may be replayed.
    grants: RefCell<Vec<Grant>>,
}

/// An operation that runs in a bucket object.
pub(crate) trait BucketOperation: Operation<Call> + Named {}

impl<O: Operation<Call> + Named> BucketOperation for O {}

operations!(Call:
    GetBucket, EnterBucket, DeleteBucket,
    PutPolicy, GetPolicy, DeletePolicy, GetBucketEncryption, SetBucketEncryption, RewrapTableKeys,
    CreateNamespace, GetNamespace, ListNamespaces, UpdateNamespace, DeleteNamespace,
    CreateEntry, StageTable, GetEntry, GetTableById, ListEntries, RenameEntry, DropEntry,
    CommitTable, CommitTransaction, CommitView, MovePointer, Register,
    ListDroppedTables, RestoreTable,
    FindWarehouse, DeleteFiles, DeleteIfSame, ReplaceMetadataFile, ConfirmFile,
    CopyBucket, CopyNamespaces, ListEntryIds, CopyEntry,
    RestoreBucket, RestoreNamespace, RestoreWarehouse, RestoreEntry,
    PutMaintenance, GetMaintenance, GetJobStatus, ListRuns, RequestRun,
    ReportRun, CommitIfUnchanged, DeleteIfUnchanged,
);

impl BucketState {
    pub(crate) fn open(
        Isolate { services, cache }: Isolate,
        sql: Box<dyn Sql>,
        alarm: Box<dyn Alarm>,
    ) -> Result<Rc<Self>> {
        let db = Db::open(sql, schema::MIGRATIONS)?;
        let state = Self {
            may_be_closed: Cell::new(lifecycle::is_closed(&db)?),
            services,
            cache,
            db,
            alarm,
            armed_for: Cell::new(None),
            locks: Locks::default(),
            attempts: Locks::default(),
            queue: Queue::default(),
            writing: Cell::new(0),
        };
        state.arm()?;
        Ok(Rc::new(state))
    }

    pub(crate) async fn handle(self: &Rc<Self>, message: &[u8]) -> Result<Vec<u8>> {
        let services = self.services.metered();
        rpc::serve(&services, message, async |message: Message<'_, Context, _>| {
            let Message { context, name, arguments, is_repeat } = message;
            let Context { bucket, caller, idempotency_key, call_id } = context;
            let is_repeat = is_repeat == Some(true);
            if name != RestoreBucket::NAME {
                match self.ensure_open().await {
                    // The first try may be what closed it.
                    Err(error) if error.is_refusal() && is_repeat && name == DeleteBucket::NAME => {
                    }
                    open => open?,
                }
            }
            let attempt = match idempotency_key {
                Some(key) => Some(Attempt::new(key, &caller, name, arguments)),
                None => call_id.map(Attempt::of_call),
            };
            let call = Call {
                state: self.clone(),
                services: services.clone(),
                share: self.cache.stored_json.share(&services.clock),
                bucket,
                caller,
                attempt,
                bucket_policy: OnceCell::new(),
                checked: Cell::new(false),
                grants: RefCell::default(),
            };
            let operation = async {
                let reply = dispatch(&call, name, arguments).await?;
                call.ensure_checked().map(|()| reply)
            };
            idempotency::at_most_once(&call, is_repeat, operation).await
        })
        .await
    }
}

impl Call {
    fn db(&self) -> &Db {
        &self.state.db
    }

    fn now(&self) -> i64 {
        self.state.services.clock.now()
    }

    /// Whether its outcome may be shown again later, when the caller's rights may have changed.
    fn may_be_replayed(&self) -> bool {
        self.attempt.as_ref().is_some_and(Attempt::has_clients_key)
    }

    fn warehouse(&self, id: Uuid, table_key: Option<Wrapped>) -> Warehouse {
        Warehouse::new(&self.services, self.bucket.site(id), table_key)
    }

    fn warehouse_of(&self, entry: &Entry) -> Warehouse {
        self.warehouse(entry.id, entry.table_key.clone())
    }

    /// Makes the operation's change, whole or not at all, and records its outcome with it.
    fn commit<T: Serialize>(&self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        self.ensure_checked()?;
        let reply = self.db().transaction(|| {
            self.state.refuse_if_closed()?;
            let reply = change()?;
            self.attempt.iter().try_for_each(|attempt| attempt.record(self, Ok(&reply)))?;
            Ok(reply)
        })?;
        self.state.arm()?;
        Ok(reply)
    }
}
