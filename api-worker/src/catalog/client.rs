//! The stateless Worker's side of the catalog.

use std::{cell::RefCell, num::NonZeroUsize, rc::Rc};

use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result, arn::BucketArn};
use lru::LruCache;
use uuid::Uuid;

use super::{
    BucketRecord, Caller,
    account::{self, AccountState, FindBucket, FindBucketOfTable},
    bucket::{BucketOperation, Class, Context, Entry, FindWarehouse, GetEntry, Kind},
    rpc::{self, Named, Operation},
};
use crate::{
    ports::{SECOND_MS, Services, Target},
    warehouse::{MetadataCache, Warehouse},
};

/// How long the object API trusts that a warehouse exists before it asks again.
const WAREHOUSE_TRUST_MS: i64 = 30 * SECOND_MS;

const CACHE_ENTRIES: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// What an isolate remembers between requests.
pub(crate) struct IsolateCache {
    pub(super) metadata: MetadataCache,
    /// Never stale for long: a deleted bucket's own object says so, and the entry is dropped.
    buckets: RefCell<LruCache<BucketArn, BucketRecord>>,
    warehouses: RefCell<LruCache<Uuid, (i64, BucketRecord)>>,
}

impl Default for IsolateCache {
    fn default() -> Self {
        Self {
            metadata: MetadataCache::default(),
            buckets: RefCell::new(LruCache::new(CACHE_ENTRIES)),
            warehouses: RefCell::new(LruCache::new(CACHE_ENTRIES)),
        }
    }
}

impl IsolateCache {
    /// The JSON of an entry's current metadata file.
    pub(super) async fn metadata_of(&self, warehouse: &Warehouse, entry: &Entry) -> Result<Bytes> {
        if let Some(text) = self.metadata.get(entry.id, &entry.version_token) {
            return Ok(text);
        }
        let location = entry.metadata_location.as_deref().unwrap_or_default();
        let read = async { warehouse.read_metadata(&warehouse.key_of(location)?).await };
        // The file was checked when the pointer moved to it, so a failure is never the caller's.
        let text = read.await.map_err(|cause| {
            Error::internal(format!("The metadata file {location} cannot be read. {cause}"))
        })?;
        self.metadata.put(entry.id, &entry.version_token, text.clone());
        Ok(text)
    }
}

/// The catalog, as one caller sees it.
#[derive(Clone)]
pub(crate) struct Catalog {
    pub(crate) services: Rc<Services>,
    cache: Rc<IsolateCache>,
    caller: Caller,
    idempotency_key: Option<Uuid>,
}

impl Catalog {
    pub(crate) fn new(services: Rc<Services>, cache: Rc<IsolateCache>, caller: Caller) -> Self {
        Self { services, cache, caller, idempotency_key: None }
    }

    /// Makes an operation that was already run under this key give its first outcome again.
    pub(crate) fn with_idempotency_key(&self, idempotency_key: Option<Uuid>) -> Self {
        Self { idempotency_key, ..self.clone() }
    }

    pub(crate) async fn on_account<O: Operation<AccountState> + Named>(
        &self,
        operation: &O,
    ) -> Result<O::Reply> {
        rpc::call(&*self.services.link, Target::Account, (), operation).await
    }

    /// Runs an operation in the bucket that has this ARN now.
    pub(crate) async fn on_bucket<O: BucketOperation>(
        &self,
        arn: &BucketArn,
        operation: &O,
    ) -> Result<(BucketRecord, O::Reply)> {
        if arn.account != self.services.settings.account {
            return Err(account::no_such_bucket());
        }
        let remembered = self.cache.buckets.borrow_mut().get(arn).cloned();
        if let Some(bucket) = remembered {
            match self.on_record(&bucket, operation).await {
                Err(error) if error.kind == ErrorKind::NoSuchBucket => {
                    self.cache.buckets.borrow_mut().pop(arn);
                }
                outcome => return Ok((bucket, outcome?)),
            }
        }
        let find = FindBucket { region: arn.region, name: arn.name.clone() };
        let bucket = self.on_account(&find).await?;
        self.cache.buckets.borrow_mut().put(arn.clone(), bucket.clone());
        let reply = self.on_record(&bucket, operation).await?;
        Ok((bucket, reply))
    }

    pub(crate) async fn on_record<O: BucketOperation>(
        &self,
        bucket: &BucketRecord,
        operation: &O,
    ) -> Result<O::Reply> {
        let context = Context {
            bucket: bucket.clone(),
            caller: self.caller.clone(),
            idempotency_key: self.idempotency_key,
        };
        rpc::call(&*self.services.link, Target::Bucket(bucket.id), context, operation).await
    }

    pub(crate) fn warehouse(&self, bucket: &BucketRecord, id: Uuid) -> Warehouse {
        Warehouse::new(id, bucket.scheme, self.services.blobs.clone())
    }

    /// The JSON of an entry's current metadata file.
    pub(crate) async fn metadata(&self, bucket: &BucketRecord, entry: &Entry) -> Result<Bytes> {
        self.cache.metadata_of(&self.warehouse(bucket, entry.id), entry).await
    }

    /// Like [`metadata`](Self::metadata), but if the entry has moved on and its file has been
    /// deleted since it was fetched, gives the entry and the metadata that are current instead.
    pub(crate) async fn current_metadata(
        &self,
        bucket: &BucketRecord,
        mut entry: Entry,
    ) -> Result<(Entry, Bytes)> {
        loop {
            let failure = match self.metadata(bucket, &entry).await {
                Ok(text) => return Ok((entry, text)),
                Err(failure) => failure,
            };
            let class = if entry.kind == Kind::View { Class::View } else { Class::Table };
            let latest = self.on_record(bucket, &GetEntry { class, at: entry.identifier }).await?;
            if latest.version_token == entry.version_token {
                return Err(failure);
            }
            entry = latest;
        }
    }

    /// The bucket in which a warehouse exists, whether its table is live, staged or dropped.
    pub(crate) async fn find_warehouse(&self, id: Uuid) -> Result<BucketRecord> {
        let now = self.services.clock.now();
        let remembered = self.cache.warehouses.borrow_mut().get(&id).cloned();
        let bucket = match remembered {
            Some((until, bucket)) if now < until => return Ok(bucket),
            Some((_, bucket)) => bucket,
            None => self.on_account(&FindBucketOfTable { table: id }).await?,
        };
        self.on_record(&bucket, &FindWarehouse { id }).await?;
        self.cache.warehouses.borrow_mut().put(id, (now + WAREHOUSE_TRUST_MS, bucket.clone()));
        Ok(bucket)
    }

    /// Stops this isolate from trusting that a warehouse exists.
    pub(crate) fn forget_warehouse(&self, id: Uuid) {
        self.cache.warehouses.borrow_mut().pop(&id);
    }
}
