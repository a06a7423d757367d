//! Reading chosen columns of a Parquet file, a row group at a time.

use std::{cell::OnceCell, ops::Range, rc::Rc, sync::Arc};

use arrow_array::{Array, ArrayRef, cast::AsArray};
use arrow_schema::{DataType, Field as ArrowField, FieldRef, Schema};
use bytes::{Buf, Bytes};
use edge_tables_shared::{Result, quoted, refuse, table_schema::Field};
use parquet::{
    arrow::{
        ProjectionMask,
        arrow_reader::{
            ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
            ParquetRecordBatchReaderBuilder,
        },
        parquet_to_arrow_schema,
    },
    errors::ParquetError,
    file::{
        metadata::{ColumnChunkMetaData, ParquetMetaDataReader},
        reader::{ChunkReader, Length},
    },
};

use super::{
    conform::{absent, conform},
    layout::{Layout, arrow_field, field_id},
    pages,
};
use crate::{Expected, Files, contain::contain, damaged, manifest::ContentFile};

/// A file up to this size is fetched in one call.
const SMALL_FILE_BYTES: u64 = 2 << 20;
const TAIL_BYTES: u64 = 64 << 10;
const MAX_FOOTER_BYTES: u64 = 2 << 20;

/// What the columns that are read together may take: their chunks, and a page of each.
const MAX_READ_BYTES: usize = 32 << 20;

/// What a column's decompressor and buffers take.
const COLUMN_OVERHEAD_BYTES: usize = 192 << 10;

const MAX_ROW_GROUP_ROWS: usize = 64 << 20;
const VALUES_PER_BATCH: usize = 16 << 10;

/// Parts of a file, each with its offset.
#[derive(Clone, Default)]
struct Pieces(Vec<(u64, Bytes)>);

impl Pieces {
    /// From `start` to the end of a piece that has at least `length` bytes there.
    fn from(&self, start: u64, length: usize) -> Option<Bytes> {
        self.0.iter().find_map(|(offset, bytes)| {
            let skip = usize::try_from(start.checked_sub(*offset)?).ok()?;
            (skip.checked_add(length.max(1))? <= bytes.len()).then(|| bytes.slice(skip..))
        })
    }
}

impl Length for Pieces {
    fn len(&self) -> u64 {
        u64::MAX
    }
}

impl ChunkReader for Pieces {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(self.from(start, 0).unwrap_or_default().reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        let found = if length == 0 { Some(Bytes::new()) } else { self.from(start, length) };
        found
            .map(|bytes| bytes.slice(..length))
            .ok_or_else(|| ParquetError::EOF("a page lies outside its column".to_owned()))
    }
}

/// A file whose footer has been read and checked against its manifest entry.
pub(crate) struct Source {
    file: ContentFile,
    metadata: ArrowReaderMetadata,
    /// The ids of its top-level columns.
    ids: Vec<i32>,
    /// The whole file, if it is small.
    whole: Pieces,
}

fn with_views(field: &FieldRef) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Utf8 => DataType::Utf8View,
        DataType::Binary => DataType::BinaryView,
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(with_views).collect()),
        DataType::List(element) => DataType::List(with_views(element)),
        DataType::Map(pair, sorted) => DataType::Map(with_views(pair), *sorted),
        other => other.clone(),
    };
    Arc::new(ArrowField::clone(field).with_data_type(data_type))
}

fn byte_range(column: &ColumnChunkMetaData, file_size: u64) -> Result<Range<u64>> {
    let start =
        u64::try_from(column.dictionary_page_offset().unwrap_or(column.data_page_offset())).ok();
    let range = start
        .zip(u64::try_from(column.compressed_size()).ok())
        .and_then(|(start, size)| Some(start..start.checked_add(size)?));
    range
        .filter(|range| range.end <= file_size)
        .ok_or_else(|| damaged("a column lies outside the file"))
}

fn length(range: &Range<u64>) -> usize {
    usize::try_from(range.end - range.start).unwrap_or(usize::MAX)
}

impl Source {
    /// What opening a file reads first, if it can be opened.
    pub(crate) fn first_read(file: &ContentFile) -> Option<(&str, Range<u64>)> {
        let start = if file.size <= SMALL_FILE_BYTES { 0 } else { file.size - TAIL_BYTES };
        file.is_plain_parquet.then_some((&file.path, start..file.size))
    }

    pub(crate) async fn open(files: &dyn Files, file: &ContentFile) -> Result<Rc<Self>> {
        let Some((path, range)) = Self::first_read(file) else {
            refuse!(Unsupported, "It is not Parquet, or an engine has encrypted it.");
        };
        let is_small = range.start == 0;
        let mut tail = files.read(path, range).await?;
        let whole = Pieces(Vec::from_iter(is_small.then(|| (0, tail.clone()))));
        let footer = match tail.last_chunk() {
            Some(&[a, b, c, d, b'P', b'A', b'R', b'1']) => {
                u64::from(u32::from_le_bytes([a, b, c, d])) + 8
            }
            _ => return Err(damaged("it does not end as a Parquet file does")),
        };
        let footer = file
            .size
            .checked_sub(footer)
            .ok_or_else(|| damaged("its footer is longer than the file"))?
            ..file.size;
        if footer.end - footer.start > MAX_FOOTER_BYTES {
            refuse!(TooLarge, "Its footer is larger than {MAX_FOOTER_BYTES} bytes.");
        }
        if length(&footer) > tail.len() {
            tail = files.read(&file.path, footer.clone()).await?;
        }
        let metadata = contain(|| {
            ParquetMetaDataReader::decode_metadata(
                &tail[tail.len() - length(&footer)..tail.len() - 8],
            )
        })?;
        files.pause(20 * length(&footer)).await;

        let mut rows =
            metadata.row_groups().iter().map(|group| usize::try_from(group.num_rows()).ok());
        let rows = rows.try_fold(0_u64, |sum, rows| sum.checked_add(rows? as u64));
        if rows != Some(file.rows) {
            return Err(damaged(format_args!(
                "it has {} rows, and its manifest says {}",
                metadata.file_metadata().num_rows(),
                file.rows
            )));
        }
        // The Arrow schema that a writer may have embedded is left aside: Iceberg goes by Parquet's.
        let stored =
            contain(|| parquet_to_arrow_schema(metadata.file_metadata().schema_descr(), None))?;
        let ids =
            stored.fields().iter().map(|field| field_id(field)).collect::<Result<Vec<_>>>()?;
        if ids.len() != metadata.file_metadata().schema().get_fields().len() {
            refuse!(Unsupported, "It has a column without values.");
        }
        let schema =
            Arc::new(Schema::new(stored.fields().iter().map(with_views).collect::<Vec<_>>()));
        let options = ArrowReaderOptions::new().with_schema(schema);
        let metadata = contain(|| ArrowReaderMetadata::try_new(Arc::new(metadata), options))?;
        Ok(Rc::new(Self { file: file.clone(), metadata, ids, whole }))
    }

    fn position(&self, field: &Field) -> Option<usize> {
        self.ids.iter().position(|id| *id == field.id)
    }

    /// Fails unless the file has the columns, and so would not give nulls for one of them.
    pub(crate) fn require_columns(&self, fields: &[Field]) -> Result<()> {
        let stored = self.metadata.parquet_schema().columns();
        for mut field in fields {
            while let edge_tables_shared::table_schema::Type::Struct(inner) = &field.kind
                && let Some(first) = inner.fields.first()
            {
                field = first;
            }
            let is_it = |info: &parquet::schema::types::BasicTypeInfo| {
                info.has_id() && info.id() == field.id
            };
            if !stored.iter().any(|column| is_it(column.self_type().get_basic_info())) {
                refuse!(Unsupported, "It lacks the column {}.", quoted(&field.name));
            }
        }
        Ok(())
    }

    /// Like [`require_columns`](Self::require_columns), by id.
    pub(crate) fn require_ids(&self, layout: &Layout, ids: &[i32]) -> Result<()> {
        self.require_columns(
            &ids.iter().map(|id| Ok(layout.path_to(*id)?.0)).collect::<Result<Vec<_>>>()?,
        )
    }

    /// Fails if any of the file's columns cannot be read as the table has it now.
    pub(crate) fn check_types(&self, fields: &[Field]) -> Result<()> {
        fields.iter().try_for_each(|field| {
            let target = arrow_field(field)?;
            match self.position(field) {
                Some(at) => conform(
                    &arrow_array::new_empty_array(self.metadata.schema().field(at).data_type()),
                    &field.kind,
                    target.data_type(),
                ),
                None => absent(field, target.data_type(), 0),
            }
            .map(drop)
        })
    }

    pub(crate) fn row_groups(self: &Rc<Self>) -> impl Iterator<Item = RowGroup> {
        let mut first_row = 0;
        let groups =
            self.metadata.metadata().row_groups().iter().enumerate().map(move |(index, group)| {
                let rows = usize::try_from(group.num_rows()).unwrap_or(0);
                first_row += rows as u64;
                RowGroup {
                    source: self.clone(),
                    index,
                    rows,
                    first_row: first_row - rows as u64,
                    held: OnceCell::new(),
                }
            });
        groups.filter(|group| group.rows > 0)
    }
}

pub(crate) struct RowGroup {
    source: Rc<Source>,
    index: usize,
    pub(crate) rows: usize,
    /// The position of its first row in the file.
    pub(crate) first_row: u64,
    held: OnceCell<Pieces>,
}

impl RowGroup {
    pub(crate) fn file(&self) -> &ContentFile {
        &self.source.file
    }

    pub(crate) fn columns(&self) -> &[ColumnChunkMetaData] {
        self.source.metadata.metadata().row_group(self.index).columns()
    }

    /// The bytes that hold all its columns.
    fn span(&self) -> Result<Range<u64>> {
        let ranges = self
            .columns()
            .iter()
            .map(|column| byte_range(column, self.file().size))
            .collect::<Result<Vec<_>>>()?;
        Ok(ranges.into_iter().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0))
    }

    /// Its size in the file, and unpacked.
    pub(crate) fn sizes(&self) -> Result<(usize, usize)> {
        if self.rows > MAX_ROW_GROUP_ROWS {
            refuse!(TooLarge, "A row group has more than {MAX_ROW_GROUP_ROWS} rows.");
        }
        let unpacked = self
            .columns()
            .iter()
            .map(|column| usize::try_from(column.uncompressed_size()).unwrap_or(usize::MAX));
        Ok((length(&self.span()?), unpacked.fold(0, usize::saturating_add)))
    }

    /// The read that fetches all its columns, if it needs one and that has at most `most` bytes.
    pub(crate) fn whole_read(&self, most: usize) -> Option<(&str, Range<u64>)> {
        let span = self.span().ok().filter(|span| (1..=most).contains(&length(span)))?;
        self.source.whole.0.is_empty().then_some((&self.file().path, span))
    }

    /// Makes that read, so that its columns need not be fetched one by one.
    pub(crate) async fn hold(&self, files: &dyn Files, most: usize) -> Result<()> {
        if let Some((path, span)) = self.whole_read(most) {
            _ = self.held.set(Pieces(vec![(span.start, files.read(path, span).await?)]));
        }
        Ok(())
    }

    /// Announces that these top-level fields will be read, one after another.
    pub(crate) fn expect(&self, files: &dyn Files, fields: &[Field]) -> Option<Expected> {
        if self.held.get().is_some() || !self.source.whole.0.is_empty() {
            return None;
        }
        let schema = self.source.metadata.parquet_schema();
        let mut by_root = vec![Vec::new(); self.source.ids.len()];
        for (leaf, column) in self.columns().iter().enumerate() {
            let range = byte_range(column, self.file().size).ok()?;
            by_root.get_mut(schema.get_column_root_idx(leaf))?.push(range);
        }
        let roots = fields.iter().filter_map(|field| self.source.position(field));
        let ranges = roots.flat_map(|root| by_root[root].clone());
        Some(files.expect(&mut ranges.map(|range| (self.file().path.as_str(), range))))
    }

    /// Reads top-level fields, as the table has them now.
    pub(crate) async fn read<'a>(
        &self,
        files: &dyn Files,
        fields: &'a [Field],
    ) -> Result<Batches<'a>> {
        self.sizes()?;
        let (source, schema) = (&self.source, self.source.metadata.parquet_schema());
        let mut roots: Vec<_> = fields.iter().filter_map(|field| source.position(field)).collect();
        roots.sort_unstable();
        roots.dedup();

        let (held, mut pieces) = (self.held.get().unwrap_or(&source.whole), Pieces::default());
        let (mut memory, mut values, mut unpacked) = (0_usize, 0_usize, 0_usize);
        let mut spend = |bytes: usize| {
            memory = memory.saturating_add(bytes);
            if memory > MAX_READ_BYTES {
                refuse!(
                    TooLarge,
                    "A column of a row group needs more than the memory budget of {MAX_READ_BYTES} bytes."
                );
            }
            Ok(())
        };
        for (leaf, column) in self.columns().iter().enumerate() {
            if !roots.contains(&schema.get_column_root_idx(leaf)) {
                continue;
            }
            let range = byte_range(column, self.file().size)?;
            spend(length(&range).saturating_add(COLUMN_OVERHEAD_BYTES))?;
            let chunk = match held.from(range.start, length(&range)) {
                Some(bytes) => bytes.slice(..length(&range)),
                None => files.read(&self.file().path, range.clone()).await?,
            };
            let demand = pages::inspect(&chunk, column.compression())?;
            spend(demand.memory)?;
            (values, unpacked) =
                (values.saturating_add(demand.values), unpacked.saturating_add(demand.unpacked));
            pieces.0.push((range.start, chunk));
        }

        // A batch keeps every page that its views point into, so it is bounded in bytes as well.
        let weight = (values / self.rows).max(unpacked / self.rows / 128).max(1);
        if weight > 32 * VALUES_PER_BATCH {
            refuse!(TooLarge, "Its rows are too large for the memory budget.");
        }
        let batch_rows = (VALUES_PER_BATCH / weight).clamp(1, self.rows);
        let reader = (!roots.is_empty()).then(|| {
            ParquetRecordBatchReaderBuilder::new_with_metadata(pieces, source.metadata.clone())
                .with_row_groups(vec![self.index])
                .with_projection(ProjectionMask::roots(schema, roots.iter().copied()))
                .with_batch_size(batch_rows)
        });
        let columns = fields.iter().map(|field| {
            let at = source.position(field).and_then(|root| roots.binary_search(&root).ok());
            Ok((field, arrow_field(field)?, at))
        });
        Ok(Batches {
            reader: reader.map(|builder| contain(|| builder.build())).transpose()?,
            columns: columns.collect::<Result<_>>()?,
            batch_rows,
            left: self.rows,
        })
    }
}

/// Exactly as many rows as the row group declares, or an error.
pub(crate) struct Batches<'a> {
    reader: Option<ParquetRecordBatchReader>,
    /// Each field, its Arrow form, and its place in the reader's batches if the file has it.
    columns: Vec<(&'a Field, ArrowField, Option<usize>)>,
    batch_rows: usize,
    left: usize,
}

impl Batches<'_> {
    pub(crate) async fn next(&mut self, files: &dyn Files) -> Result<Option<Vec<ArrayRef>>> {
        let batch =
            self.reader.as_mut().map(|reader| contain(|| reader.next().transpose())).transpose()?;
        let rows = match &batch {
            Some(batch) => batch.as_ref().map_or(0, arrow_array::RecordBatch::num_rows),
            None => self.left.min(self.batch_rows),
        };
        if rows > self.left || (rows == 0 && self.left > 0) {
            return Err(damaged("a column does not have as many rows as its row group"));
        }
        self.left -= rows;
        if rows == 0 {
            return Ok(None);
        }
        let batch = batch.flatten();
        let columns = self.columns.iter().map(|(field, target, at)| {
            let array = match at.zip(batch.as_ref()) {
                Some((at, batch)) => conform(batch.column(at), &field.kind, target.data_type())?,
                None => absent(field, target.data_type(), rows)?,
            };
            if field.required && array.null_count() > 0 {
                refuse!(
                    Unsupported,
                    "It has nulls in the required column {}.",
                    quoted(&field.name)
                );
            }
            Ok(array)
        });
        let columns = columns.collect::<Result<Vec<_>>>()?;
        files.pause(columns.iter().map(|array| value_bytes(array)).sum()).await;
        Ok(Some(columns))
    }
}

/// About what an array's values take when they are written out in full.
pub(super) fn value_bytes(array: &dyn Array) -> usize {
    let lengths = |views: &[u128]| {
        views
            .iter()
            .map(|view| usize::try_from(view & u128::from(u32::MAX)).unwrap_or(0))
            .fold(0, usize::saturating_add)
    };
    let inside = match array.data_type() {
        DataType::Utf8View => lengths(array.as_string_view().views()),
        DataType::BinaryView => lengths(array.as_binary_view().views()),
        DataType::FixedSizeBinary(size) => array.len() * usize::try_from(*size).unwrap_or(0),
        DataType::Struct(_) => array
            .as_struct()
            .columns()
            .iter()
            .map(|child| value_bytes(child))
            .fold(0, usize::saturating_add),
        DataType::List(_) => value_bytes(array.as_list::<i32>().values()),
        DataType::Map(..) => value_bytes(array.as_map().entries()),
        _ => 0,
    };
    inside.saturating_add(8 * array.len())
}
