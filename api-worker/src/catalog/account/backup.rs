//! The account's records as a backup holds them, and the restore that is under way.
//!
//! Only an empty service begins a restore, and records are taken only until it ends. So a backup
//! cannot bring back what a service in use has deleted, or undo what it has changed.

use edge_tables_shared::{Result, refuse};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{AccountState, BucketRecord, PrincipalRecord, no_such_bucket};
use crate::{catalog::rpc::Operation, ports::params};

#[derive(Serialize, Deserialize)]
pub(crate) struct CopyAccount;

impl Operation<AccountState> for CopyAccount {
    type Reply = (Vec<PrincipalRecord>, Vec<BucketRecord>);

    async fn run(self, AccountState { db, .. }: &AccountState) -> Result<Self::Reply> {
        // A scheduled backup would replace the only whole copy with a part of it.
        if db.exists("SELECT 1 FROM restoring", &[])? {
            refuse!(
                Conflict,
                "The service is in the middle of a restore. Finish that, or give it up with DELETE \
                 /admin/restore."
            );
        }
        Ok((db.all("SELECT * FROM principals", &[])?, db.all("SELECT * FROM buckets", &[])?))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct FindBucketById(pub(crate) Uuid);

impl Operation<AccountState> for FindBucketById {
    type Reply = BucketRecord;

    async fn run(self, account: &AccountState) -> Result<BucketRecord> {
        let query = "SELECT * FROM buckets WHERE id = ?";
        account.db.first(query, params![self.0])?.ok_or_else(no_such_bucket)
    }
}

/// Begins to restore the backup with this id, or goes on with it.
#[derive(Serialize, Deserialize)]
pub(crate) struct BeginRestore(pub(crate) Uuid);

impl Operation<AccountState> for BeginRestore {
    type Reply = ();

    async fn run(self, AccountState { db, .. }: &AccountState) -> Result<()> {
        if db.exists("SELECT 1 FROM restoring WHERE backup_id = ?", params![self.0])? {
            return Ok(());
        }
        if db.exists("SELECT 1 FROM buckets UNION ALL SELECT 1 FROM principals LIMIT 1", &[])? {
            refuse!(
                NotEmpty,
                "The service is not empty. A backup is restored only into one that has no table \
                 bucket and no principal."
            );
        }
        db.run("DELETE FROM restoring", &[])?;
        db.run("INSERT INTO restoring VALUES (?)", params![self.0])
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EndRestore;

impl Operation<AccountState> for EndRestore {
    type Reply = ();

    const IS_REPEATABLE: bool = false;

    async fn run(self, account: &AccountState) -> Result<()> {
        account.db.run("DELETE FROM restoring", &[])
    }
}

/// Fails unless a restore is under way. It adds the record, if one is given that is not yet there.
#[derive(Serialize, Deserialize)]
pub(crate) enum Restoring {
    Check,
    Principal(PrincipalRecord),
    Bucket(BucketRecord),
}

impl Operation<AccountState> for Restoring {
    type Reply = ();

    async fn run(self, account: &AccountState) -> Result<()> {
        let db = &account.db;
        if !db.exists("SELECT 1 FROM restoring", &[])? {
            refuse!(Invalid, "No restore is under way. Begin one with POST /admin/restore.");
        }
        let has = |table, id: String| {
            db.exists(&format!("SELECT 1 FROM {table} WHERE id = ?"), params![id])
        };
        match self {
            Self::Principal(principal) if !has("principals", principal.id.clone())? => {
                principal.insert(db)
            }
            Self::Bucket(bucket) if !has("buckets", bucket.id.to_string())? => {
                account.add_bucket(&bucket)
            }
            _ => Ok(()),
        }
    }
}
