//! Finds every file that the table refers to. Where there is doubt, a file counts as referenced.

use std::collections::HashSet;

use edge_tables_shared::{Result, tables::JobReport};
use serde::{Deserialize, Serialize};
use table_files::{
    Files, in_file,
    manifest::{Manifest, read_paths},
};

use crate::{
    catalog::bucket::Entry,
    maintenance::step::{Step, forbids_collection},
    metadata::TableMetadata,
    ports::{Db, Json, params},
    scan::Claims,
    warehouse::keys_in,
};

const AVRO_FILES_PER_STEP: usize = 1000;
const ENTRIES_PER_STEP: usize = 500_000;
const ROWS_PER_INSERT: usize = 500;
const PENDING_AT_ONCE: usize = 250;
const MOST_ENQUEUED: usize = 10_000;

/// What an Avro file must turn out to be.
#[derive(Debug, Clone, Serialize, Deserialize)]
enum Expects {
    List(Claims),
    Manifest { live_files: u64, length: u64 },
}

#[derive(Deserialize)]
struct Pending {
    location: String,
    expects: Json<Expects>,
}

/// What has been read and not yet stored. An object's calls wait until its writes are durable, so a
/// write for each file would hold up the next reads.
#[derive(Default)]
struct Findings {
    read: Vec<String>,
    referenced: Vec<String>,
}

impl Pending {
    fn file(&self) -> (&str, Option<u64>) {
        match self.expects.0 {
            Expects::List(_) => (&self.location, None),
            Expects::Manifest { length, .. } => (&self.location, Some(length)),
        }
    }
}

pub(super) struct Marking<'a> {
    step: &'a Step<'a>,
    db: &'a Db,
    bucket_name: String,
    /// Lists name mostly the same manifests.
    enqueued: HashSet<String>,
    files_read: usize,
    entries_read: usize,
}

/// Every string in a JSON text that holds `needle`.
fn strings_holding<'t>(json: &'t [u8], needle: &'t str) -> impl Iterator<Item = String> + 't {
    let mut rest = json;
    std::iter::from_fn(move || {
        rest = &rest[rest.iter().position(|byte| *byte == b'"')?..];
        let mut strings = serde_json::Deserializer::from_slice(rest).into_iter::<String>();
        let text = strings.next()?.ok()?;
        rest = &rest[strings.byte_offset()..];
        Some(text)
    })
    .filter(move |text| text.contains(needle))
}

impl<'a> Marking<'a> {
    pub(super) fn new(step: &'a Step<'a>, db: &'a Db) -> Self {
        Self {
            step,
            db,
            bucket_name: step.files.warehouse.bucket_name(),
            enqueued: HashSet::new(),
            files_read: 0,
            entries_read: 0,
        }
    }

    /// Forgets all that the run has read.
    pub(super) fn start_over(&mut self) -> Result<()> {
        self.enqueued.clear();
        super::clear_scratch(self.db)
    }

    fn mark(&self, locations: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let mut keys = locations
            .into_iter()
            .flat_map(|location| keys_in(location.as_ref(), &self.bucket_name))
            .peekable();
        while keys.peek().is_some() {
            let batch: Vec<_> = keys.by_ref().take(ROWS_PER_INSERT).collect();
            self.db.run(
                "INSERT OR IGNORE INTO referenced SELECT value FROM json_each(?)",
                params![Json(batch)],
            )?;
        }
        Ok(())
    }

    fn enqueue(&self, files: &[(&str, Json<Expects>)]) -> Result<()> {
        self.mark(files.iter().map(|file| file.0))?;
        let statement = "INSERT OR IGNORE INTO to_read (location, expects) SELECT value ->> 0, value ->> 1 FROM json_each(?)";
        files
            .chunks(ROWS_PER_INSERT)
            .try_for_each(|batch| self.db.run(statement, params![Json(batch)]))
    }

    /// Takes in one version of the metadata, and tells whether files may be removed from it.
    pub(super) fn seed(
        &self,
        entry: &Entry,
        table: &TableMetadata,
        text: &[u8],
        report: &mut JobReport,
    ) -> Result<bool> {
        if forbids_collection(table, report) {
            // Nobody will be watching, so every file must start over.
            self.db.run("DELETE FROM unreferenced", &[])?;
            return Ok(false);
        }
        // That covers the metadata log and statistics, and members that a later format may add.
        self.mark(strings_holding(text, &self.bucket_name).chain(entry.metadata_location.clone()))?;
        self.mark((table.metadata_log.iter()).map(|earlier| &earlier.metadata_file))?;
        self.mark(crate::metadata::Document::locations(table))?;
        let by_id = table.snapshots_by_id();
        for batch in table.snapshots.chunks(ROWS_PER_INSERT) {
            let lists = batch.iter().map(|snapshot| {
                let parent = snapshot.parent.and_then(|id| by_id.get(&id).copied());
                let claims = Claims::new(snapshot, parent, table.format_version);
                (snapshot.manifest_list.as_str(), Json(Expects::List(claims)))
            });
            self.enqueue(&lists.collect::<Vec<_>>())?;
        }
        Ok(true)
    }

    /// Reads lists and manifests, and tells whether it came to the end within this step's budget.
    pub(super) async fn read_pending(&mut self) -> Result<bool> {
        let query = "SELECT location, expects FROM to_read WHERE NOT done LIMIT ?";
        loop {
            let pending: Vec<Pending> = self.db.all(query, params![PENDING_AT_ONCE])?;
            if pending.is_empty() {
                return Ok(true);
            }
            let mut findings = Findings::default();
            let outcome = self.read_some(&pending, &mut findings).await;
            self.mark(&findings.referenced)?;
            self.db.run(
                "UPDATE to_read SET done = 1 WHERE location IN (SELECT value FROM json_each(?))",
                params![Json(&findings.read)],
            )?;
            if !findings.read.is_empty() {
                self.step.has_advanced.set(true);
            }
            if !outcome? {
                return Ok(false);
            }
        }
    }

    async fn read_some(&mut self, pending: &[Pending], findings: &mut Findings) -> Result<bool> {
        let _pending = self.step.files.expect_avro(pending.iter().map(Pending::file));
        for Pending { location, expects } in pending {
            if self.files_read >= AVRO_FILES_PER_STEP
                || self.entries_read >= ENTRIES_PER_STEP
                || (self.files_read > 0 && self.step.files.is_late())
            {
                return Ok(false);
            }
            self.files_read += 1;
            match &expects.0 {
                Expects::List(claims) => self.read_list(location, claims).await?,
                Expects::Manifest { live_files, length } => {
                    self.read_manifest(location, *live_files, *length, &mut findings.referenced)
                        .await
                        .map_err(in_file(location))?;
                }
            }
            findings.read.push(location.clone());
        }
        Ok(true)
    }

    async fn read_list(&mut self, location: &str, claims: &Claims) -> Result<()> {
        let manifests = self.step.files.manifest_list(location, claims).await?;
        let new = manifests.iter().filter(|manifest| !self.enqueued.contains(&manifest.path));
        let expected = new.map(|Manifest { path, live_files, length, .. }| {
            (path.as_str(), Json(Expects::Manifest { live_files: *live_files, length: *length }))
        });
        self.enqueue(&expected.collect::<Vec<_>>())?;
        self.entries_read += manifests.len();
        if self.enqueued.len() > MOST_ENQUEUED {
            self.enqueued.clear();
        }
        self.enqueued.extend(manifests.into_iter().map(|manifest| manifest.path));
        Ok(())
    }

    async fn read_manifest(
        &mut self,
        location: &str,
        live_files: u64,
        length: u64,
        unmarked: &mut Vec<String>,
    ) -> Result<()> {
        let bytes = self.step.files.uncached_manifest(location, length).await?;
        let mut paths = read_paths(bytes, live_files)?;
        loop {
            let batch = paths.by_ref().take(ROWS_PER_INSERT).collect::<Result<Vec<_>>>()?;
            if batch.is_empty() {
                return Ok(());
            }
            self.entries_read += batch.len();
            self.step.files.pause(batch.len() * 1000).await;
            unmarked.extend(batch);
            if unmarked.len() >= ROWS_PER_INSERT {
                self.mark(std::mem::take(unmarked))?;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locations_are_found_wherever_they_stand_in_the_metadata() {
        let json = br#"{"a\"b": [1, {"x": "oss:\/\/w\/\u00e9"}], "s3://w/key": "other"}"#;
        assert_eq!(strings_holding(json, "//w/").collect::<Vec<_>>(), ["oss://w/é", "s3://w/key"]);
    }
}
