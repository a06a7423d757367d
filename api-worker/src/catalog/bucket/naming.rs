//! Changing or taking away the name of a table or view.

use edge_tables_shared::Result;
use serde::{Deserialize, Serialize};

use super::{Call, Class, Entry, warehouses::Detached};
use crate::{
    catalog::{Identifier, rpc::Operation},
    ports::params,
};

#[derive(Serialize, Deserialize)]
pub(crate) struct RenameEntry {
    pub(crate) class: Class,
    pub(crate) from: Identifier,
    pub(crate) to: Identifier,
    pub(crate) version_token: Option<String>,
}

impl Operation<Call> for RenameEntry {
    type Reply = ();

    async fn run(self, call: &Call) -> Result<()> {
        let (entry, _held) = call.lock_entry(self.class, &self.from).await?;
        entry.check_token(self.version_token.as_deref())?;
        call.commit(|| {
            let namespace_id = call.check_name_is_free(&self.to)?;
            call.swap(&Entry { identifier: self.to, namespace_id, ..entry }).map(drop)
        })
    }
}

/// Removes an entry, and gives it as it last was.
#[derive(Serialize, Deserialize)]
pub(crate) struct DropEntry {
    pub(crate) class: Class,
    pub(crate) at: Identifier,
    pub(crate) version_token: Option<String>,
    /// Whether the files go at once, rather than after the time in which they can be registered.
    pub(crate) purge: bool,
}

impl Operation<Call> for DropEntry {
    type Reply = Entry;

    async fn run(self, call: &Call) -> Result<Entry> {
        let (entry, _held) = call.lock_entry(self.class, &self.at).await?;
        entry.check_token(self.version_token.as_deref())?;
        let state = if self.purge { Detached::Purging } else { Detached::Dropped };
        call.commit(|| call.remove(&entry, state).map(|()| entry))
    }
}

impl Call {
    /// The caller holds the entry's lock.
    pub(super) fn remove(&self, entry: &Entry, state: Detached) -> Result<()> {
        self.db().run("DELETE FROM entries WHERE id = ?", params![entry.id])?;
        self.detach(entry.id, &entry.identifier, state)
    }
}
