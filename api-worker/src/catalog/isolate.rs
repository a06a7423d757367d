//! What an isolate remembers between requests, and for how long.

use std::{cell::RefCell, hash::Hash, num::NonZeroUsize, rc::Rc};

use edge_tables_shared::{Result, arn::BucketArn, policy::Action, tables::TableStatistics};
use lru::LruCache;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{
    BucketRecord, Caller,
    account::FindKey,
    reservation::{Lease, Reservation},
    rpc,
};
use crate::{
    ports::{SECOND_MS, Secret, Services, Target},
    warehouse::{Budget, MetadataCache, Wrapped},
};

/// How long an access key, or a caller's rights to a warehouse, are trusted before they are asked
/// for again. This is the documented bound on how long taking either away can take.
const TRUST_MS: i64 = 30 * SECOND_MS;

const ENTRIES: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// Answers, each with the time at which its question was asked.
pub(super) struct Memo<K, V>(RefCell<LruCache<K, (i64, V)>>);

impl<K: Hash + Eq, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(RefCell::new(LruCache::new(ENTRIES)))
    }
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    /// The answer, however old.
    pub(super) fn get(&self, key: &K) -> Option<V> {
        self.0.borrow_mut().get(key).map(|(_, value)| value.clone())
    }

    pub(super) fn trusted(&self, key: &K, now: i64) -> Option<V> {
        self.0
            .borrow_mut()
            .get(key)
            .filter(|(asked, _)| now < asked + TRUST_MS)
            .map(|(_, value)| value.clone())
    }

    pub(super) fn put(&self, key: K, asked: i64, value: V) {
        self.0.borrow_mut().put(key, (asked, value));
    }

    pub(super) fn forget(&self, key: &K) {
        self.0.borrow_mut().pop(key);
    }
}

/// What a caller may do to a warehouse's files, and the key for it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FileRights {
    pub(super) read: bool,
    pub(super) write: bool,
    pub(super) table_key: Option<Wrapped>,
}

impl FileRights {
    pub(super) fn allow(&self, action: Action) -> bool {
        (action == Action::GetTableData && self.read)
            || (action == Action::PutTableData && self.write)
    }
}

#[derive(Default)]
pub(crate) struct IsolateCache {
    pub(super) metadata: MetadataCache,
    pub(super) stored_json: Rc<Budget>,
    /// Apart from the other, since a request holds its share while an object may wait for one.
    pub(crate) request_bodies: Rc<Budget>,
    /// Need not expire: a deleted bucket's own object says so, and the entry is then dropped.
    pub(super) buckets: Memo<BucketArn, BucketRecord>,
    pub(super) file_rights: Memo<(Uuid, Caller), (BucketRecord, FileRights)>,
    keys: Memo<String, (Caller, Secret)>,
    /// By table, with the version token that they are of. That names one content for ever.
    statistics: Memo<Uuid, (String, TableStatistics)>,
    lease: Lease,
}

/// What serving a request takes.
#[derive(Clone)]
pub(crate) struct Isolate {
    pub(crate) services: Rc<Services>,
    pub(crate) cache: Rc<IsolateCache>,
}

impl Isolate {
    /// Objects and requests cannot wake each other, so whoever gets `None` asks again later.
    pub(crate) fn reserve_memory(&self) -> Option<Reservation<'_>> {
        self.cache.lease.take(&*self.services.clock)
    }

    pub(crate) fn known_statistics(&self, table: Uuid, version: &str) -> Option<TableStatistics> {
        let (token, totals) = self.cache.statistics.get(&table)?;
        (token == version).then_some(totals)
    }

    pub(crate) fn remember_statistics(
        &self,
        table: Uuid,
        version: String,
        totals: TableStatistics,
    ) {
        let now = self.services.clock.now();
        self.cache.statistics.put(table, now, (version, totals));
    }

    /// The principal that has this access key, and the key's secret.
    pub(crate) async fn find_key(&self, key_id: &str) -> Result<Option<(Caller, Secret)>> {
        let (find, now) = (FindKey(key_id.to_owned()), self.services.clock.now());
        if let Some(known) = self.cache.keys.trusted(&find.0, now) {
            return Ok(Some(known));
        }
        let Some(principal) = rpc::ask(&self.services, Target::Account, &find).await? else {
            return Ok(None);
        };
        let secret = principal.secret(&self.services).await?;
        let found = (Caller { id: principal.id, is_root: false }, secret);
        self.cache.keys.put(find.0, now, found.clone());
        Ok(Some(found))
    }

    /// Makes a change of keys or rights take effect at once in this isolate.
    pub(crate) fn forget_access(&self) {
        self.cache.keys.0.borrow_mut().clear();
        self.cache.file_rights.0.borrow_mut().clear();
    }
}
