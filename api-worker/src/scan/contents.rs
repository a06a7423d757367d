//! What is in a table: totals, and the first rows.

use std::collections::BTreeMap;

use edge_tables_shared::{
    Result, refuse,
    tables::{PreviewColumn, SizeClass, TablePreview, TableStatistics},
};
use table_files::{
    Preview, RowFilter, in_file,
    manifest::{Content, ContentFile, Detail},
};

use super::Scan;

/// These bound a request's calls to R2.
const MAX_MANIFESTS: usize = 5000;
const MAX_PREVIEW_FILES: usize = 200;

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

    /// The first rows of the first files, with deletes applied.
    pub(crate) async fn preview(&self, limit: usize) -> Result<TablePreview> {
        let snapshot_id = self.snapshot_id()?;
        let mut preview =
            Preview::new(&self.table.schema(self.table.current_schema_id)?.fields, limit);
        let (deletes, _) = self.deletes().await?;
        let mut files_left = MAX_PREVIEW_FILES;
        for manifest in self.manifests.iter().filter(|manifest| !manifest.holds_deletes) {
            if preview.room() == 0 || files_left == 0 {
                break;
            }
            let mut files = Vec::new();
            let take = async |entry: table_files::manifest::Entry| {
                files.extend((files.len() < files_left).then_some(entry.file));
                Ok(())
            };
            self.read_manifest(manifest, Detail::File, take).await?;
            files_left -= files.len();
            let identity_columns = self.identity_columns(manifest.spec_id)?;
            for file in files {
                if preview.room() > 0 {
                    let filter = RowFilter::load(
                        self.files,
                        &self.layout,
                        &deletes,
                        std::slice::from_ref(&file),
                    )
                    .await?;
                    preview
                        .add(self.files, &self.layout, &filter, &file, &identity_columns)
                        .await
                        .map_err(in_file(&file.path))?;
                }
            }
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
