//! A bucket's end. Closing is one step here, where emptiness can be checked; the account object is
//! told afterwards, again and again if need be.

use edge_tables_shared::{Result, policy::Action, refuse};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{BucketState, Call, warehouses::ownership::Detached};
use crate::{
    catalog::{
        account::{ForgetBucket, no_such_bucket},
        rpc::{self, Operation},
    },
    ports::{Db, Target, params},
};

/// Succeeds if the bucket exists.
#[derive(Serialize, Deserialize)]
pub(crate) struct GetBucket;

impl Operation<Call> for GetBucket {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        call.require_on_bucket(Action::GetTableBucket)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DeleteBucket;

impl Operation<Call> for DeleteBucket {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        call.require_on_bucket(Action::DeleteTableBucket)?;
        let db = call.db();
        call.commit(|| {
            if db.exists("SELECT 1 FROM namespaces LIMIT 1", &[])? {
                refuse!(
                    NotEmpty,
                    "The table bucket is not empty. Delete its tables and namespaces first."
                );
            }
            call.state.may_be_closed.set(true);
            db.run("INSERT INTO closed VALUES (?, 0)", params![call.bucket.id])?;
            db.run("UPDATE detached SET state = ?", params![Detached::Purging])
        })?;
        call.state.tell_account_if_closed().await
    }
}

pub(super) fn is_closed(db: &Db) -> Result<bool> {
    db.exists("SELECT 1 FROM closed", &[])
}

impl BucketState {
    pub(super) fn refuse_if_closed(&self) -> Result<()> {
        if self.may_be_closed.get() && is_closed(&self.db)? {
            Err(no_such_bucket())
        } else {
            Ok(())
        }
    }

    pub(super) async fn ensure_open(&self) -> Result<()> {
        let open = self.refuse_if_closed();
        if open.is_err() {
            self.tell_account_if_closed().await?;
        }
        open
    }

    pub(super) fn unreported_closing(&self) -> Result<Option<Uuid>> {
        if !self.may_be_closed.get() {
            return Ok(None);
        }
        self.db.value("SELECT bucket_id AS value FROM closed WHERE NOT forgotten", &[])
    }

    pub(super) async fn tell_account_if_closed(&self) -> Result<()> {
        let Some(id) = self.unreported_closing()? else { return Ok(()) };
        rpc::call(&self.services, Target::Account, (), &ForgetBucket { id }).await?;
        self.db.run("UPDATE closed SET forgotten = 1", &[])
    }
}
