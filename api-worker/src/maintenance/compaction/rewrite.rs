//! Merges one group into a new data file, streamed to R2.

use std::collections::HashSet;

use edge_tables_shared::{Error, ErrorKind, Result, table_schema::FormatVersion};
use table_files::{
    DeleteIndex, Merged, Rewrite, Rewritten, RowFilter,
    manifest::{ContentFile, Entry},
};

use super::{Round, fingerprint};
use crate::{scan::Scan, warehouse::Key};

/// How often a group is started again without a file that turned out not to fit.
const MAX_RESTARTS: usize = 3;

/// Files, and the one that holds their remaining rows.
pub(super) struct Replacement {
    /// Each with the fingerprint of the delete files that were applied to it.
    pub(super) inputs: Vec<(ContentFile, u64)>,
    /// `None` if no row remains.
    pub(super) output: Option<Entry>,
    /// The schema and format version that it was written in.
    pub(super) written_as: (i32, FormatVersion),
}

fn paths(files: &[ContentFile]) -> impl Iterator<Item = &str> {
    files.iter().map(|file| file.path.as_str())
}

impl Round<'_> {
    /// `None` if the group is left alone, for a reason that is then in the report.
    pub(super) async fn rewrite(
        &mut self,
        scan: &Scan<'_>,
        deletes: &DeleteIndex,
        mut group: Vec<ContentFile>,
    ) -> Result<Option<Replacement>> {
        let Some(first) = group.first().cloned() else { return Ok(None) };
        let filter = match self.load_deletes(scan, deletes, &mut group).await {
            Err(reason) if matches!(reason.kind, ErrorKind::TooLarge | ErrorKind::Unsupported) => {
                self.pass(paths(&group), &reason.message);
                return Ok(None);
            }
            filter => filter?,
        };
        let identity_columns = &scan.identity_columns(first.spec_id)?;
        let rewrite =
            Rewrite { files: scan.files, layout: &scan.layout, filter: &filter, identity_columns };

        for _ in 0..=MAX_RESTARTS {
            let (path, key) = self.new_files.name(&scan.table, "data", "parquet")?;
            let Merged { written, deleted_rows, taken, interruption, left_out } =
                match self.store(&rewrite, &group, &key).await? {
                    Rewritten::Done(merged) => *merged,
                    Rewritten::Without(at, reason) => {
                        self.pass([group.remove(at).path.as_str()], &reason.message);
                        continue;
                    }
                };
            group.truncate(taken);
            self.interruption = interruption;
            let mut skipped = HashSet::new();
            for (at, reason) in left_out {
                self.pass([group[at].path.as_str()], &reason.message);
                skipped.insert(at);
            }
            let merged = group.into_iter().enumerate().filter(|(at, _)| !skipped.contains(at));
            let inputs: Vec<_> = merged
                .map(|(_, file)| (fingerprint(deletes.applying(&file)), file))
                .map(|(applied, file)| (file, applied))
                .collect();
            let rows_in: u64 = inputs.iter().map(|(file, _)| file.rows).sum();
            if written.rows + deleted_rows != rows_in {
                return Err(Error::invalid(format!(
                    "A rewrite of {rows_in} rows, of which {deleted_rows} were deleted, gave {}. It was not committed.",
                    written.rows
                )));
            }
            if inputs.len() < 2
                && inputs.iter().all(|(file, _)| deletes.positions(file).next().is_none())
            {
                return Ok(None);
            }
            // With the sequence number at which its rows were read, later deletes still apply to it.
            let sequence = scan.table.last_sequence_number;
            let file = ContentFile {
                path,
                rows: written.rows,
                size: written.size,
                sequence,
                first_row_id: None,
                is_plain_parquet: true,
                ..first
            };
            let output = (written.rows > 0).then(|| Entry::new(file, written.metrics));
            return Ok(Some(Replacement {
                inputs,
                output,
                written_as: (scan.table.current_schema_id, scan.table.format_version),
            }));
        }
        self.pass(paths(&group), "Too many files of its group did not fit the memory budget.");
        Ok(None)
    }

    /// If they take too long to read, the group is cut down to two files, and later ones are smaller.
    async fn load_deletes(
        &mut self,
        scan: &Scan<'_>,
        deletes: &DeleteIndex,
        group: &mut Vec<ContentFile>,
    ) -> Result<RowFilter> {
        let load =
            async |group: &[_]| RowFilter::load(scan.files, &scan.layout, deletes, group).await;
        if group.len() > 2 {
            if let Some(filter) = self.step.unless_late(load(group)).await {
                return filter;
            }
            self.progress.most_files = Some(group.len() / 4);
            group.truncate(2);
        }
        load(group).await
    }

    async fn store(
        &self,
        rewrite: &Rewrite<'_>,
        group: &[ContentFile],
        key: &Key,
    ) -> Result<Rewritten> {
        let whole_size = |outcome: &Rewritten| match outcome {
            Rewritten::Done(merged) => Some(merged.written.size),
            Rewritten::Without(..) => None,
        };
        self.new_files
            .write_data(
                key,
                async |upload| rewrite.run(group, async |piece| upload.send(piece).await).await,
                whole_size,
            )
            .await
    }
}
