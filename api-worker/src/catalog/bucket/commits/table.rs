//! What a commit does to one table. Commits take turns under its lock, so each is checked against the
//! result of the one before, and only a requirement that really fails refuses it.

use edge_tables_shared::{Result, refuse};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::publish::{Destination, Draft};
use crate::{
    catalog::{
        Identifier,
        bucket::{
            Call, Class, Entry, Kind,
            access::rights::{COMMIT, CREATE_WITH_FILES, READ_AND_WRITE},
            locks::Held,
            warehouses::{ownership::Detached, recent::Landing},
        },
    },
    metadata::{Requirement, TableEdit, TableMetadata, TableUpdate},
    scan::Root,
    warehouse::{Key, Location},
};

/// A commit to one table.
#[derive(Serialize, Deserialize)]
pub(crate) struct CommitTable {
    pub(crate) at: Identifier,
    pub(crate) requirements: Vec<Requirement>,
    pub(crate) updates: Vec<TableUpdate>,
}

pub(super) async fn lock_tables(
    call: &Call,
    commits: &[CommitTable],
) -> Result<(Vec<Option<Entry>>, Held)> {
    let names: Vec<_> = commits.iter().map(|commit| &commit.at).collect();
    let creating = commits.iter().filter(|commit| commit.creates());
    let staged: Vec<_> = creating.filter_map(CommitTable::claimed_warehouse).collect();
    call.lock_entries(&names, &staged).await
}

impl CommitTable {
    pub(super) fn creates(&self) -> bool {
        self.requirements.contains(&Requirement::Create)
    }

    fn landing(&self, call: &Call) -> Result<Landing> {
        let roots = self.updates.iter().filter_map(Root::added_by).collect();
        Ok(Landing { fingerprint: call.fingerprint(self)?, roots })
    }

    /// For a commit that was refused: the table, if that was because this very commit is in it. A
    /// writer that is told of a conflict deletes its files, so a repeat must be told of success.
    pub(super) fn landed_in<'a>(
        &self,
        call: &Call,
        found: Option<&'a Entry>,
    ) -> Result<Option<&'a Entry>> {
        let Some(entry) = found else { return Ok(None) };
        // The reply shows the table as it is now.
        let actions = if self.creates() { READ_AND_WRITE } else { COMMIT };
        let is_repeat = call.has_landed(entry.id, &call.fingerprint(self)?)?
            && call.table_rights(&self.at, Some(entry.id))?.require(actions).is_ok();
        Ok(is_repeat.then_some(entry))
    }

    /// The warehouse that a creating commit says was staged for it.
    fn claimed_warehouse(&self) -> Option<Uuid> {
        let by_location = self.updates.iter().rev().find_map(|update| match update {
            TableUpdate::SetLocation { location } => Some(Location::parse(location)?.warehouse),
            _ => None,
        });
        by_location.or_else(|| {
            self.updates.iter().find_map(|update| match update {
                TableUpdate::AssignUuid { uuid } => Some(*uuid),
                _ => None,
            })
        })
    }

    /// The table's next metadata file and its content, or `None` if the commit only checks
    /// requirements.
    pub(in crate::catalog::bucket) async fn draft(
        &self,
        call: &Call,
        entry: Option<Entry>,
    ) -> Result<Option<(Draft, TableMetadata)>> {
        if self.creates() {
            return self.draft_first(call).await.map(Some);
        }
        let entry = call.admit(Class::Table, &self.at, entry, COMMIT)?;
        let mut table: TableMetadata = call.current_metadata(&entry).await?;
        table.normalise();
        self.check(&table)?;
        (!self.updates.is_empty()).then(|| self.apply(call, &entry, table)).transpose()
    }

    pub(super) fn check(&self, table: &TableMetadata) -> Result<()> {
        self.requirements.iter().try_for_each(|requirement| requirement.check(table))
    }

    /// The file that is to follow `entry`'s, and its content.
    pub(super) fn apply(
        &self,
        call: &Call,
        entry: &Entry,
        table: TableMetadata,
    ) -> Result<(Draft, TableMetadata)> {
        let edit = TableEdit::new(table, entry.metadata_location.as_deref(), call.now());
        let edited = edit.apply(&self.updates)?;

        let warehouse = call.warehouse_of(entry);
        let deletes = edited.table.properties.get("write.metadata.delete-after-commit.enabled");
        let obsolete = (edited.forgotten_files.iter())
            .filter(|_| deletes.is_some_and(|value| value.eq_ignore_ascii_case("true")))
            .filter_map(|location| warehouse.key_of(location).ok().filter(Key::is_metadata))
            .collect();
        let mut draft = Draft::new(Destination::Existing(entry.clone()), warehouse, &edited.table)?;
        draft.obsolete = obsolete;
        draft.landings.push(self.landing(call)?);
        Ok((draft, edited.table))
    }

    async fn draft_first(&self, call: &Call) -> Result<(Draft, TableMetadata)> {
        call.table_rights(&self.at, None)?.require(CREATE_WITH_FILES)?;
        if self.requirements.iter().any(|requirement| *requirement != Requirement::Create) {
            refuse!(Invalid, "A commit with assert-create can have no other requirement.");
        }
        call.check_room_for(&self.at)?;
        // A claim to any other warehouse leads to a fresh one, and so to a location outside it.
        let claimed = self.claimed_warehouse().map(|id| call.usable(id)).transpose()?.flatten();
        let (destination, warehouse) = match claimed
            .filter(|claimed| claimed.state == Some(Detached::Staged))
        {
            Some(staged) => {
                // Under another name, the files come under other policies.
                let actions = if staged.at == self.at { &[] } else { READ_AND_WRITE };
                (Destination::Staged(self.at.clone(), Kind::Table), staged.open(call, actions)?)
            }
            None => {
                (Destination::Fresh(self.at.clone(), Kind::Table), call.new_warehouse(false).await?)
            }
        };
        let now = call.now();
        let blank = TableMetadata::blank(warehouse.id, warehouse.root(), now);
        let edited = TableEdit::new(blank, None, now).apply(&self.updates)?;
        let mut draft = Draft::new(destination, warehouse, &edited.table)?;
        draft.landings.push(self.landing(call)?);
        Ok((draft, edited.table))
    }
}
