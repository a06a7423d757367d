//! Pointing an entry at a metadata file that a client wrote, or that a dropped table left.

use edge_tables_shared::{Error, ErrorKind, Result, policy::Action, quoted, refuse};
use serde::{Deserialize, Serialize};

use super::publish::Published;
use crate::{
    catalog::{
        Identifier,
        bucket::{
            Call, Class, Entry,
            access::rights::READ_AND_WRITE,
            names::inspection::invalid_location,
            warehouses::{ownership::Detached, recent::Landing},
        },
        rpc::Operation,
    },
    metadata::TableMetadata,
    scan::Root,
    warehouse::Location,
};

/// `UpdateTableMetadataLocation`.
#[derive(Serialize, Deserialize)]
pub(crate) struct MovePointer {
    pub(crate) at: Identifier,
    pub(crate) version_token: String,
    pub(crate) location: String,
}

impl Operation<Call> for MovePointer {
    type Reply = Entry;

    async fn run(self, call: &Call) -> Result<Entry> {
        let (entry, _held) = call
            .lock_entry(Class::AnyTable, &self.at, &[Action::UpdateTableMetadataLocation])
            .await?;
        entry.check_token(Some(&self.version_token))?;
        // This is also the way to mend a table whose metadata is lost.
        let current = call.current_metadata::<TableMetadata>(&entry).await;
        let reached = match current {
            Err(error) if error.kind == ErrorKind::Busy => return Err(error),
            current => current.map_or(0, |table| table.last_sequence_number),
        };
        let (warehouse, fingerprint) = (call.warehouse_of(&entry), call.fingerprint(&self)?);
        let (pointer, table) = call.inspect::<TableMetadata>(&warehouse, self.location).await?;
        if let Some(own) = entry.metadata_uuid.filter(|own| *own != pointer.uuid) {
            let cause = format!("Its table-uuid is {}, but this table's is {own}.", pointer.uuid);
            return Err(invalid_location(Error::invalid(cause)));
        }
        let new = table.snapshots.iter().filter(|snapshot| snapshot.sequence_number > reached);
        let landing = Landing { fingerprint, roots: new.map(Root::from).collect() };
        drop(table);
        let added = warehouse.check_added(&landing.roots).await?;
        call.commit(|| {
            call.note_landing(&warehouse, &landing, &added)?;
            call.swap_pointer(&entry, &pointer)
        })
    }
}

/// Gives a name to the files of a dropped table or view.
#[derive(Serialize, Deserialize)]
pub(crate) struct Register {
    pub(crate) class: Class,
    pub(crate) at: Identifier,
    pub(crate) location: String,
    /// Whether an entry that has the name gives way.
    pub(crate) overwrite: bool,
}

impl Operation<Call> for Register {
    type Reply = Published;

    async fn run(self, call: &Call) -> Result<Published> {
        let Self { class, at, location, overwrite } = self;
        let id = Location::parse(&location).map(|location| location.warehouse);
        let (mut found, _held) = call.lock_entries(&[&at], id.as_slice()).await?;
        let replaced =
            found.pop().flatten().filter(|entry| overwrite && entry.kind == class.kind());
        call.table_rights(&at, None)?.require(&[Action::CreateTable])?;
        let usable = id.map(|id| call.usable(id)).transpose()?.flatten();
        let warehouse =
            usable.as_ref().map(|usable| usable.open(call, READ_AND_WRITE)).transpose()?;
        let is_own = replaced.as_ref().is_some_and(|entry| Some(entry.id) == id);
        match &replaced {
            Some(entry) => {
                let action =
                    if is_own { Action::UpdateTableMetadataLocation } else { Action::DeleteTable };
                call.table_rights(&at, Some(entry.id))?.require(&[action])?;
            }
            None => _ = call.check_name_is_free(&at)?,
        }
        if !is_own && usable.is_some_and(|usable| usable.state.is_none()) {
            refuse!(
                AlreadyExists,
                "A table or view already exists in that warehouse, and two cannot share one. Drop \
                 or rename it instead."
            );
        }
        let Some(warehouse) = warehouse else {
            return Err(invalid_location(Error::invalid(format!(
                "{} is not in the warehouse of a table that was dropped from this table bucket and \
                 whose files are still kept.",
                quoted(&location)
            ))));
        };

        let id = warehouse.id;
        let pointer = call.inspect_as(class.kind(), &warehouse, location).await?;
        if let Some(entry) = replaced.as_ref().filter(|_| !is_own) {
            call.refuse_if_protected(entry).await?;
        }
        call.commit(|| {
            match &replaced {
                Some(entry) if is_own => {
                    return Ok(call.swap_pointer(entry, &pointer)?.into());
                }
                Some(entry) => call.remove(entry, Detached::Dropped)?,
                None => {}
            }
            call.reattach(id)?;
            let entry = call.insert(&at, id, class.kind(), Some(&pointer))?;
            call.table_changed(&entry, false).map(|()| entry.into())
        })
    }
}
