//! The first rows of data files, as text.

use std::fmt::Write;

use arrow_array::{
    Array,
    cast::AsArray,
    types::{Date32Type, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type},
};
use chrono::{DateTime, NaiveTime, TimeDelta};
use edge_tables_shared::{
    Result,
    table_schema::{Field, PrimitiveType as P, Type},
};

use crate::{
    DeleteIndex, Files, RowFilter, in_file,
    manifest::{Content, ContentFile},
    parquet::{Layout, Source, layout::arrow_field},
};

const MAX_COLUMNS: usize = 200;
const MAX_CELL_BYTES: usize = 500;

/// How many cells are gathered, which bounds memory and the response.
const MAX_CELLS: usize = 20_000;

/// A row group up to this size is fetched whole, even if some of its columns are not shown.
const HELD_BYTES: usize = 1 << 20;

/// Rows that are being gathered, by column.
pub struct Preview {
    /// The columns that are shown.
    pub fields: Vec<Field>,
    /// The names of the others.
    pub omitted: Vec<String>,
    columns: Vec<Vec<Option<String>>>,
    wanted: usize,
}

impl Preview {
    /// An empty preview that takes up to `limit` rows. `fields` are the table's.
    pub fn new(fields: &[Field], limit: usize) -> Self {
        let (mut shown, mut omitted) = (Vec::new(), Vec::new());
        for field in fields {
            if shown.len() < MAX_COLUMNS && arrow_field(field).is_ok() {
                shown.push(field.clone());
            } else {
                omitted.push(field.name.clone());
            }
        }
        let wanted = MAX_CELLS.checked_div(shown.len()).unwrap_or(0).min(limit);
        Self { columns: vec![Vec::new(); shown.len()], fields: shown, omitted, wanted }
    }

    /// How many more rows it takes.
    pub fn room(&self) -> usize {
        self.wanted - self.columns.first().map_or(0, Vec::len)
    }

    /// Adds the first rows that are not deleted of files of one partition spec. They must have the
    /// `identity_columns`.
    pub async fn add(
        &mut self,
        files: &dyn Files,
        layout: &Layout,
        deletes: &DeleteIndex,
        data: &[ContentFile],
        identity_columns: &[i32],
    ) -> Result<()> {
        let by_value = |file: &ContentFile| {
            let mut applying = deletes.positions(file).map(|at| &deletes.files()[at].content);
            let has_any = applying.any(|content| matches!(content, Content::Equality(_)));
            has_any.then(|| file.partition.clone())
        };
        let _data = files.expect(&mut data.iter().filter_map(Source::first_read));
        let mut sets: Vec<_> = data.chunk_by(|a, b| by_value(a) == by_value(b)).collect();
        sets.reverse();
        while let Some(set) = sets.pop().filter(|_| self.room() > 0) {
            let filter = match RowFilter::load(files, layout, deletes, set).await {
                Err(error) if error.is_refusal() && set.len() > 1 => {
                    // The deletes may fit one file at a time, and the later ones may not be needed.
                    sets.extend(set.rchunks(1));
                    continue;
                }
                filter => filter?,
            };
            for file in set {
                if self.room() > 0 {
                    let added = self.add_file(files, layout, &filter, file, identity_columns).await;
                    added.map_err(in_file(&file.path))?;
                }
            }
        }
        Ok(())
    }

    async fn add_file(
        &mut self,
        files: &dyn Files,
        layout: &Layout,
        filter: &RowFilter,
        file: &ContentFile,
        identity_columns: &[i32],
    ) -> Result<()> {
        let source = Source::open(files, file).await?;
        source.require_ids(layout, identity_columns)?;
        let groups: Vec<_> = source.row_groups().collect();
        let needed = groups.iter().take_while(|group| group.first_row < self.room() as u64);
        let _groups = files.expect(&mut needed.filter_map(|group| group.whole_read(HELD_BYTES)));
        for group in groups {
            if self.room() == 0 {
                break;
            }
            group.hold(files, HELD_BYTES).await?;
            let keep = filter.mask(files, &group).await?;
            let _columns = group.expect(files, &self.fields);
            for (field, cells) in self.fields.iter().zip(&mut self.columns) {
                let (mut batches, mut first) =
                    (group.read(files, std::slice::from_ref(field)).await?, 0);
                while cells.len() < self.wanted
                    && let Some(array) =
                        batches.next(files).await?.and_then(|mut columns| columns.pop())
                {
                    let rows = (0..array.len())
                        .filter(|row| keep.as_ref().is_none_or(|keep| keep.value(first + row)));
                    cells.extend(
                        rows.take(self.wanted - cells.len())
                            .map(|row| cell(&array, &field.kind, row)),
                    );
                    first += array.len();
                }
            }
        }
        Ok(())
    }

    /// The rows so far.
    pub fn into_rows(self) -> Vec<Vec<Option<String>>> {
        let mut columns: Vec<_> = self.columns.into_iter().map(Vec::into_iter).collect();
        std::iter::from_fn(|| columns.iter_mut().map(Iterator::next).collect())
            .take(self.wanted)
            .collect()
    }
}

fn cell(array: &dyn Array, kind: &Type, row: usize) -> Option<String> {
    let mut text = String::new();
    match kind {
        _ if array.is_null(row) => return None,
        Type::Primitive(kind) => text = primitive(array, kind, row),
        nested => write_json(&mut text, array, nested, row),
    }
    if text.len() > MAX_CELL_BYTES {
        text.truncate(text.floor_char_boundary(MAX_CELL_BYTES));
        text.push('…');
    }
    Some(text)
}

fn write_items(
    out: &mut String,
    brackets: [char; 2],
    items: std::ops::Range<usize>,
    mut write: impl FnMut(&mut String, usize),
) {
    out.push(brackets[0]);
    for (count, item) in items.enumerate() {
        if out.len() > MAX_CELL_BYTES {
            break;
        }
        out.push_str(if count == 0 { "" } else { ", " });
        write(out, item);
    }
    out.push(brackets[1]);
}

fn write_json(out: &mut String, array: &dyn Array, kind: &Type, row: usize) {
    let quote = |out: &mut String, text: &str| _ = write!(out, "{}", serde_json::Value::from(text));
    match kind {
        _ if array.is_null(row) => out.push_str("null"),
        Type::Primitive(
            kind @ (P::Boolean | P::Int | P::Long | P::Float | P::Double | P::Decimal { .. }),
        ) => {
            out.push_str(&primitive(array, kind, row));
        }
        Type::Primitive(kind) => quote(out, &primitive(array, kind, row)),
        Type::Struct(inner) => write_items(out, ['{', '}'], 0..inner.fields.len(), |out, at| {
            quote(out, &inner.fields[at].name);
            out.push_str(": ");
            write_json(out, array.as_struct().column(at), &inner.fields[at].kind, row);
        }),
        Type::List(list) => {
            let elements = array.as_list::<i32>().value(row);
            write_items(out, ['[', ']'], 0..elements.len(), |out, at| {
                write_json(out, &elements, &list.element, at);
            });
        }
        Type::Map(map) => {
            let entries = array.as_map().value(row);
            write_items(out, ['{', '}'], 0..entries.len(), |out, at| {
                quote(out, &cell(entries.column(0), &map.key, at).unwrap_or_default());
                out.push_str(": ");
                write_json(out, entries.column(1), &map.value, at);
            });
        }
    }
}

/// A long value is cut somewhat past the limit, so that the caller still sees that it is long.
fn primitive(array: &dyn Array, kind: &P, row: usize) -> String {
    let count = || array.slice(row, 1).to_data().buffer::<i64>(0)[0];
    let bytes = |bytes: &[u8]| hex::encode(&bytes[..bytes.len().min(MAX_CELL_BYTES)]);
    let time = |time: Option<DateTime<chrono::Utc>>| {
        let zone = if matches!(kind, P::Timestamptz | P::TimestamptzNs) { "Z" } else { "" };
        time.map_or_else(|| count().to_string(), |time| format!("{:?}{zone}", time.naive_utc()))
    };
    match kind {
        P::Boolean => array.as_boolean().value(row).to_string(),
        P::Int => array.as_primitive::<Int32Type>().value(row).to_string(),
        P::Long => array.as_primitive::<Int64Type>().value(row).to_string(),
        P::Float => format!("{:?}", array.as_primitive::<Float32Type>().value(row)),
        P::Double => format!("{:?}", array.as_primitive::<Float64Type>().value(row)),
        P::Decimal { .. } => array.as_primitive::<Decimal128Type>().value_as_string(row),
        P::Date => {
            let days = array.as_primitive::<Date32Type>().value(row);
            DateTime::from_timestamp(i64::from(days) * 86_400, 0)
                .map_or(days.to_string(), |day| day.date_naive().to_string())
        }
        P::Time => (NaiveTime::MIN + TimeDelta::microseconds(count())).to_string(),
        P::Timestamp | P::Timestamptz => time(DateTime::from_timestamp_micros(count())),
        P::TimestampNs | P::TimestamptzNs => time(Some(DateTime::from_timestamp_nanos(count()))),
        P::String => array.as_string_view().value(row).chars().take(MAX_CELL_BYTES + 1).collect(),
        P::Binary => bytes(array.as_binary_view().value(row)),
        P::Uuid => uuid::Uuid::from_slice(array.as_fixed_size_binary().value(row))
            .unwrap_or_default()
            .to_string(),
        P::Fixed(_) => bytes(array.as_fixed_size_binary().value(row)),
        P::Unknown | P::Variant | P::Spatial(_) => String::new(),
    }
}
