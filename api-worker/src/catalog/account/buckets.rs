//! The directory of table buckets.

use edge_tables_shared::{
    Error, ErrorKind, Result,
    arn::BucketArn,
    names::{AccountId, BucketName},
    refuse,
    region::Region,
    tables::LocationScheme,
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::AccountState;
use crate::{
    catalog::{Page, PageRequest, paging::Pager, rpc::Operation},
    ports::{Json, params},
    warehouse::Site,
};

/// Where the part of a UUID starts that a table shares with its bucket.
const TAIL: usize = 10;

/// The facts about a bucket that never change.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BucketRecord {
    pub(crate) id: Uuid,
    pub(crate) region: Region,
    pub(crate) name: BucketName,
    pub(crate) scheme: LocationScheme,
    pub(crate) created_at: i64,
    /// Its encryption default until that is changed.
    pub(in crate::catalog) created_encrypted: Json<bool>,
}

impl BucketRecord {
    pub(crate) fn arn(&self, account: &AccountId) -> BucketArn {
        BucketArn { region: self.region, account: account.clone(), name: self.name.clone() }
    }

    pub(crate) fn site(&self, id: Uuid) -> Site {
        Site { id, scheme: self.scheme }
    }

    pub(in crate::catalog) fn could_hold(&self, table: Uuid) -> bool {
        tail(table) == tail(self.id)
    }

    /// A random id that ends like the bucket's. The object API is given only a table's id, and
    /// finds the bucket from that, so creating a table need not write to the account object.
    pub(in crate::catalog) fn new_table_id(&self) -> Uuid {
        let mut bytes = Uuid::new_v4().into_bytes();
        bytes[TAIL..].copy_from_slice(&self.id.as_bytes()[TAIL..]);
        Uuid::from_bytes(bytes)
    }
}

fn tail(id: Uuid) -> String {
    hex::encode(&id.as_bytes()[TAIL..])
}

pub(in crate::catalog) fn no_such_bucket() -> Error {
    ErrorKind::NoSuchBucket.because("The specified table bucket does not exist.")
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CreateBucket {
    pub(crate) region: Region,
    pub(crate) name: BucketName,
    pub(crate) scheme: LocationScheme,
    pub(crate) encrypted: bool,
}

impl Operation<AccountState> for CreateBucket {
    type Reply = BucketRecord;

    const IS_REPEATABLE: bool = false;

    async fn run(self, account: &AccountState) -> Result<BucketRecord> {
        let Self { region, name, scheme, encrypted } = self;
        let (id, created_at) = (Uuid::new_v4(), account.services.clock.now());
        let bucket = BucketRecord {
            id,
            region,
            name,
            scheme,
            created_at,
            created_encrypted: Json(encrypted),
        };
        account.add_bucket(&bucket).map(|()| bucket)
    }
}

impl AccountState {
    pub(super) fn add_bucket(&self, bucket: &BucketRecord) -> Result<()> {
        let (BucketRecord { id, region, name, scheme, created_at, created_encrypted }, db) =
            (bucket, &self.db);
        if db
            .exists("SELECT 1 FROM buckets WHERE region = ? AND name = ?", params![region, name])?
        {
            refuse!(AlreadyExists, "The table bucket \"{name}\" already exists in {region}.");
        }
        let quota = self.services.settings.max_buckets;
        let count =
            db.value("SELECT count(*) AS value FROM buckets WHERE region = ?", params![region])?;
        if count.unwrap_or(0_i64) >= quota {
            refuse!(
                QuotaExceeded,
                "The quota of {quota} table buckets in {region} is full. Delete one, or raise \
                 MAX_BUCKETS_PER_REGION."
            );
        }
        db.run(
            "INSERT INTO buckets (region, name, id, id_tail, scheme, created_at, created_encrypted)
             VALUES (?, ?, ?, ?, ?, ?, ?)",
            params![region, name, id, tail(*id), scheme, created_at, created_encrypted],
        )
    }
}

#[derive(Serialize, Deserialize)]
pub(in crate::catalog) struct FindBucket {
    pub(in crate::catalog) region: Region,
    pub(in crate::catalog) name: BucketName,
}

impl Operation<AccountState> for FindBucket {
    type Reply = BucketRecord;

    async fn run(self, account: &AccountState) -> Result<BucketRecord> {
        let query = "SELECT * FROM buckets WHERE region = ? AND name = ?";
        account.db.first(query, params![self.region, self.name])?.ok_or_else(no_such_bucket)
    }
}

#[derive(Serialize, Deserialize)]
pub(in crate::catalog) struct FindBucketOfTable {
    pub(in crate::catalog) table: Uuid,
}

impl Operation<AccountState> for FindBucketOfTable {
    type Reply = BucketRecord;

    async fn run(self, account: &AccountState) -> Result<BucketRecord> {
        let query = "SELECT * FROM buckets WHERE id_tail = ?";
        account.db.first(query, params![tail(self.table)])?.ok_or_else(no_such_bucket)
    }
}

/// Frees the name of a bucket whose own object has closed.
#[derive(Serialize, Deserialize)]
pub(in crate::catalog) struct ForgetBucket {
    pub(in crate::catalog) id: Uuid,
}

impl Operation<AccountState> for ForgetBucket {
    type Reply = ();

    async fn run(self, account: &AccountState) -> Result<()> {
        account.db.run("DELETE FROM buckets WHERE id = ?", params![self.id])
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ListBuckets {
    pub(crate) region: Region,
    pub(crate) page: PageRequest,
}

impl Operation<AccountState> for ListBuckets {
    type Reply = Page<BucketRecord>;

    async fn run(self, account: &AccountState) -> Result<Self::Reply> {
        let pager = Pager::new(&format!("buckets {}", self.region), self.page)?;
        let rows = |after: &str| {
            let query = "SELECT * FROM buckets WHERE region = ? AND name >= ? AND name < ? ORDER BY name LIMIT ?";
            account
                .db
                .all(query, params![self.region, pager.start(after), pager.beyond, pager.limit()])
        };
        pager.page(rows, |bucket: &BucketRecord| bucket.name.to_string(), |_| Ok(true))
    }
}
