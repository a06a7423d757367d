//! Chooses and fills the manifests of a `replace` snapshot: without the removed files, with the new ones, and
//! with small manifests merged.

use std::collections::{BTreeMap, HashSet};

use edge_tables_shared::Result;
use table_files::{
    Files,
    manifest::{Detail, Entry, Manifest, Status},
};

use super::{MAX_MANIFESTS, Round, survey::Survey};
use crate::{scan::Scan, write::NewManifests};

/// A manifest's header holds the table's schema, so its number of files counts as well as its size.
const SMALL_BYTES: u64 = 1 << 20;
const SMALL_FILES: u64 = 10;

const MERGED_BYTES_PER_COMMIT: u64 = 16 << 20;

/// Unless someone asked for the run, fewer small manifests are not worth a commit of their own.
const AUTOMATIC_MIN_MANIFESTS: usize = 20;

/// Manifests can be merged if they have the same spec and the same kind of files.
type Family = (i32, bool);

/// New manifests, and the locations of those that they stand in for.
#[derive(Default)]
pub(super) struct Manifests {
    pub(super) written: Vec<Manifest>,
    pub(super) replaced: HashSet<String>,
}

impl Round<'_> {
    /// For each family, the indexes of the manifests to write again.
    fn sources(&self, scan: &Scan<'_>, survey: &Survey) -> BTreeMap<Family, Vec<usize>> {
        let mut families = BTreeMap::<Family, Vec<usize>>::new();
        let (mut bytes, mut count) = (0, 0);
        for (at, manifest) in scan.manifests.iter().enumerate() {
            let is_small = manifest.length < SMALL_BYTES || manifest.live_files < SMALL_FILES;
            if survey.touched.contains(&at)
                || (is_small && bytes < MERGED_BYTES_PER_COMMIT && count < MAX_MANIFESTS)
            {
                (bytes, count) = (bytes.saturating_add(manifest.length), count + 1);
                families.entry((manifest.spec_id, manifest.holds_deletes)).or_default().push(at);
            }
        }
        let fewest = if self.step.order.run.on_demand || !survey.touched.is_empty() {
            2
        } else {
            AUTOMATIC_MIN_MANIFESTS
        };
        families.retain(|_, sources| {
            sources.len() >= fewest || sources.iter().any(|at| survey.touched.contains(at))
        });
        families
    }

    pub(super) async fn write_manifests(
        &mut self,
        scan: &Scan<'_>,
        survey: &Survey,
        added: &[&Entry],
        snapshot_id: i64,
    ) -> Result<Manifests> {
        let mut manifests = Manifests::default();
        for ((spec_id, holds_deletes), sources) in self.sources(scan, survey) {
            let mut new = NewManifests::new(scan, spec_id, holds_deletes, snapshot_id)?;
            for entry in
                added.iter().filter(|entry| (entry.file.spec_id, false) == (spec_id, holds_deletes))
            {
                new.append(&mut self.new_files, Status::Added, Entry::clone(entry)).await?;
            }
            let sources =
                sources.iter().map(|at| (&scan.manifests[*at], survey.touched.contains(at)));
            // A small manifest is not worth waiting for once the step is late.
            let is_due = |(source, is_touched): &(&Manifest, bool)| {
                *is_touched || !scan.files.is_late() || scan.files.remembers(source)
            };
            let sources = sources.filter(is_due).map(|(source, _)| source);
            let _sources = scan.files.expect_manifests(sources.clone());
            for source in sources {
                let carry = async |entry: Entry| {
                    let is_removed = survey.removed.contains(&entry.file);
                    let status = if is_removed { Status::Deleted } else { Status::Existing };
                    new.append(&mut self.new_files, status, entry).await
                };
                scan.read_manifest(source, Detail::Whole, carry).await?;
                manifests.replaced.insert(source.path.clone());
            }
            manifests.written.extend(new.finish(&mut self.new_files).await?);
        }
        Ok(manifests)
    }
}
