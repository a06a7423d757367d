//! The account object: which buckets and principals exist. Isolates remember its answers, so it is
//! not asked on every request.

mod backup;
mod buckets;
mod principals;

use std::rc::Rc;

pub(crate) use backup::{BeginRestore, CopyAccount, EndRestore, FindBucketById, Restoring};
pub(crate) use buckets::{BucketRecord, CreateBucket, ListBuckets};
pub(super) use buckets::{FindBucket, FindBucketOfTable, ForgetBucket, no_such_bucket};
use edge_tables_shared::Result;
pub(super) use principals::FindKey;
pub(crate) use principals::{
    CreatePrincipal, DeletePrincipal, ListPrincipals, PrincipalRecord, RewrapSecrets, RotateKey,
};

use super::rpc::{self, Message, operations};
use crate::ports::{Db, Services, Sql};

const MIGRATIONS: &[&[&str]] = &[FIRST, SECOND];

const FIRST: &[&str] = &[
    "CREATE TABLE buckets (
        region TEXT NOT NULL,
        name TEXT NOT NULL,
        id TEXT NOT NULL UNIQUE,
        id_tail TEXT NOT NULL UNIQUE,
        scheme TEXT NOT NULL,
        created_at INTEGER NOT NULL,
        created_encrypted TEXT NOT NULL,
        PRIMARY KEY (region, name)
    ) WITHOUT ROWID",
    "CREATE TABLE principals (
        name TEXT PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        key_id TEXT NOT NULL UNIQUE,
        secret TEXT NOT NULL,
        created_at INTEGER NOT NULL,
        key_created_at INTEGER NOT NULL
    ) WITHOUT ROWID",
];

/// It has a row while a backup is being restored.
const SECOND: &[&str] = &["CREATE TABLE restoring (backup_id TEXT PRIMARY KEY)"];

pub(crate) struct AccountState {
    services: Rc<Services>,
    db: Db,
}

operations!(AccountState:
    CreateBucket, FindBucket, FindBucketOfTable, ForgetBucket, ListBuckets,
    CreatePrincipal, RotateKey, DeletePrincipal, ListPrincipals, FindKey, RewrapSecrets,
    CopyAccount, FindBucketById, BeginRestore, EndRestore, Restoring,
);

impl AccountState {
    pub(crate) fn open(services: Rc<Services>, sql: Box<dyn Sql>) -> Result<Self> {
        Ok(Self { services, db: Db::open(sql, MIGRATIONS)? })
    }

    pub(crate) async fn handle(&self, message: &[u8]) -> Result<Vec<u8>> {
        rpc::serve(&self.services, message, async |message: Message<'_, (), _>| {
            dispatch(self, message.name, message.arguments).await
        })
        .await
    }
}
