//! The end of every create and commit: write new metadata files, then move all the pointers in one
//! step.

use std::cell::Cell;

use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{
    catalog::{
        Identifier,
        bucket::{
            Call, Entry, Kind,
            names::entries::Pointer,
            warehouses::{ownership::Detached, recent::Landing},
        },
        rpc,
        warehouse_object::WriteDraft,
    },
    metadata::Document,
    ports::Target,
    scan::Added,
    warehouse::{Key, Warehouse, encode},
};

/// For a transaction. Each holds a few manifests in memory.
const WRITES_AT_ONCE: usize = 6;

/// The object has six connections, and writing a draft takes two or more.
const OWN_WRITES: usize = 2;

/// Passing a draft on copies it several times.
const MAX_PASSED_BYTES: usize = 512 << 10;

/// Counts one while it lives.
struct Counted<'a>(&'a Cell<usize>);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.update(|count| count - 1);
    }
}

/// An entry after a change.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Published {
    pub(crate) entry: Entry,
    /// Its metadata, where that was at hand. It spares the Worker a read from R2.
    pub(crate) metadata: Option<Box<RawValue>>,
}

impl From<Entry> for Published {
    fn from(entry: Entry) -> Self {
        Self { entry, metadata: None }
    }
}

/// The entry that a new metadata file is for.
#[derive(Clone)]
pub(super) enum Destination {
    Existing(Entry),
    /// A new entry, in a warehouse that was staged for it.
    Staged(Identifier, Kind),
    /// A new entry, in a warehouse that nobody has been told of.
    Fresh(Identifier, Kind),
}

/// A metadata file that has been checked and not yet written.
#[derive(Clone)]
pub(in crate::catalog::bucket) struct Draft {
    destination: Destination,
    warehouse: Warehouse,
    key: Key,
    pointer: Pointer,
    text: Bytes,
    /// Files to delete once this one is current.
    pub(super) obsolete: Vec<Key>,
    /// The commits to a table that it holds.
    pub(super) landings: Vec<Landing>,
}

impl Draft {
    pub(super) fn new(
        destination: Destination,
        warehouse: Warehouse,
        document: &impl Document,
    ) -> Result<Self> {
        let previous = match &destination {
            Destination::Existing(entry) => entry.metadata_location.as_deref(),
            Destination::Staged(..) | Destination::Fresh(..) => None,
        };
        let text = encode(&warehouse, document)?;
        let key = warehouse.next_metadata_key(document, previous)?;
        let pointer = Pointer::new(warehouse.location_of(&key), document)?;
        Ok(Self {
            destination,
            warehouse,
            key,
            pointer,
            text,
            obsolete: Vec::new(),
            landings: Vec::new(),
        })
    }

    pub(super) fn size(&self) -> usize {
        self.text.len()
    }
}

/// For a failed write before the pointers move, which must not be taken for an unknown outcome.
fn not_committed(failure: Error) -> Error {
    if failure.is_refusal() {
        return failure;
    }
    ErrorKind::Busy.because(format!("Nothing was committed. {failure}"))
}

impl Call {
    /// Makes all the drafts current, or none. The caller holds their locks. `reply` makes the
    /// operation's reply from the new entries, in the same transaction.
    pub(in crate::catalog::bucket) async fn publish<T: Serialize>(
        &self,
        drafts: &[Draft],
        reply: impl FnOnce(&[Entry]) -> Result<T>,
    ) -> Result<T> {
        self.mark_fresh_warehouses(drafts, Detached::Staged)?;
        let landings =
            || drafts.iter().flat_map(|d| d.landings.iter().map(|each| (&d.warehouse, each)));
        let writes = stream::iter(drafts).map(|draft| self.write(draft)).buffered(WRITES_AT_ONCE);
        // Every write has ended before any file is withdrawn.
        let written: Result<Vec<_>> = writes.collect::<Vec<_>>().await.into_iter().collect();
        let added = match written.map(|added| added.into_iter().flatten().collect::<Vec<_>>()) {
            Ok(added) => added,
            Err(failure) => {
                self.withdraw(drafts).await;
                return Err(not_committed(failure));
            }
        };

        let mut entries = Vec::new();
        let outcome = self.commit(|| {
            for ((warehouse, landing), added) in landings().zip(&added) {
                self.note_landing(warehouse, landing, added)?;
            }
            entries = drafts.iter().map(|draft| self.make_current(draft)).collect::<Result<_>>()?;
            reply(&entries)
        });
        match &outcome {
            Ok(_) => {
                for (draft, entry) in drafts.iter().zip(&entries) {
                    self.state.cache.metadata.put(
                        entry.id,
                        &entry.version_token,
                        draft.text.clone(),
                    );
                    // The commit stands whether or not this works.
                    _ = draft.warehouse.delete(&draft.obsolete).await;
                }
            }
            Err(error) if error.is_refusal() => self.withdraw(drafts).await,
            // The pointers may have moved, so the files stay.
            Err(_) => {}
        }
        outcome
    }

    /// Writes a draft's file, and gives what each of its commits adds.
    async fn write(&self, draft: &Draft) -> Result<Vec<Added>> {
        let Draft { warehouse, key, text, landings, .. } = draft;
        let roots: Vec<_> = landings.iter().map(|landing| landing.roots.clone()).collect();
        let writing = &self.state.writing;
        if writing.get() < OWN_WRITES || text.len() > MAX_PASSED_BYTES {
            writing.update(|count| count + 1);
            let _counted = Counted(writing);
            return warehouse.write_draft(key, text.clone(), &roots).await;
        }
        let operation = WriteDraft {
            site: **warehouse,
            table_key: warehouse.table_key().cloned(),
            key: key.clone(),
            text: String::from_utf8(text.to_vec()).map_err(Error::internal)?,
            roots,
        };
        rpc::call(&self.services, Target::Warehouse(warehouse.id), (), &operation).await
    }

    pub(super) async fn publish_one(&self, draft: Draft) -> Result<Published> {
        self.publish_and(draft, |_| Ok(())).await
    }

    /// Like [`publish_one`](Self::publish_one), and runs `also` in the same transaction.
    pub(super) async fn publish_and(
        &self,
        draft: Draft,
        also: impl FnOnce(&Published) -> Result<()>,
    ) -> Result<Published> {
        let reply = |entries: &[Entry]| {
            let entry = entries.first().ok_or_else(|| Error::internal("Nothing was published."))?;
            let published = Published::from(entry.clone());
            also(&published).map(|()| published)
        };
        Ok(self.with_cached_metadata(self.publish(&[draft], reply).await?.entry))
    }

    pub(super) fn with_cached_metadata(&self, entry: Entry) -> Published {
        let text = self.state.cache.metadata.get(entry.id, &entry.version_token);
        Published { metadata: text.and_then(|text| serde_json::from_slice(&text).ok()), entry }
    }

    fn make_current(&self, draft: &Draft) -> Result<Entry> {
        match &draft.destination {
            Destination::Existing(entry) => self.swap_pointer(entry, &draft.pointer),
            Destination::Staged(at, kind) | Destination::Fresh(at, kind) => {
                self.attach(draft.warehouse.id)?;
                let entry = self.insert(at, draft.warehouse.id, *kind, Some(&draft.pointer))?;
                // A staged table comes with its first rows.
                if matches!(draft.destination, Destination::Staged(..)) {
                    self.table_changed(&entry, false)?;
                }
                Ok(entry)
            }
        }
    }

    fn mark_fresh_warehouses(&self, drafts: &[Draft], state: Detached) -> Result<()> {
        for draft in drafts {
            if let Destination::Fresh(at, _) = &draft.destination {
                self.detach(draft.warehouse.id, at, state)?;
                self.keep_key(&draft.warehouse)?;
                self.state.arm()?;
            }
        }
        Ok(())
    }

    /// Deletes files that no pointer can have moved to. What this misses, clean-up finds later.
    async fn withdraw(&self, drafts: &[Draft]) {
        _ = self.mark_fresh_warehouses(drafts, Detached::Purging);
        for draft in drafts {
            _ = draft.warehouse.delete(std::slice::from_ref(&draft.key)).await;
        }
    }
}
