//! What is in a table: totals, and the first rows.

use std::collections::{BTreeMap, VecDeque};

use edge_tables_shared::{
    Result, refuse,
    tables::{PreviewColumn, SizeClass, TablePreview, TableStatistics},
};
use table_files::{
    Preview,
    manifest::{Content, ContentFile, Detail, Entry, Manifest},
};

use super::Scan;

/// These bound a request's calls to R2.
const MAX_MANIFESTS: usize = 5000;
const MAX_PREVIEW_FILES: usize = 200;

/// Takes items from the front until they have this many rows.
fn take_rows<T>(items: &mut VecDeque<T>, mut rows: u64, rows_of: fn(&T) -> u64) -> Vec<T> {
    std::iter::from_fn(|| {
        let item = (rows > 0).then(|| items.pop_front())??;
        rows = rows.saturating_sub(rows_of(&item));
        Some(item)
    })
    .collect()
}

impl Scan<'_> {
    fn snapshot_id(&self) -> Result<Option<String>> {
        if self.manifests.len() > MAX_MANIFESTS {
            refuse!(
                Unsupported,
                "The table has more than {MAX_MANIFESTS} manifests. Compact it first."
            );
        }
        Ok(self.snapshot().map(|snapshot| snapshot.id.to_string()))
    }

    pub(crate) async fn statistics(&self) -> Result<TableStatistics> {
        let mut totals =
            TableStatistics { snapshot_id: self.snapshot_id()?, ..TableStatistics::default() };
        let mut classes = BTreeMap::<u64, u64>::new();
        let mut count = |_, file: ContentFile| {
            let size =
                if let Content::Vector { length, .. } = file.content { length } else { file.size };
            let (files, bytes, rows) = match file.content {
                Content::Data => {
                    *classes.entry(size.next_power_of_two()).or_default() += 1;
                    (&mut totals.data_files, &mut totals.data_bytes, &mut totals.records)
                }
                Content::Equality(_) => (
                    &mut totals.delete_files,
                    &mut totals.delete_bytes,
                    &mut totals.equality_deletes,
                ),
                _ => (
                    &mut totals.delete_files,
                    &mut totals.delete_bytes,
                    &mut totals.position_deletes,
                ),
            };
            (*files, *bytes, *rows) =
                (*files + 1, bytes.saturating_add(size), rows.saturating_add(file.rows));
            Ok(())
        };
        self.each_file(false, &mut count).await?;
        self.each_file(true, &mut count).await?;
        totals.file_sizes = classes
            .into_iter()
            .map(|(up_to_bytes, files)| SizeClass { up_to_bytes, files })
            .collect();
        Ok(totals)
    }

    async fn first_files(
        &self,
        manifests: &[&Manifest],
        most: usize,
    ) -> Result<VecDeque<ContentFile>> {
        let _manifests = self.files.expect_manifests(manifests.iter().copied().take(most));
        let mut files = VecDeque::new();
        for manifest in manifests {
            if files.len() < most {
                let take = async |entry: Entry| {
                    files.extend((files.len() < most).then_some(entry.file));
                    Ok(())
                };
                self.read_manifest(manifest, Detail::File, take).await?;
            }
        }
        Ok(files)
    }

    /// The first rows of the first files, with deletes applied.
    pub(crate) async fn preview(&self, limit: usize) -> Result<TablePreview> {
        let snapshot_id = self.snapshot_id()?;
        let mut preview =
            Preview::new(&self.table.schema(self.table.current_schema_id)?.fields, limit);
        let (deletes, _) = self.deletes().await?;
        let mut manifests: VecDeque<_> =
            self.manifests.iter().filter(|manifest| !manifest.holds_deletes).collect();
        let (mut files, mut files_left, mut surplus) = (VecDeque::new(), MAX_PREVIEW_FILES, 1_u64);
        while preview.room() > 0 && !(files.is_empty() && (manifests.is_empty() || files_left == 0))
        {
            let rows = (preview.room() as u64).saturating_mul(surplus);
            if files.is_empty() {
                let next = take_rows(&mut manifests, rows, |manifest| manifest.live_rows());
                files = self.first_files(&next, files_left).await?;
                files_left -= files.len();
            }
            let next = take_rows(&mut files, rows, |file| file.rows);
            for set in next.chunk_by(|a, b| a.spec_id == b.spec_id) {
                let identity_columns = self.identity_columns(set[0].spec_id)?;
                preview.add(self.files, &self.layout, &deletes, set, &identity_columns).await?;
            }
            // Deletes took some of the rows, and may take more.
            surplus = surplus.saturating_mul(2);
        }
        let columns = preview
            .fields
            .iter()
            .map(|field| PreviewColumn { name: field.name.clone(), kind: field.kind.to_string() });
        Ok(TablePreview {
            snapshot_id,
            columns: columns.collect(),
            omitted_columns: preview.omitted.clone(),
            rows: preview.into_rows(),
        })
    }
}
