//! Merges data files into one, without their deleted rows.
//!
//! Input row groups are gathered, still compressed, into a slab, which becomes one output row group
//! column by column. So memory holds a slab and one column, however wide or large the files are.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Int64Array, cast::AsArray, types::Int64Type};
use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result, table_schema::Field};

use crate::{
    Files, RowFilter, damaged, in_file,
    manifest::ContentFile,
    parquet::{
        Layout, RowGroup, Source, Written,
        layout::{LAST_UPDATED_SEQUENCE, ROW_ID},
        output::{ColumnEncoder, Output},
    },
};

const SLAB_BYTES: usize = 16 << 20;
const SLAB_UNPACKED_BYTES: usize = 96 << 20;
const SLAB_ROWS: usize = 1 << 20;

/// A column chunk's metadata takes about a kilobyte.
const SLAB_CHUNKS: usize = 10_000;

/// One merge.
pub struct Rewrite<'a> {
    /// Where the inputs are.
    pub files: &'a dyn Files,
    /// What the output is to look like.
    pub layout: &'a Layout,
    /// The inputs' deletes.
    pub filter: &'a RowFilter,
    /// Columns that readers would take from the partition if a file lacked them.
    pub identity_columns: &'a [i32],
}

/// A finished merge.
#[derive(Debug)]
pub struct Merged {
    /// The remaining rows of the inputs that were taken and not left out.
    pub written: Written,
    /// How many rows the deletes removed.
    pub deleted_rows: u64,
    /// How many inputs it took, from the first on. It ends early if time runs out or storage fails.
    pub taken: usize,
    /// The failure of storage that ended it early.
    pub interruption: Option<Error>,
    /// The positions of the inputs that were left out, each with the reason.
    pub left_out: Vec<(usize, Error)>,
}

/// How a merge ended.
#[derive(Debug)]
pub enum Rewritten {
    /// The output is whole.
    Done(Box<Merged>),
    /// The input at this position turned out too large or unsupported after some of it was written.
    /// The output is of no use.
    Without(usize, Error),
}

struct Part {
    input: usize,
    group: RowGroup,
    keep: Option<BooleanArray>,
}

#[derive(Default)]
struct Slab {
    parts: Vec<Part>,
    /// In the order of the limits in [`Rewrite::merge`].
    totals: [usize; 4],
}

/// An error, and the input that it is about, if it is about one.
type Failure = (Option<usize>, Error);

fn is_skippable(error: &Error) -> bool {
    matches!(error.kind, ErrorKind::TooLarge | ErrorKind::Unsupported)
}

impl Rewrite<'_> {
    /// Passes the output's bytes to `emit`. A damaged input is an error.
    pub async fn run(
        &self,
        inputs: &[ContentFile],
        mut emit: impl AsyncFnMut(Bytes) -> Result<()>,
    ) -> Result<Rewritten> {
        match self.merge(inputs, &mut emit).await {
            Ok(done) => Ok(done),
            Err((Some(input), error)) if is_skippable(&error) => {
                Ok(Rewritten::Without(input, error))
            }
            Err((Some(input), error)) => Err(in_file(&inputs[input].path)(error)),
            Err((None, error)) => Err(error),
        }
    }

    async fn open(&self, file: &ContentFile) -> Result<Vec<RowGroup>> {
        let source = Source::open(self.files, file).await?;
        source.check_types(&self.layout.fields)?;
        source.require_ids(self.layout, self.identity_columns)?;
        source.row_groups().map(|group| group.sizes().map(|_| group)).collect()
    }

    async fn merge(
        &self,
        inputs: &[ContentFile],
        emit: &mut impl AsyncFnMut(Bytes) -> Result<()>,
    ) -> Result<Rewritten, Failure> {
        let slab_bytes = self
            .layout
            .number("write.parquet.row-group-size-bytes")
            .unwrap_or(SLAB_BYTES)
            .min(SLAB_BYTES);
        let limits = [slab_bytes, SLAB_UNPACKED_BYTES, SLAB_ROWS, SLAB_CHUNKS];
        let mut output = Output::new(self.layout).map_err(|error| (None, error))?;
        let (mut slab, mut left_out, mut deleted_rows) = (Slab::default(), Vec::new(), 0);
        let (mut taken, mut interruption) = (0, None);
        let _inputs = self.files.expect(&mut inputs.iter().filter_map(Source::first_read));
        for (input, file) in inputs.iter().enumerate() {
            let blame = |error| (Some(input), error);
            let is_worth_keeping = input - left_out.len() >= 2;
            if is_worth_keeping && self.files.is_late() {
                break;
            }
            let groups = match self.open(file).await {
                Err(error) if is_skippable(&error) => {
                    left_out.push((input, error));
                    Vec::new()
                }
                Err(error) if is_worth_keeping && !error.is_refusal() => {
                    interruption = Some(in_file(&file.path)(error));
                    break;
                }
                groups => groups.map_err(blame)?,
            };
            taken += 1;
            let _groups = self
                .files
                .expect(&mut groups.iter().filter_map(|group| group.whole_read(SLAB_BYTES)));
            for group in groups {
                let (bytes, unpacked) = group.sizes().map_err(blame)?;
                let sizes = [bytes, unpacked, group.rows, group.columns().len()];
                if (0..limits.len())
                    .any(|at| slab.totals[at].saturating_add(sizes[at]) > limits[at])
                {
                    self.flush(std::mem::take(&mut slab), &mut output, emit).await?;
                }
                group.hold(self.files, SLAB_BYTES).await.map_err(blame)?;
                let keep = self.filter.mask(self.files, &group).await.map_err(blame)?;
                let deleted = keep.as_ref().map_or(0, BooleanArray::false_count);
                deleted_rows += deleted as u64;
                if deleted < group.rows {
                    slab.totals =
                        std::array::from_fn(|at| slab.totals[at].saturating_add(sizes[at]));
                    slab.parts.push(Part { input, group, keep });
                }
            }
        }
        self.flush(slab, &mut output, emit).await?;
        let written = output.finish(self.layout).map_err(|error| (None, error))?;
        for piece in output.sink.take() {
            emit(piece).await.map_err(|error| (None, error))?;
        }
        Ok(Rewritten::Done(Box::new(Merged {
            written,
            deleted_rows,
            taken,
            interruption,
            left_out,
        })))
    }

    async fn flush(
        &self,
        slab: Slab,
        output: &mut Output,
        emit: &mut impl AsyncFnMut(Bytes) -> Result<()>,
    ) -> Result<(), Failure> {
        if slab.parts.is_empty() {
            return Ok(());
        }
        let own = |error| (None, error);
        let writing = |cause| own(Error::internal(cause));
        let properties = output.file.properties().clone();
        // A row group that is too large to hold is alone in its slab.
        let _columns = slab.parts[0].group.expect(self.files, &self.layout.fields);
        let mut row_group = output.file.next_row_group().map_err(writing)?;
        for (field, stored) in self.layout.fields.iter().zip(&output.fields) {
            let mut encoder =
                ColumnEncoder::new(self.layout, field, stored, &properties).map_err(own)?;
            for part in &slab.parts {
                let copied = self
                    .copy(part, field, |array| encoder.write(array, &mut output.nan_counts))
                    .await;
                copied.map_err(|error| (Some(part.input), error))?;
            }
            for chunk in encoder.finish() {
                chunk.map_err(own)?.append_to_row_group(&mut row_group).map_err(writing)?;
                for piece in output.sink.take() {
                    emit(piece).await.map_err(own)?;
                }
            }
        }
        row_group.close().map(drop).map_err(writing)
    }

    /// Passes the remaining rows of one column of one part to `write`.
    async fn copy(
        &self,
        part: &Part,
        field: &Field,
        mut write: impl FnMut(&ArrayRef) -> Result<()>,
    ) -> Result<()> {
        let (mut batches, mut row) =
            (part.group.read(self.files, std::slice::from_ref(field)).await?, 0);
        while let Some(mut array) =
            batches.next(self.files).await?.and_then(|mut columns| columns.pop())
        {
            let rows = array.len();
            if let ROW_ID | LAST_UPDATED_SEQUENCE = field.id {
                array = inherit_lineage(
                    field.id,
                    &array,
                    part.group.file(),
                    part.group.first_row + row as u64,
                );
            }
            if let Some(keep) = &part.keep {
                array = arrow_select::filter::filter(&array, &keep.slice(row, rows))
                    .map_err(damaged)?;
            }
            write(&array)?;
            row += rows;
        }
        Ok(())
    }
}

/// Writes out what a null in a lineage column stands for. A file from before the table's upgrade to
/// version 3 has no row ids yet, and its rows get them from the new file.
fn inherit_lineage(
    column: i32,
    stored: &ArrayRef,
    file: &ContentFile,
    first_position: u64,
) -> ArrayRef {
    let values =
        stored.as_primitive::<Int64Type>().iter().zip(first_position..).map(|(value, position)| {
            let first_row_id = file.first_row_id;
            value.or(first_row_id.map(|first| {
                if column == ROW_ID {
                    first.saturating_add_unsigned(position)
                } else {
                    file.sequence
                }
            }))
        });
    Arc::new(values.collect::<Int64Array>())
}
