//! Reading a table below its metadata: the manifests and files of its current snapshot.

mod ahead;
mod claims;
mod contents;
mod files;
mod references;

use std::collections::BTreeMap;

pub(crate) use claims::{Claims, live_files, live_rows};
use edge_tables_shared::{
    Error, Result, refuse,
    table_schema::{FormatVersion, Transform},
};
pub(crate) use files::TableFiles;
pub(crate) use references::{Added, Root};
use table_files::{
    DeleteIndex, Files, Layout, in_file,
    manifest::{ContentFile, Detail, Entry, Manifest, ManifestReader, PartitionType},
};

use crate::metadata::{Snapshot, TableMetadata};

/// The most delete files that are held in memory.
const MAX_DELETE_FILES: usize = 30_000;

/// The most manifests without live files that opening a snapshot reads, to be sure of that.
const MAX_CONFIRMED_EMPTY: usize = 500;

/// Decoding a byte of a manifest takes about as long as this many of a data file.
const MANIFEST_WORK: usize = 3;

/// One version of a table, with the manifests of its current snapshot.
pub(crate) struct Scan<'a> {
    pub(crate) files: &'a TableFiles,
    /// Without the snapshots other than the current one, which may be most of it.
    pub(crate) table: TableMetadata,
    pub(crate) layout: Layout,
    /// Those that may have live files.
    pub(crate) manifests: Vec<Manifest>,
    partition_types: BTreeMap<i32, Result<PartitionType>>,
}

impl<'a> Scan<'a> {
    pub(crate) async fn open(files: &'a TableFiles, mut table: TableMetadata) -> Result<Self> {
        let head = table.current_snapshot_id;
        let claims = head.and_then(|id| table.snapshot(id)).map(|snapshot| {
            let parent = snapshot.parent.and_then(|id| table.snapshot(id));
            Claims::new(snapshot, parent, table.format_version)
        });
        table.snapshots.retain(|snapshot| Some(snapshot.id) == head);
        table.snapshots.shrink_to_fit();
        let lineage = table.format_version >= FormatVersion::V3;
        let layout = Layout::new(
            table.schema(table.current_schema_id)?,
            &table.schemas,
            &table.properties,
            lineage,
        );
        let listed = match table.snapshots.first().zip(claims) {
            Some((head, claims)) => files.manifest_list(&head.manifest_list, &claims).await?,
            None => Vec::new(),
        };
        let (mut manifests, mut confirmed) = (Vec::new(), 0);
        let empty = listed.iter().filter(|manifest| manifest.live_files == 0);
        let _empty = files.expect_manifests(empty.take(MAX_CONFIRMED_EMPTY));
        for manifest in listed {
            if manifest.live_files > 0
                || confirmed == MAX_CONFIRMED_EMPTY
                || (files.is_late() && !files.remembers(&manifest))
            {
                manifests.push(manifest);
            } else {
                files.confirm_empty(&manifest).await.map_err(in_file(&manifest.path))?;
                confirmed += 1;
            }
        }
        let types = table
            .partition_specs
            .iter()
            .map(|spec| (spec.spec_id, PartitionType::new(spec, |id| layout.type_of(id))));
        Ok(Self { files, partition_types: types.collect(), table, layout, manifests })
    }

    pub(crate) fn snapshot(&self) -> Option<&Snapshot> {
        self.table.snapshots.first()
    }

    pub(crate) fn partition_type(&self, spec_id: i32) -> Result<&PartitionType> {
        let unknown = || {
            Error::invalid(format!(
                "A manifest has partition spec {spec_id}, which the table does not have."
            ))
        };
        self.partition_types.get(&spec_id).ok_or_else(unknown)?.as_ref().map_err(Error::clone)
    }

    /// The columns that a spec's partitions hold unchanged, among those that the table still has.
    pub(crate) fn identity_columns(&self, spec_id: i32) -> Result<Vec<i32>> {
        let fields = self
            .table
            .spec(spec_id)?
            .fields
            .iter()
            .filter(|field| field.transform == Transform::Identity);
        let is_current = |id: &i32| {
            self.layout
                .schema_with(&[*id])
                .is_some_and(|schema| schema.schema_id == self.table.current_schema_id)
        };
        Ok(fields.map(|field| field.source_id).filter(is_current).collect())
    }

    /// Calls `visit` on each live entry of a manifest.
    pub(crate) async fn read_manifest(
        &self,
        manifest: &Manifest,
        detail: Detail,
        mut visit: impl AsyncFnMut(Entry) -> Result<()>,
    ) -> Result<()> {
        let partition = self.partition_type(manifest.spec_id)?;
        let read = async {
            let (mut reader, mut done) =
                (ManifestReader::new(self.files.manifest(manifest).await?, manifest, detail)?, 0);
            while let Some(entry) = reader.next_entry(partition)? {
                visit(entry).await?;
                self.files
                    .pause(
                        MANIFEST_WORK
                            * (reader.progress() - std::mem::replace(&mut done, reader.progress())),
                    )
                    .await;
            }
            Ok(())
        };
        read.await.map_err(in_file(&manifest.path))
    }

    /// Calls `visit` on each data file, or on each delete file, with the index of its manifest.
    pub(crate) async fn each_file(
        &self,
        deletes: bool,
        mut visit: impl FnMut(usize, ContentFile) -> Result<()>,
    ) -> Result<()> {
        let manifests =
            self.manifests.iter().enumerate().filter(|(_, each)| each.holds_deletes == deletes);
        let _manifests = self.files.expect_manifests(manifests.clone().map(|(_, each)| each));
        for (at, manifest) in manifests {
            self.read_manifest(manifest, Detail::File, async |entry| visit(at, entry.file)).await?;
        }
        Ok(())
    }

    /// The delete files and, for each, the index of its manifest.
    pub(crate) async fn deletes(&self) -> Result<(DeleteIndex, Vec<usize>)> {
        let (mut index, mut manifests) = (DeleteIndex::default(), Vec::new());
        let add = |manifest, file: ContentFile| {
            if manifests.len() == MAX_DELETE_FILES {
                refuse!(TooLarge, "The table has more than {MAX_DELETE_FILES} delete files.");
            }
            let is_unpartitioned = self
                .table
                .spec(file.spec_id)?
                .fields
                .iter()
                .all(|field| field.transform == Transform::Void);
            index.add(file, is_unpartitioned);
            manifests.push(manifest);
            Ok(())
        };
        self.each_file(true, add).await?;
        Ok((index, manifests))
    }
}
