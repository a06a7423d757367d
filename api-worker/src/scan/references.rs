//! Following a snapshot down to its files, on the way of a commit or a deletion. Clients write these
//! files, so every read is bounded, and one that is damaged only cuts the answer short.

use std::collections::{BTreeSet, HashSet};

use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result, quoted, tables::LocationScheme};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use table_files::manifest::{Manifest, Status, read_list, visit_paths};

use super::files::receive;
use crate::{
    metadata::{Snapshot, TableUpdate},
    warehouse::{Key, Warehouse, keys_in},
};

/// A request may have six calls open, and the metadata is being written meanwhile.
const CALLS_AT_ONCE: usize = 4;

const CHECKED_SNAPSHOTS: usize = 4;
const CHECKED_MANIFESTS: usize = 8;
const CHECKED_FILES: usize = 8;
const MAX_NOTED_FILES: usize = 5000;

/// How much of one Avro file is fetched, and how much of that is decoded.
#[derive(Clone, Copy)]
struct Effort(usize, usize);

const FOR_A_COMMIT: Effort = Effort(1 << 20, 4 << 20);
const FOR_A_DELETION: Effort = Effort(12 << 20, 256 << 20);

const AVRO_FILES_PER_DELETION: usize = 1000;

/// A file that the metadata names itself: a snapshot's manifest list, or statistics.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Root {
    pub(crate) location: String,
    /// The id and sequence number of the snapshot whose list it is.
    pub(crate) snapshot: Option<(i64, i64)>,
}

impl From<&Snapshot> for Root {
    fn from(snapshot: &Snapshot) -> Self {
        Self {
            location: snapshot.manifest_list.clone(),
            snapshot: Some((snapshot.id, snapshot.sequence_number)),
        }
    }
}

impl Root {
    pub(crate) fn added_by(update: &TableUpdate) -> Option<Self> {
        let location = match update {
            TableUpdate::AddSnapshot { snapshot } => return Some(snapshot.into()),
            TableUpdate::SetStatistics { statistics } => &statistics.path,
            TableUpdate::SetPartitionStatistics { partition_statistics: file } => {
                &file.statistics_path
            }
            _ => return None,
        };
        Some(Self { location: location.clone(), snapshot: None })
    }
}

/// The files that a commit adds.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Added {
    /// Every key that one of their locations may mean.
    pub(crate) keys: Vec<String>,
    /// Whether it adds others too, which were not reached.
    pub(crate) is_partial: bool,
    /// Manifest lists that do not exist, so that their snapshots could not be checked.
    pub(crate) absent_lists: Vec<String>,
}

/// Up to `count` items, evenly spread from the first to the last.
fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    let count = count.min(items.len());
    (0..count).filter_map(move |n| items.get(n * (items.len() - 1) / (count - 1).max(1)))
}

impl Warehouse {
    /// The first bytes of a file and whether that is all of it, or `None` if it does not exist.
    async fn start_of(&self, location: &str, effort: Effort) -> Result<Option<(Bytes, bool)>> {
        match self.get(&self.key_of(location)?, Some(0..effort.0 as u64)).await {
            Ok((file, body)) => {
                Ok(Some((receive(body, effort.0).await?, file.size <= effort.0 as u64)))
            }
            Err(error) if error.kind == ErrorKind::NoSuchKey => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The manifests that are at least as new as a snapshot, in the list at `location`.
    async fn new_manifests(
        &self,
        location: &str,
        (id, sequence): (i64, i64),
        effort: Effort,
    ) -> Result<Option<Vec<Manifest>>> {
        let Some((bytes, is_whole)) = self.start_of(location, effort).await? else {
            return Ok(None);
        };
        let mut manifests = read_list(whole(bytes, is_whole)?)?;
        manifests.retain(|manifest| manifest.is_as_new_as(id, sequence));
        Ok(Some(manifests))
    }

    /// Calls `visit` on the entries that `effort` reaches, and fails if that is not all. Tells
    /// whether the manifest exists.
    async fn visit_manifest(
        &self,
        location: &str,
        effort: Effort,
        visit: impl FnMut(Status, &str),
    ) -> Result<bool> {
        let Some((bytes, is_whole)) = self.start_of(location, effort).await? else {
            return Ok(false);
        };
        let visited = visit_paths(bytes, effort.1, visit);
        whole((), is_whole).and(visited).map(|()| true)
    }

    /// Whether it is certain that no reader could find this file, which lies in the warehouse.
    async fn lacks(&self, location: &str) -> bool {
        let Ok(literal) = self.key_of(location) else { return false };
        let others = keys_in(location, &self.bucket_name());
        let others = others.iter().filter_map(|key| key.parse::<Key>().ok());
        for key in std::iter::once(literal.clone()).chain(others.filter(|key| *key != literal)) {
            if !matches!(self.head(&key).await, Ok(None)) {
                return false;
            }
        }
        true
    }

    pub(crate) fn missing_from_commit(&self, location: &str) -> Error {
        let hint = match self.scheme {
            LocationScheme::Oss => {
                " Some clients, such as Polars, take an oss:// location for a local folder: use a \
                 table bucket whose locationScheme is s3."
            }
            LocationScheme::S3 => "",
        };
        Error::invalid(format!(
            "The commit adds the file {}, which is not in the table's storage. Nothing was \
             committed.{hint}",
            quoted(location)
        ))
    }

    /// Finds the files below `roots` that are new, and fails if one of a sample does not exist.
    pub(crate) async fn check_added(&self, roots: &[Root]) -> Result<Added> {
        let (mut added, mut manifests, mut files) = (Added::default(), BTreeSet::new(), Vec::new());
        let lists = roots.iter().rev().filter_map(|root| Some((&root.location, root.snapshot?)));
        added.is_partial = lists.clone().count() > CHECKED_SNAPSHOTS;
        for (location, snapshot) in lists.take(CHECKED_SNAPSHOTS) {
            match self.new_manifests(location, snapshot, FOR_A_COMMIT).await {
                Ok(Some(new)) => manifests.extend(new.into_iter().map(|manifest| manifest.path)),
                Ok(None) => added.absent_lists.push(location.clone()),
                Err(_) => added.is_partial = true,
            }
        }

        let manifests = Vec::from_iter(manifests);
        added.is_partial |= manifests.len() > CHECKED_MANIFESTS;
        let reads = spread(&manifests, CHECKED_MANIFESTS).map(|manifest| async move {
            let (mut paths, mut is_cut) = (Vec::new(), false);
            let note = |status, path: &str| match status {
                Status::Added if paths.len() == MAX_NOTED_FILES => is_cut = true,
                Status::Added => paths.push(path.to_owned()),
                Status::Existing | Status::Deleted => {}
            };
            let found = self.visit_manifest(manifest, FOR_A_COMMIT, note).await;
            (manifest, found, paths, is_cut)
        });
        let mut reads = stream::iter(reads).buffered(CALLS_AT_ONCE);
        while let Some((manifest, found, paths, is_cut)) = reads.next().await {
            if found == Ok(false) && self.lacks(manifest).await {
                return Err(self.missing_from_commit(manifest));
            }
            files.extend(paths);
            added.is_partial |= found.is_err() || is_cut || files.len() > MAX_NOTED_FILES;
            files.truncate(MAX_NOTED_FILES);
        }

        let looks = spread(&files, CHECKED_FILES)
            .map(|file| async move { self.lacks(file).await.then_some(file) });
        let mut looks = stream::iter(looks).buffered(CALLS_AT_ONCE);
        while let Some(look) = looks.next().await {
            look.map_or(Ok(()), |file| Err(self.missing_from_commit(file)))?;
        }

        let bucket_name = self.bucket_name();
        let noted = (roots.iter().map(|root| &root.location).take(MAX_NOTED_FILES))
            .chain(manifests.iter().take(MAX_NOTED_FILES))
            .chain(&files);
        added.keys = noted.flat_map(|location| keys_in(location, &bucket_name)).collect();
        Ok(added)
    }

    /// Those of `keys` that are not in use below any of the manifest lists. Each comes with the
    /// oldest snapshot whose manifests matter. If there is too much to read, none is given.
    pub(crate) async fn unused_below(
        &self,
        lists: &[(&str, (i64, i64))],
        mut keys: BTreeSet<String>,
    ) -> Result<BTreeSet<String>> {
        let (bucket_name, mut seen) = (self.bucket_name(), HashSet::new());
        let strike = |keys: &mut BTreeSet<String>, location: &str| {
            for key in keys_in(location, &bucket_name) {
                keys.remove(&key);
            }
        };
        for (lists_read, (list, since)) in lists.iter().enumerate() {
            if keys.is_empty() || lists_read + seen.len() > AVRO_FILES_PER_DELETION {
                return Ok(BTreeSet::new());
            }
            let Some(manifests) = readable(self.new_manifests(list, *since, FOR_A_DELETION).await)?
            else {
                return Ok(BTreeSet::new());
            };
            for Manifest { path, .. } in manifests.into_iter().flatten() {
                strike(&mut keys, &path);
                if keys.is_empty() || lists_read + seen.len() > AVRO_FILES_PER_DELETION {
                    return Ok(BTreeSet::new());
                }
                if !seen.insert(path.clone()) {
                    continue;
                }
                let visit = |status, file: &str| {
                    if status != Status::Deleted {
                        strike(&mut keys, file);
                    }
                };
                if readable(self.visit_manifest(&path, FOR_A_DELETION, visit).await)?.is_none() {
                    return Ok(BTreeSet::new());
                }
            }
        }
        Ok(keys)
    }
}

fn whole<T>(value: T, is_whole: bool) -> Result<T> {
    is_whole.then_some(value).ok_or_else(|| ErrorKind::TooLarge.because("It is too large."))
}

/// `None` for a file that is too large to read. A damaged one leads no reader anywhere, and counts as
/// empty.
fn readable<T: Default>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind == ErrorKind::TooLarge => Ok(None),
        Err(error) if error.is_refusal() => Ok(Some(T::default())),
        outcome => outcome.map(Some),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_has_the_first_and_the_last() {
        let sample = |length: usize| {
            spread(&(0..length).collect::<Vec<_>>(), 4).copied().collect::<Vec<_>>()
        };
        assert!(sample(0).is_empty());
        assert_eq!(
            [sample(1), sample(3), sample(100)],
            [vec![0], vec![0, 1, 2], vec![0, 33, 66, 99]]
        );
    }
}
