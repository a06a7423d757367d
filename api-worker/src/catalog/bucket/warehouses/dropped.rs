//! Dropping an entry, and bringing it back for as long as its files are kept.

use edge_tables_shared::{
    ErrorKind, Result,
    names::{NamespaceName, TableName},
    policy::{Action, Name, Subject},
    refuse,
    tables::{DroppedTable, JobType, Maintenance, Timestamp},
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::ownership::Detached;
use crate::{
    catalog::{
        Identifier, Page, PageRequest,
        bucket::{
            Call, Class, Entry, Kind,
            access::{
                rights::READ_AND_WRITE,
                stored::{FormerPolicy, StoredPolicy},
            },
            settings::{Owner, Setting},
        },
        paging::Pager,
        rpc::Operation,
    },
    metadata::{DELETION_PROTECTION, Document, TableMetadata, ViewMetadata, is_protected},
    ports::{DAY_MS, params},
};

/// A dropped entry as it last was. Its policy is kept as a [`FormerPolicy`].
#[derive(Serialize, Deserialize)]
pub(super) struct Former {
    pub(super) entry: Entry,
    maintenance: Option<Maintenance>,
}

impl Setting for Former {
    const NAME: &'static str = "former entry";
}

/// Removes an entry, and gives it as it last was.
#[derive(Serialize, Deserialize)]
pub(crate) struct DropEntry {
    pub(crate) class: Class,
    pub(crate) at: Identifier,
    pub(crate) version_token: Option<String>,
    pub(crate) files: Files,
}

/// What becomes of a dropped entry's files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Files {
    Purge,
    /// They stay for the time in which they can be registered again.
    Keep,
    /// They stay likewise, and the caller is shown the metadata.
    HandOver,
}

impl Operation<Call> for DropEntry {
    type Reply = Entry;

    async fn run(self, call: &Call) -> Result<Entry> {
        let actions: &[_] = match self.files {
            Files::HandOver => &[Action::DeleteTable, Action::GetTableData],
            Files::Purge | Files::Keep => &[Action::DeleteTable],
        };
        let (entry, _held) = call.lock_entry(self.class, &self.at, actions).await?;
        entry.check_token(self.version_token.as_deref())?;
        call.refuse_if_protected(&entry).await?;
        let state = if self.files == Files::Purge { Detached::Purging } else { Detached::Dropped };
        call.commit(|| call.remove(&entry, state).map(|()| entry))
    }
}

impl Call {
    async fn asks_for_protection<D: Document>(&self, entry: &Entry) -> bool {
        let document = self.current_metadata::<D>(entry).await;
        document.and_then(|document| is_protected(document.properties())) == Ok(true)
    }

    pub(in crate::catalog::bucket) async fn refuse_if_protected(
        &self,
        entry: &Entry,
    ) -> Result<()> {
        // The row has the answer, so that a table whose metadata is lost can still be deleted. One
        // that release 0.1.0 last wrote has none.
        let is_protected = match (&entry.is_protected, entry.kind) {
            (Some(known), _) => known.0,
            (None, _) if entry.metadata_location.is_none() => false,
            (None, Kind::Table) => self.asks_for_protection::<TableMetadata>(entry).await,
            (None, Kind::View) => self.asks_for_protection::<ViewMetadata>(entry).await,
        };
        if is_protected {
            refuse!(
                Forbidden,
                "\"{}\" has deletion protection. Set its property {DELETION_PROTECTION} to false \
                 first.",
                entry.identifier
            );
        }
        Ok(())
    }

    /// The caller holds the entry's lock, and has seen that it is not protected.
    pub(in crate::catalog::bucket) fn remove(&self, entry: &Entry, state: Detached) -> Result<()> {
        let owner = Owner::Table(entry.id);
        let policy = self.state.setting(owner)?.map(FormerPolicy);
        // The key stays in `table_keys`, where a new master key reaches it.
        let former = Former {
            entry: Entry { table_key: None, ..entry.clone() },
            maintenance: self.state.setting(owner)?,
        };
        self.db().run("DELETE FROM entries WHERE id = ?", params![entry.id])?;
        self.detach(entry.id, &entry.identifier, state)?;
        self.state.set(owner, Some(&former).filter(|_| state == Detached::Dropped))?;
        self.state.set(owner, policy.as_ref())
    }

    pub(super) fn former(&self, id: Uuid) -> Result<Option<Former>> {
        self.state.setting(Owner::Table(id))
    }

    pub(super) fn forget_former(&self, id: Uuid) -> Result<()> {
        self.state.set::<Former>(Owner::Table(id), None)
    }

    /// Like [`attach`](Self::attach), and gives a dropped entry its maintenance settings back.
    pub(in crate::catalog::bucket) fn reattach(&self, id: Uuid) -> Result<()> {
        let maintenance = self.former(id)?.and_then(|former| former.maintenance);
        self.attach(id)?;
        self.state.set(Owner::Table(id), maintenance.as_ref())
    }

    /// The time of a dropped table may be up before the alarm has said so.
    fn can_be_restored(&self, id: Uuid) -> Result<bool> {
        let earliest = self.state.services.maintenance_now() - self.state.files_kept_ms()?;
        self.db().exists(
            "SELECT 1 FROM detached WHERE id = ? AND state = ? AND since > ?",
            params![id, Detached::Dropped, earliest],
        )
    }

    /// Inserts an entry that has existed before. Its history may have grown old meanwhile, so the
    /// jobs leave it as it is for a day, or until its next commit.
    pub(in crate::catalog::bucket) fn revive(&self, entry: &Entry) -> Result<Entry> {
        let entry = self.insert_row(entry)?;
        if entry.kind == Kind::Table {
            let tomorrow = self.state.services.maintenance_now() + DAY_MS;
            for job in JobType::ALL {
                self.state.schedule_by(entry.id, job, tomorrow)?;
            }
        }
        Ok(entry)
    }
}

/// Lists the tables that [`RestoreTable`] can bring back, by namespace, name and id.
#[derive(Serialize, Deserialize)]
pub(crate) struct ListDroppedTables(pub(crate) PageRequest);

impl Operation<Call> for ListDroppedTables {
    type Reply = Page<DroppedTable>;

    async fn run(self, call: &Call) -> Result<Self::Reply> {
        #[derive(Deserialize)]
        struct Row {
            id: Uuid,
            #[serde(flatten)]
            at: Identifier,
            since: i64,
            position: String,
        }

        call.rights(Subject { namespace: Name::Any, table: Name::Any, id: None })?
            .require(&[Action::ListTables])?;
        let pager = Pager::new(&format!("dropped tables {}", call.bucket.id), self.0)?;
        let kept = call.state.files_kept_ms()?;
        let rows = |after: &str| {
            call.db().all(
                "SELECT id, namespace, detached.name, since,
                    namespace || '.' || detached.name || '.' || id AS position
                 FROM detached JOIN settings ON owner = id AND settings.name = ?
                 WHERE state = ? AND since > ? AND value ->> '$.entry.kind' = ? AND position > ?
                    AND detached.name >= ? AND detached.name < ?
                 ORDER BY position LIMIT ?",
                params![
                    Former::NAME,
                    Detached::Dropped,
                    call.state.services.maintenance_now() - kept,
                    Kind::Table,
                    after,
                    pager.lowest,
                    pager.beyond,
                    pager.limit()
                ],
            )
        };
        let is_visible =
            |row: &Row| Ok(call.rights(row.at.subject(Some(row.id)))?.allow(Action::ListTables));
        let Page { items, next } = pager.page(rows, |row| row.position.clone(), is_visible)?;
        let tables = items.into_iter().map(|Row { id, at, since, .. }| DroppedTable {
            table_id: id,
            namespace: [at.namespace],
            name: at.name,
            dropped_at: Timestamp(since),
            expires_at: Timestamp(since + kept),
        });
        Ok(Page { items: tables.collect(), next })
    }
}

/// Brings a dropped table back as it was, under its last name unless another is given.
#[derive(Serialize, Deserialize)]
pub(crate) struct RestoreTable {
    pub(crate) id: Uuid,
    pub(crate) namespace: Option<NamespaceName>,
    pub(crate) name: Option<TableName>,
}

impl Operation<Call> for RestoreTable {
    type Reply = Entry;

    async fn run(self, call: &Call) -> Result<Entry> {
        let Self { id, namespace, name } = self;
        let _held = call.state.locks.hold([id]).await;
        let dropped = if call.can_be_restored(id)? { call.usable(id)? } else { None };
        let former = call.former(id)?.filter(|former| former.entry.kind == Kind::Table);
        let Some((usable, Former { entry, .. })) = dropped.zip(former) else {
            call.rights(Subject { namespace: Name::Any, table: Name::Any, id: None })?
                .require(&[Action::CreateTable])?;
            return Err(ErrorKind::NoSuchTable.because(format!(
                "No dropped table of this table bucket has the id {id}. One that was deleted or \
                 purged, or whose time is up, cannot be restored."
            )));
        };
        let warehouse = usable.open(call, READ_AND_WRITE)?;
        let at = Identifier {
            namespace: namespace.unwrap_or(usable.at.namespace),
            name: name.unwrap_or(usable.at.name),
        };
        call.table_rights(&at, None)?.require(&[Action::CreateTable])?;
        call.check_room_for(&at)?;
        let location = entry.metadata_location.clone().unwrap_or_default();
        let pointer = call.inspect_as(entry.kind, &warehouse, location).await?;
        call.commit(|| {
            let policy = call.state.setting(Owner::Table(id))?.map(|FormerPolicy(policy)| policy);
            call.reattach(id)?;
            call.state.set::<StoredPolicy>(Owner::Table(id), policy.as_ref())?;
            call.revive(&Entry { identifier: at, ..entry }.pointing_at(&pointer).changed_by(call))
        })
    }
}
