//! The account object: which buckets exist. It is asked once for each bucket and isolate, and for
//! creating and listing buckets.

mod buckets;

use std::rc::Rc;

pub(crate) use buckets::{BucketRecord, CreateBucket, ListBuckets};
pub(super) use buckets::{FindBucket, FindBucketOfTable, ForgetBucket, no_such_bucket};
use edge_tables_shared::Result;

use super::rpc::{self, Message, operations};
use crate::ports::{Db, Services, Sql};

const MIGRATIONS: &[&[&str]] = &[&["CREATE TABLE buckets (
        region TEXT NOT NULL,
        name TEXT NOT NULL,
        id TEXT NOT NULL UNIQUE,
        id_tail TEXT NOT NULL UNIQUE,
        scheme TEXT NOT NULL,
        created_at INTEGER NOT NULL,
        PRIMARY KEY (region, name)
    ) WITHOUT ROWID"]];

pub(crate) struct AccountState {
    services: Rc<Services>,
    db: Db,
}

operations!(AccountState: CreateBucket, FindBucket, FindBucketOfTable, ForgetBucket, ListBuckets);

impl AccountState {
    pub(crate) fn open(services: Rc<Services>, sql: Box<dyn Sql>) -> Result<Self> {
        Ok(Self { services, db: Db::open(sql, MIGRATIONS)? })
    }

    pub(crate) async fn handle(&self, message: &[u8]) -> Result<Vec<u8>> {
        rpc::serve(message, async |message: Message<'_, (), _>| {
            dispatch(self, message.name, message.arguments).await
        })
        .await
    }
}
