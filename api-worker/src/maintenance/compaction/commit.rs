//! Commits a `replace` snapshot on top of whatever writers have committed meanwhile.

use std::collections::HashSet;

use edge_tables_shared::{Result, ensure, table_schema::FormatVersion};
use table_files::manifest::{Content, ContentFile, Manifest};

use super::{Round, manifests::Manifests, rewrite::Replacement, survey::Survey};
use crate::{
    catalog::bucket::CommitIfUnchanged,
    metadata::{Snapshot, TableUpdate},
    scan::{Scan, live_files},
    write::NewSnapshot,
};

/// How often one commit reads and writes the manifests anew.
const MAX_PREPARATIONS: usize = 4;

/// How often a commit starts again after storage failed before it was sent.
const MAX_REPEATS: usize = 2;

/// Manifests for a commit, and the version of the table that they were made from.
struct Prepared {
    snapshot_id: i64,
    survey: Survey,
    added: Vec<ContentFile>,
    manifests: Manifests,
    base: HashSet<(String, Option<i64>)>,
    base_sequence: i64,
    base_shape: (i32, FormatVersion),
}

fn identity(manifest: &Manifest) -> (String, Option<i64>) {
    (manifest.path.clone(), manifest.first_row_id)
}

impl Prepared {
    /// Whether all that has happened since is appends, which leave these manifests right.
    fn still_fits(&self, scan: &Scan<'_>) -> bool {
        let (old, new): (Vec<_>, Vec<_>) =
            scan.manifests.iter().partition(|manifest| self.base.contains(&identity(manifest)));
        self.base_shape == (scan.table.current_schema_id, scan.table.format_version)
            && old.len() == self.base.len()
            && new.iter().all(|manifest| {
                !manifest.holds_deletes && manifest.min_sequence > self.base_sequence
            })
    }
}

impl Round<'_> {
    /// Commits the replacements that still hold, drops delete files that apply to nothing and merges
    /// small manifests. Tells whether there was anything to commit.
    pub(super) async fn commit(&mut self, replacements: Vec<Replacement>) -> Result<bool> {
        let mut tries = self.step.tries().skip(1).take(MAX_REPEATS);
        loop {
            match self.commit_with(Some(&replacements)).await {
                // The next step would have to write the groups again.
                Err(error)
                    if !error.is_refusal()
                        && !replacements.is_empty()
                        && !self.may_have_committed
                        && tries.next().is_some() => {}
                outcome => return outcome,
            }
        }
    }

    /// Only merges small manifests, and so need not read the others.
    pub(super) async fn merge_manifests(&mut self) -> Result<bool> {
        self.commit_with(None).await
    }

    async fn commit_with(&mut self, replacements: Option<&[Replacement]>) -> Result<bool> {
        let (mut earlier, mut preparations) = (None::<Prepared>, 0);
        for _ in self.step.tries() {
            let Some((entry, scan)) = self.latest().await? else { return Ok(false) };
            let prepared = match earlier.take().filter(|prepared| prepared.still_fits(&scan)) {
                Some(prepared) => prepared,
                None if preparations == MAX_PREPARATIONS => break,
                None => {
                    preparations += 1;
                    self.prepare(&scan, replacements).await?
                }
            };
            let Manifests { written, replaced } = &prepared.manifests;
            if prepared.survey.removed.is_empty() && written.len() >= replaced.len() {
                self.give_up(replacements, prepared.survey.objections.iter().copied());
                return Ok(false);
            }
            let (list, updates) = self.snapshot(&scan, &prepared).await?;
            let outcome = self.step.change(&CommitIfUnchanged((&entry).into(), updates)).await;
            if outcome.as_ref().map_or_else(|error| !error.is_refusal(), Option::is_some) {
                self.may_have_committed = true;
                let data = prepared.added.iter().map(|file| file.path.as_str());
                self.new_files.keep(
                    written
                        .iter()
                        .map(|manifest| manifest.path.as_str())
                        .chain(data)
                        .chain([list.as_str()]),
                );
            }
            if outcome?.is_some() {
                self.give_up(replacements, prepared.survey.objections.iter().copied());
                self.count(&prepared);
                self.step.has_advanced.set(true);
                return Ok(true);
            }
            earlier = Some(prepared);
        }
        self.progress.gave_up = true;
        self.give_up(replacements, std::iter::repeat(Some("Writers kept coming first.")));
        Ok(false)
    }

    async fn prepare(
        &mut self,
        scan: &Scan<'_>,
        replacements: Option<&[Replacement]>,
    ) -> Result<Prepared> {
        let survey = match replacements {
            Some(replacements) => Survey::of(scan, replacements).await?,
            None => Survey::default(),
        };
        let holding = replacements
            .into_iter()
            .flatten()
            .zip(&survey.objections)
            .filter(|(_, objection)| objection.is_none());
        let added: Vec<_> =
            holding.filter_map(|(replacement, _)| replacement.output.as_ref()).collect();
        let snapshot_id = NewSnapshot::random_id();
        let manifests = self.write_manifests(scan, &survey, &added, snapshot_id).await?;

        let before = live_files(
            scan.manifests.iter().filter(|manifest| manifests.replaced.contains(&manifest.path)),
        );
        let (after, removed) = (live_files(&manifests.written), survey.removed.len() as u64);
        ensure!(
            after + removed == before + added.len() as u64,
            "Manifests of {before} files, less {removed} and plus {}, came to {after}. Nothing was committed.",
            added.len()
        );
        Ok(Prepared {
            snapshot_id,
            added: added.into_iter().map(|entry| entry.file.clone()).collect(),
            survey,
            manifests,
            base: scan.manifests.iter().map(identity).collect(),
            base_sequence: scan.table.last_sequence_number,
            base_shape: (scan.table.current_schema_id, scan.table.format_version),
        })
    }

    async fn snapshot(
        &mut self,
        scan: &Scan<'_>,
        prepared: &Prepared,
    ) -> Result<(String, Vec<TableUpdate>)> {
        let Manifests { written, replaced } = &prepared.manifests;
        let kept = scan.manifests.iter().filter(|manifest| !replaced.contains(&manifest.path));
        let snapshot = NewSnapshot {
            id: prepared.snapshot_id,
            timestamp_ms: self.step.real_now(),
            summary: Snapshot::maintenance_summary(),
            manifests: written.iter().chain(kept).collect(),
            added: &prepared.added,
            removed: &prepared.survey.removed,
        };
        snapshot.write(&mut self.new_files, scan).await
    }

    fn give_up(
        &mut self,
        replacements: Option<&[Replacement]>,
        objections: impl Iterator<Item = Option<&'static str>>,
    ) {
        for (replacement, objection) in replacements.into_iter().flatten().zip(objections) {
            if let Some(reason) = objection {
                self.pass(replacement.inputs.iter().map(|(file, _)| file.path.as_str()), reason);
                self.progress.gave_up = true;
            }
        }
    }

    fn count(&mut self, prepared: &Prepared) {
        let report = &mut *self.report;
        for file in &prepared.survey.removed {
            if file.content == Content::Data {
                (report.files_in, report.bytes_in, report.rows_in) =
                    (report.files_in + 1, report.bytes_in + file.size, report.rows_in + file.rows);
            } else {
                report.delete_files_removed += 1;
            }
        }
        for file in &prepared.added {
            (report.files_out, report.bytes_out, report.rows_out) =
                (report.files_out + 1, report.bytes_out + file.size, report.rows_out + file.rows);
        }
        report.manifests_in += prepared.manifests.replaced.len() as u64;
        report.manifests_out +=
            prepared.manifests.written.iter().filter(|manifest| manifest.live_files > 0).count()
                as u64;
    }
}
