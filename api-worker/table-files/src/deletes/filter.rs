//! Loads the deletes of some data files, and tells which rows remain.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    ops::Range,
};

use arrow_array::{Array, ArrayRef, BooleanArray, cast::AsArray, types::Int64Type};
use arrow_buffer::{BooleanBufferBuilder, NullBuffer};
use arrow_row::{RowConverter, Rows, SortField};
use edge_tables_shared::{
    Result, refuse,
    table_schema::{Field, PrimitiveType},
};
use roaring::RoaringTreemap;

use super::{DeleteIndex, vector};
use crate::{
    Files, damaged, in_file,
    manifest::{Content, ContentFile, DELETED_PATH_COLUMN},
    parquet::{Layout, RowGroup, Source, column},
};

const DELETED_POSITION_COLUMN: i32 = 2_147_483_545;
const MAX_BYTES: usize = 20 << 20;

/// What a hash table's entry and an allocation cost, beyond the key's own bytes.
const KEY_OVERHEAD_BYTES: usize = 48;

/// The columns of an equality delete, which may be nested or since dropped.
struct KeyColumns {
    /// For each, its top-level field pruned down to it.
    fields: Vec<Field>,
    converter: RowConverter,
}

impl KeyColumns {
    fn new(layout: &Layout, ids: &[i32]) -> Result<Self> {
        let (fields, types): (_, Vec<_>) = ids
            .iter()
            .map(|id| layout.path_to(*id))
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .unzip();
        Ok(Self {
            fields,
            converter: RowConverter::new(types.into_iter().map(SortField::new).collect())
                .map_err(damaged)?,
        })
    }

    fn keys(&self, columns: &[ArrayRef]) -> Result<Rows> {
        let leaves = columns.iter().map(|column| {
            let (mut leaf, mut nulls) = (column.clone(), column.nulls().cloned());
            while let Some(child) = leaf.as_struct_opt().map(|parent| parent.column(0).clone()) {
                (nulls, leaf) = (NullBuffer::union(nulls.as_ref(), child.nulls()), child);
            }
            leaf.to_data()
                .into_builder()
                .nulls(nulls)
                .build()
                .map(arrow_array::make_array)
                .map_err(damaged)
        });
        self.converter.convert_columns(&leaves.collect::<Result<Vec<_>>>()?).map_err(damaged)
    }
}

/// Deleted values, each with the highest sequence number at which it was deleted.
struct Values {
    columns: KeyColumns,
    deleted_at: HashMap<Box<[u8]>, i64>,
    latest: i64,
}

/// The deletes of some data files. If any has equality deletes, all must be of one partition.
#[derive(Default)]
pub struct RowFilter {
    positions: HashMap<String, RoaringTreemap>,
    values: BTreeMap<Vec<i32>, Values>,
    bytes: usize,
}

fn first_read(delete: &ContentFile) -> Option<(&str, Range<u64>)> {
    match delete.content {
        Content::Vector { offset, length, .. } => {
            Some((&delete.path, offset..offset.saturating_add(length)))
        }
        _ => Source::first_read(delete),
    }
}

impl RowFilter {
    /// Reads each delete file that applies to any of `data` once.
    pub async fn load(
        files: &dyn Files,
        layout: &Layout,
        index: &DeleteIndex,
        data: &[ContentFile],
    ) -> Result<Self> {
        let mut targets: BTreeMap<&ContentFile, HashSet<&str>> = BTreeMap::new();
        for file in data {
            let applying = index.applying(file);
            // A vector holds all earlier position deletes of its file, and takes their place.
            let has_vector =
                applying.iter().any(|delete| matches!(delete.content, Content::Vector { .. }));
            for delete in applying
                .into_iter()
                .filter(|delete| !(has_vector && matches!(delete.content, Content::Positions(_))))
            {
                let paths = targets.entry(delete).or_default();
                paths.extend(
                    (!matches!(delete.content, Content::Equality(_))).then_some(file.path.as_str()),
                );
            }
        }
        let mut targets = Vec::from_iter(targets);
        targets.sort_by_key(|(delete, _)| first_read(delete).map(|(path, at)| (path, at.start)));
        let _deletes = files.expect(&mut targets.iter().filter_map(|each| first_read(each.0)));
        let mut filter = Self::default();
        for (delete, paths) in targets {
            let loaded = match &delete.content {
                Content::Vector { target, offset, length } => {
                    filter.load_vector(files, delete, target, *offset, *length).await
                }
                Content::Equality(ids) => filter.load_values(files, layout, delete, ids).await,
                Content::Positions(_) | Content::Data => {
                    filter.load_positions(files, delete, &paths).await
                }
            };
            loaded.map_err(in_file(&delete.path))?;
        }
        Ok(filter)
    }

    fn spend(bytes: &mut usize, more: usize) -> Result<()> {
        *bytes = bytes.saturating_add(more);
        if *bytes > MAX_BYTES {
            refuse!(TooLarge, "The deletes that apply need more than {MAX_BYTES} bytes of memory.");
        }
        Ok(())
    }

    async fn load_vector(
        &mut self,
        files: &dyn Files,
        delete: &ContentFile,
        target: &str,
        offset: u64,
        length: u64,
    ) -> Result<()> {
        Self::spend(&mut self.bytes, usize::try_from(length).unwrap_or(usize::MAX))?;
        let blob = files.read(&delete.path, offset..offset.saturating_add(length)).await?;
        *self.positions.entry(target.to_owned()).or_default() |=
            vector::decode(&blob, delete.rows)?;
        Ok(())
    }

    async fn load_positions(
        &mut self,
        files: &dyn Files,
        delete: &ContentFile,
        paths: &HashSet<&str>,
    ) -> Result<()> {
        let fields = [
            (DELETED_PATH_COLUMN, "file_path", PrimitiveType::String),
            (DELETED_POSITION_COLUMN, "pos", PrimitiveType::Long),
        ];
        let fields =
            fields.map(|(id, name, kind)| Field { required: true, ..column(id, name, kind) });
        for group in Source::open(files, delete).await?.row_groups() {
            let mut batches = group.read(files, &fields).await?;
            while let Some(columns) = batches.next(files).await? {
                let rows =
                    columns[0].as_string_view().iter().zip(columns[1].as_primitive::<Int64Type>());
                for (path, position) in rows {
                    let (Some(path), Some(position @ 0..)) = (path, position) else {
                        return Err(damaged("a position is null or negative"));
                    };
                    if !paths.contains(path) {
                        continue;
                    }
                    if !self.positions.contains_key(path) {
                        self.positions.insert(path.to_owned(), RoaringTreemap::new());
                    }
                    if self
                        .positions
                        .get_mut(path)
                        .is_some_and(|deleted| deleted.insert(position.cast_unsigned()))
                    {
                        Self::spend(&mut self.bytes, 2)?;
                    }
                }
            }
        }
        Ok(())
    }

    async fn load_values(
        &mut self,
        files: &dyn Files,
        layout: &Layout,
        delete: &ContentFile,
        ids: &[i32],
    ) -> Result<()> {
        let ids = Vec::from_iter(ids.iter().copied().collect::<BTreeSet<_>>());
        let columns = KeyColumns::new(layout, &ids)?;
        let values = self.values.entry(ids).or_insert_with(|| Values {
            columns,
            deleted_at: HashMap::new(),
            latest: 0,
        });
        values.latest = values.latest.max(delete.sequence);
        let source = Source::open(files, delete).await?;
        source.require_columns(&values.columns.fields)?;
        for group in source.row_groups() {
            let mut batches = group.read(files, &values.columns.fields).await?;
            while let Some(columns) = batches.next(files).await? {
                for key in &values.columns.keys(&columns)? {
                    if let Some(sequence) = values.deleted_at.get_mut(key.as_ref()) {
                        *sequence = delete.sequence.max(*sequence);
                    } else {
                        Self::spend(&mut self.bytes, key.as_ref().len() + KEY_OVERHEAD_BYTES)?;
                        values.deleted_at.insert(key.as_ref().into(), delete.sequence);
                    }
                }
            }
        }
        Ok(())
    }

    /// Which rows of a row group remain, or `None` if all do.
    pub(crate) async fn mask(
        &self,
        files: &dyn Files,
        group: &RowGroup,
    ) -> Result<Option<BooleanArray>> {
        let file = group.file();
        let mut keep = BooleanBufferBuilder::new(group.rows);
        keep.append_n(group.rows, true);
        if let Some(deleted) = self.positions.get(&file.path) {
            let mut positions = deleted.iter();
            positions.advance_to(group.first_row);
            let rows = positions.map_while(|position| {
                usize::try_from(position - group.first_row).ok().filter(|row| *row < group.rows)
            });
            rows.for_each(|row| keep.set_bit(row, false));
        }
        for values in self.values.values().filter(|values| values.latest > file.sequence) {
            let (mut batches, mut row) = (group.read(files, &values.columns.fields).await?, 0);
            while let Some(columns) = batches.next(files).await? {
                for key in &values.columns.keys(&columns)? {
                    if values
                        .deleted_at
                        .get(key.as_ref())
                        .is_some_and(|sequence| *sequence > file.sequence)
                    {
                        keep.set_bit(row, false);
                    }
                    row += 1;
                }
            }
        }
        let keep = BooleanArray::new(keep.finish(), None);
        Ok((keep.true_count() < group.rows).then_some(keep))
    }
}
