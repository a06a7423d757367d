//! The stateless Worker's side of the catalog.

use std::rc::Rc;

use bytes::Bytes;
use edge_tables_shared::{
    Error, ErrorKind, Result, arn::BucketArn, policy::Action, region::Region,
};
use uuid::Uuid;

use super::{
    BucketRecord, Caller, Isolate, MAX_PAGE_SIZE, Page, PageRequest,
    account::{self, AccountState, FindBucket, FindBucketOfTable, ListBuckets},
    bucket::{
        self, BucketOperation, Class, Context, EnterBucket, Entry, FindWarehouse, GetEntry, Intent,
        Kind,
    },
    isolate::FileRights,
    paging::Pager,
    rpc::{self, Named, Operation},
    warehouse_object::Visit,
};
use crate::{
    ports::{Services, Target},
    warehouse::Warehouse,
};

/// The catalog, as one caller sees it.
#[derive(Clone)]
pub(crate) struct Catalog {
    pub(crate) isolate: Isolate,
    caller: Caller,
    idempotency_key: Option<Uuid>,
}

impl Catalog {
    pub(crate) fn new(isolate: Isolate, caller: Caller) -> Self {
        Self { isolate, caller, idempotency_key: None }
    }

    pub(crate) fn services(&self) -> &Rc<Services> {
        &self.isolate.services
    }

    /// Makes an operation that was already run under this key give its first outcome again.
    pub(crate) fn with_idempotency_key(&self, idempotency_key: Option<Uuid>) -> Self {
        Self { idempotency_key, ..self.clone() }
    }

    /// No policy is attached to the account, so only the root may do this.
    pub(crate) async fn on_account<O: Operation<AccountState> + Named>(
        &self,
        operation: &O,
    ) -> Result<O::Reply> {
        self.caller.require_root()?;
        rpc::call(self.services(), Target::Account, (), operation).await
    }

    async fn look_up<O: Operation<AccountState> + Named>(&self, operation: &O) -> Result<O::Reply> {
        rpc::ask(self.services(), Target::Account, operation).await
    }

    /// Runs an operation in the bucket that has this ARN now.
    pub(crate) async fn on_bucket<O: BucketOperation>(
        &self,
        arn: &BucketArn,
        operation: &O,
    ) -> Result<(BucketRecord, O::Reply)> {
        // A missing bucket has no policy, and only the root may learn that it is missing.
        let hide = |error: Error| match error.kind {
            ErrorKind::NoSuchBucket if !self.caller.is_root => bucket::nothing_allows("anything"),
            _ => error,
        };
        self.find_and_run(arn, operation).await.map_err(hide)
    }

    async fn find_and_run<O: BucketOperation>(
        &self,
        arn: &BucketArn,
        operation: &O,
    ) -> Result<(BucketRecord, O::Reply)> {
        if arn.account != self.services().settings.account {
            return Err(account::no_such_bucket());
        }
        let buckets = &self.isolate.cache.buckets;
        if let Some(bucket) = buckets.get(arn) {
            match self.on_record(&bucket, operation).await {
                Err(error) if error.kind == ErrorKind::NoSuchBucket => buckets.forget(arn),
                outcome => return Ok((bucket, outcome?)),
            }
        }
        let bucket =
            self.look_up(&FindBucket { region: arn.region, name: arn.name.clone() }).await?;
        buckets.put(arn.clone(), self.services().clock.now(), bucket.clone());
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
            call_id: Some(Uuid::new_v4()),
        };
        rpc::call(self.services(), Target::Bucket(bucket.id), context, operation).await
    }

    /// For a caller whose rights to the warehouse have been checked.
    pub(crate) async fn on_warehouse<O: Operation<Visit> + Named>(
        &self,
        id: Uuid,
        operation: &O,
    ) -> Result<O::Reply> {
        rpc::call(self.services(), Target::Warehouse(id), (), operation).await
    }

    /// A principal is shown the buckets in which some policy allows it something.
    pub(crate) async fn list_buckets(
        &self,
        region: Region,
        page: PageRequest,
    ) -> Result<Page<BucketRecord>> {
        if self.caller.is_root {
            return self.on_account(&ListBuckets { region, page }).await;
        }
        let mut visible = Vec::new();
        for bucket in self.all_buckets(region).await? {
            match self.on_record(&bucket, &EnterBucket { to_list_it: true }).await {
                Ok(()) => visible.push(bucket),
                Err(error) if error.is_refusal() => {}
                Err(error) => return Err(error),
            }
        }
        if visible.is_empty() {
            return Err(bucket::nothing_allows(&Action::ListTableBuckets.to_string()));
        }
        let pager = Pager::new(&format!("visible buckets {region}"), page)?;
        let rows = |after: &str| {
            let names = pager.start(after)..pager.beyond.clone();
            Ok(visible
                .iter()
                .filter(|bucket| names.contains(&bucket.name.to_string()))
                .take(pager.limit())
                .cloned()
                .collect())
        };
        pager.page(rows, |bucket: &BucketRecord| bucket.name.to_string(), |_| Ok(true))
    }

    pub(crate) async fn all_buckets(&self, region: Region) -> Result<Vec<BucketRecord>> {
        let page = async |token| {
            self.look_up(&ListBuckets {
                region,
                page: PageRequest { prefix: String::new(), token, size: MAX_PAGE_SIZE },
            })
            .await
        };
        Page::all(page).await
    }

    /// The JSON of an entry's current metadata file.
    pub(crate) async fn metadata(&self, bucket: &BucketRecord, entry: &Entry) -> Result<Bytes> {
        let cache = &self.isolate.cache;
        if let Some(text) = cache.metadata.get(entry.id, &entry.version_token) {
            return Ok(text);
        }
        let share = cache.stored_json.share(&self.services().clock);
        cache.read_metadata(&self.warehouse_of(bucket, entry), entry, &share).await
    }

    pub(crate) fn warehouse_of(&self, bucket: &BucketRecord, entry: &Entry) -> Warehouse {
        Warehouse::new(self.services(), bucket.site(entry.id), entry.table_key.clone())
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
            let latest = self
                .on_record(bucket, &GetEntry { class, at: entry.identifier, intent: Intent::Load })
                .await?;
            if latest.version_token == entry.version_token {
                return Err(failure);
            }
            entry = latest;
        }
    }

    /// A warehouse, whether its table is live, staged or dropped, if the caller may do `action` to
    /// its files. Only a yes is taken from memory, so a new right works at once.
    pub(crate) async fn open_warehouse(
        &self,
        id: Uuid,
        action: Action,
    ) -> Result<(BucketRecord, Warehouse)> {
        let (memo, key, now) = (
            &self.isolate.cache.file_rights,
            (id, self.caller.clone()),
            self.services().clock.now(),
        );
        let (bucket, rights) = if let Some(known) =
            memo.trusted(&key, now).filter(|(_, rights)| rights.allow(action))
        {
            known
        } else {
            let bucket = match memo.get(&key) {
                Some((bucket, _)) => bucket,
                None => self.look_up(&FindBucketOfTable { table: id }).await?,
            };
            let rights: FileRights = self.on_record(&bucket, &FindWarehouse { id }).await?;
            memo.put(key, now, (bucket.clone(), rights.clone()));
            (bucket, rights)
        };
        if !rights.allow(action) {
            return Err(bucket::nothing_allows(&action.to_string()));
        }
        let warehouse = Warehouse::new(self.services(), bucket.site(id), rights.table_key);
        Ok((bucket, warehouse))
    }
}
