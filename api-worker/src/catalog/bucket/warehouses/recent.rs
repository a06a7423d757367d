//! What the bucket remembers of the last hours, for writers that did not hear how a commit ended.
//! Such a writer sends the commit again, or takes it for failed and deletes its files.

use std::collections::{BTreeSet, HashSet};

use edge_tables_shared::{Error, Result};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::{
    catalog::bucket::{Call, Entry},
    metadata::TableMetadata,
    ports::{HOUR_MS, Json, params},
    scan::{Added, Root},
    warehouse::{Key, Warehouse},
};

pub(super) const RECENT_HOURS: i64 = 2;

/// One commit may bring a whole history, and a row has 2 MB.
const MAX_NOTED_ROOTS: usize = 5000;

/// A commit on its way into a table.
#[derive(Clone)]
pub(in crate::catalog::bucket) struct Landing {
    /// The same for a repeat, and for nothing else.
    pub(in crate::catalog::bucket) fingerprint: String,
    pub(in crate::catalog::bucket) roots: Vec<Root>,
}

/// Stands for a key in SQL, where an integer must fit a double.
fn hash(key: &str) -> u64 {
    Sha256::digest(key).iter().take(6).fold(0, |hash, byte| hash << 8 | u64::from(*byte))
}

fn hashes<'a>(keys: impl IntoIterator<Item = &'a str>) -> Json<Vec<u64>> {
    Json(keys.into_iter().map(hash).collect())
}

/// A [`Root`], with the hash of its key.
type NotedRoot = (u64, Option<(i64, i64)>);

/// A recent commit that added, or may have added, some of the keys that were asked about.
#[derive(Deserialize)]
struct Suspect {
    roots: Json<Vec<NotedRoot>>,
    is_partial: Json<bool>,
    found: Json<HashSet<u64>>,
}

impl Call {
    fn recent_since(&self) -> i64 {
        self.now() - RECENT_HOURS * HOUR_MS
    }

    pub(in crate::catalog::bucket) fn fingerprint(
        &self,
        request: &impl Serialize,
    ) -> Result<String> {
        let mut digest = Sha256::new();
        serde_json::to_writer(&mut digest, &(&self.caller.id, request)).map_err(Error::internal)?;
        Ok(hex::encode(&digest.finalize()[..16]))
    }

    pub(in crate::catalog::bucket) fn has_landed(
        &self,
        table: Uuid,
        fingerprint: &str,
    ) -> Result<bool> {
        self.db().exists(
            "SELECT 1 FROM recent_commits WHERE table_id = ? AND fingerprint = ? AND at >= ?",
            params![table, fingerprint, self.recent_since()],
        )
    }

    /// Refuses a commit that the clean-up of a writer who gave up on it has overtaken.
    fn check_not_cleaned_up(&self, warehouse: &Warehouse, added: &Added) -> Result<()> {
        for list in &added.absent_lists {
            let was_deleted = self.db().exists(
                "SELECT 1 FROM recent_deletions, json_each(hashes) AS hash
                 WHERE table_id = ? AND at >= ? AND hash.value = ? LIMIT 1",
                params![warehouse.id, self.recent_since(), hash(warehouse.path_of(list)?)],
            )?;
            if was_deleted {
                return Err(warehouse.missing_from_commit(list));
            }
        }
        Ok(())
    }

    /// Belongs in the transaction that moves the pointer.
    pub(in crate::catalog::bucket) fn note_landing(
        &self,
        warehouse: &Warehouse,
        landing: &Landing,
        added: &Added,
    ) -> Result<()> {
        self.check_not_cleaned_up(warehouse, added)?;
        self.db().run("DELETE FROM recent_commits WHERE at < ?", params![self.recent_since()])?;
        let roots = landing
            .roots
            .iter()
            .rev()
            .take(MAX_NOTED_ROOTS)
            .map(|root| Ok((hash(warehouse.path_of(&root.location)?), root.snapshot)));
        self.db().run(
            "INSERT OR REPLACE INTO recent_commits VALUES (?, ?, ?, ?, ?, ?)",
            params![
                warehouse.id,
                landing.fingerprint,
                self.now(),
                Json(roots.collect::<Result<Vec<NotedRoot>>>()?),
                Json(added.is_partial),
                hashes(added.keys.iter().map(String::as_str))
            ],
        )
    }

    /// Belongs before the deletion. Only manifest lists matter, and those are Avro files.
    pub(super) fn note_deletion(&self, table: Uuid, keys: &[Key]) -> Result<()> {
        let is_avro = |key: &&str| key.rsplit('.').next() == Some("avro");
        let lists = hashes(keys.iter().map(Key::as_str).filter(is_avro));
        if lists.0.is_empty() {
            return Ok(());
        }
        self.db().run("DELETE FROM recent_deletions WHERE at < ?", params![self.recent_since()])?;
        self.db()
            .run("INSERT INTO recent_deletions VALUES (?, ?, ?)", params![table, self.now(), lists])
    }

    /// Those of `keys` that a recent commit added, and that the table still uses. The caller holds
    /// the table's lock.
    pub(super) async fn still_needed(&self, entry: &Entry, keys: &[Key]) -> Result<BTreeSet<Key>> {
        let suspects: Vec<Suspect> = self.db().all(
            "SELECT * FROM (
                SELECT roots, is_partial, (
                    SELECT json_group_array(value) FROM json_each(hashes)
                    WHERE value IN (SELECT value FROM json_each(?))
                ) AS found FROM recent_commits WHERE table_id = ? AND at >= ?
             ) WHERE is_partial = 'true' OR found != '[]'",
            params![hashes(keys.iter().map(Key::as_str)), entry.id, self.recent_since()],
        )?;
        if suspects.is_empty() {
            return Ok(BTreeSet::new());
        }
        let (warehouse, table) =
            (self.warehouse_of(entry), self.current_metadata::<TableMetadata>(entry).await?);
        let paths = table.named_files().filter_map(|location| warehouse.path_of(location).ok());
        let named: HashSet<_> = paths.map(hash).collect();
        let hashed: Vec<_> = keys.iter().map(|key| (key, hash(key.as_str()))).collect();

        let (mut needed, mut doubtful) = (BTreeSet::new(), BTreeSet::new());
        // The snapshots whose own files are not known, and the oldest one that has expired.
        let (mut unread, mut oldest_gone) = (HashSet::new(), None::<(i64, i64)>);
        for Suspect { roots: Json(roots), is_partial: Json(is_partial), found } in &suspects {
            let is_intact = roots.iter().all(|(root, _)| named.contains(root));
            for (key, hash) in &hashed {
                let is_added = found.0.contains(hash);
                if is_added && (is_intact || named.contains(hash)) {
                    needed.insert(*key);
                } else if is_added || *is_partial {
                    doubtful.insert(key.to_string());
                }
            }
            for (root, snapshot) in roots.iter().filter_map(|(root, of)| Some((root, (*of)?))) {
                if !named.contains(root) {
                    oldest_gone = oldest_gone.into_iter().chain([snapshot]).min_by_key(|of| of.1);
                } else if *is_partial || !is_intact {
                    unread.insert(snapshot);
                }
            }
        }
        for key in &needed {
            doubtful.remove(key.as_str());
        }
        // A snapshot that has expired may have handed its files on to any later one.
        let lists = table.snapshots.iter().rev().filter_map(|snapshot| {
            let own = (snapshot.id, snapshot.sequence_number);
            let since = oldest_gone.filter(|gone| gone.1 <= own.1).or(unread.get(&own).copied());
            Some((snapshot.manifest_list.as_str(), since?))
        });
        let unused = warehouse.unused_below(&lists.collect::<Vec<_>>(), doubtful.clone()).await?;
        let is_needed = |key: &&Key| {
            needed.contains(key)
                || (doubtful.contains(key.as_str()) && !unused.contains(key.as_str()))
        };
        Ok(keys.iter().filter(is_needed).cloned().collect())
    }
}
