//! A written file's statistics, in Iceberg's form and to the depth that the table asks for.

use std::collections::BTreeMap;

use arrow_array::{
    Array, ArrayRef,
    cast::AsArray,
    types::{Float32Type, Float64Type},
};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field as ArrowField};
use edge_tables_shared::{Result, iceberg::PrimitiveType as P};
use parquet::data_type::FixedLenByteArray;
use parquet::file::{
    metadata::{ColumnChunkMetaData, ParquetMetaData},
    statistics::{Statistics, ValueStatistics},
};

use super::{
    Layout,
    layout::{LAST_UPDATED_SEQUENCE, ROW_ID, field_id},
};
use crate::{Datum, datum::bounds_are_safe, manifest::Metrics};

const DEFAULT_BOUND_LENGTH: usize = 16;

pub(super) fn uuid_bounds_are_safe(values: &ValueStatistics<FixedLenByteArray>) -> bool {
    let [lower, upper] = [values.min_opt(), values.max_opt()]
        .map(|end| end.map_or(Datum::Null, |end| Datum::Bytes(end.data().to_vec())));
    bounds_are_safe(&P::Uuid, &lower, &upper)
}

/// At any depth.
pub(super) fn has_nan(array: &dyn Array) -> bool {
    match array.data_type() {
        DataType::Float32 => array.as_primitive::<Float32Type>().iter().flatten().any(f32::is_nan),
        DataType::Float64 => array.as_primitive::<Float64Type>().iter().flatten().any(f64::is_nan),
        DataType::Struct(_) => array.as_struct().columns().iter().any(|child| has_nan(child)),
        DataType::List(_) => has_nan(array.as_list::<i32>().values()),
        DataType::Map(..) => has_nan(array.as_map().entries()),
        _ => false,
    }
}

/// Parquet's statistics have no count of NaNs. Columns inside lists and maps get none.
pub(super) fn count_nans(
    field: &ArrowField,
    array: &ArrayRef,
    outer: Option<&NullBuffer>,
    counts: &mut BTreeMap<i32, i64>,
) -> Result<()> {
    let nulls = NullBuffer::union(outer, array.nulls());
    let count = |is_nan: &dyn Fn(usize) -> bool| {
        (0..array.len())
            .filter(|row| is_nan(*row) && nulls.as_ref().is_none_or(|n| n.is_valid(*row)))
            .count()
    };
    let nans = match field.data_type() {
        DataType::Float32 => {
            let values = array.as_primitive::<Float32Type>().values();
            count(&|row| values[row].is_nan())
        }
        DataType::Float64 => {
            let values = array.as_primitive::<Float64Type>().values();
            count(&|row| values[row].is_nan())
        }
        DataType::Struct(fields) => {
            let mut children = fields.iter().zip(array.as_struct().columns());
            return children
                .try_for_each(|(field, child)| count_nans(field, child, nulls.as_ref(), counts));
        }
        _ => return Ok(()),
    };
    *counts.entry(field_id(field)?).or_default() += (nans as u64).cast_signed();
    Ok(())
}

/// `write.metadata.metrics.*`.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    None,
    Counts,
    Bounds(usize),
}

fn mode(layout: &Layout, column: &str) -> Mode {
    let own = layout.properties.get(&format!("write.metadata.metrics.column.{column}"));
    match own
        .or(layout.properties.get("write.metadata.metrics.default"))
        .map(|mode| mode.trim().to_lowercase())
        .as_deref()
    {
        Some("none") => Mode::None,
        Some("counts") => Mode::Counts,
        Some("full") => Mode::Bounds(usize::MAX),
        other => {
            let length = other
                .and_then(|mode| mode.strip_prefix("truncate(")?.strip_suffix(')')?.parse().ok());
            Mode::Bounds(length.unwrap_or(DEFAULT_BOUND_LENGTH).max(1))
        }
    }
}

pub(super) fn collect(
    layout: &Layout,
    footer: &ParquetMetaData,
    nan_counts: &BTreeMap<i32, i64>,
) -> Metrics {
    let starts = footer
        .row_groups()
        .iter()
        .filter_map(|group| Some(group.columns().first()?.byte_range().0.cast_signed()));
    let mut metrics = Metrics { split_offsets: starts.collect(), ..Metrics::default() };
    for (leaf, column) in footer.file_metadata().schema_descr().columns().iter().enumerate() {
        let (id, mode) =
            (column.self_type().get_basic_info().id(), mode(layout, &column.path().string()));
        let chunks: Vec<_> = footer.row_groups().iter().map(|group| group.column(leaf)).collect();
        if mode == Mode::None {
            continue;
        }
        metrics.column_sizes.insert(id, chunks.iter().map(|chunk| chunk.compressed_size()).sum());
        let kind = if [ROW_ID, LAST_UPDATED_SEQUENCE].contains(&id) {
            Some(P::Long)
        } else {
            layout.type_of(id)
        };
        let Some(kind) = kind else { continue };
        metrics.value_counts.insert(id, chunks.iter().map(|chunk| chunk.num_values()).sum());
        let nulls =
            chunks.iter().map(|chunk| chunk.statistics()?.null_count_opt()).sum::<Option<u64>>();
        metrics.null_counts.extend(nulls.map(|nulls| (id, nulls.cast_signed())));
        metrics.nan_counts.extend(nan_counts.get(&id).map(|nans| (id, *nans)));
        if let (Mode::Bounds(length), Some((lower, upper))) = (mode, range(&chunks, &kind)) {
            metrics.lower_bounds.extend(
                lower.to_bound(&kind).map(|bound| (id, truncate_down(bound, &kind, length))),
            );
            metrics.upper_bounds.extend(
                upper
                    .to_bound(&kind)
                    .and_then(|bound| Some((id, truncate_up(bound, &kind, length)?))),
            );
        }
    }
    metrics
}

/// The least and greatest of a column's values that are neither null nor NaN.
fn range(chunks: &[&ColumnChunkMetaData], kind: &P) -> Option<(Datum, Datum)> {
    fn both<T>(
        values: &ValueStatistics<T>,
        datum: impl Fn(&T) -> Option<Datum>,
    ) -> Option<[Datum; 2]> {
        Some([datum(values.min_opt()?)?, datum(values.max_opt()?)?])
    }
    let bytes = |bytes: &[u8]| {
        if matches!(kind, P::Decimal { .. }) {
            Datum::decimal(bytes)
        } else {
            Some(Datum::Bytes(bytes.to_vec()))
        }
    };
    let mut ends = Vec::new();
    for chunk in chunks {
        let statistics = chunk.statistics()?;
        let found = match statistics {
            Statistics::Boolean(values) => both(values, |flag| Some(Datum::Bool(*flag))),
            Statistics::Int32(values) => both(values, |number| Some(Datum::Int((*number).into()))),
            Statistics::Int64(values) => both(values, |number| Some(Datum::Int((*number).into()))),
            Statistics::Float(values) => {
                both(values, |number| Some(Datum::float((*number).into())))
            }
            Statistics::Double(values) => both(values, |number| Some(Datum::float(*number))),
            Statistics::ByteArray(values) => both(values, |value| bytes(value.data())),
            Statistics::FixedLenByteArray(values) => both(values, |value| bytes(value.data())),
            Statistics::Int96(_) => None,
        };
        match found {
            Some(found) => ends.extend(found),
            None if statistics.null_count_opt() == Some(chunk.num_values().cast_unsigned()) => {}
            None => return None,
        }
    }
    let (lower, upper) =
        (ends.iter().min_by(|a, b| a.compare(b))?, ends.iter().max_by(|a, b| a.compare(b))?);
    let is_whole = |end: &Datum| !matches!((kind, end), (P::Fixed(size), Datum::Bytes(bytes)) if usize::try_from(*size) != Ok(bytes.len()));
    (bounds_are_safe(kind, lower, upper) && is_whole(lower) && is_whole(upper))
        .then(|| (lower.clone(), upper.clone()))
}

fn truncate_down(mut bound: Vec<u8>, kind: &P, length: usize) -> Vec<u8> {
    match (kind, std::str::from_utf8(&bound)) {
        (P::String, Ok(text)) => {
            bound.truncate(text.char_indices().nth(length).map_or(text.len(), |(end, _)| end));
        }
        (P::Binary, _) => bound.truncate(length),
        _ => {}
    }
    bound
}

/// A short value that is at least `bound`, if there is one.
fn truncate_up(bound: Vec<u8>, kind: &P, length: usize) -> Option<Vec<u8>> {
    let mut short = truncate_down(bound.clone(), kind, length);
    if short.len() == bound.len() {
        return Some(bound);
    }
    if *kind == P::Binary {
        short.truncate(short.iter().rposition(|byte| *byte < u8::MAX)? + 1);
        *short.last_mut()? += 1;
        return Some(short);
    }
    let mut text = String::from_utf8(short).ok()?;
    loop {
        if let Some(next) = (text.pop()?..=char::MAX).nth(1) {
            text.push(next);
            return Some(text.into());
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn truncated_bounds_still_enclose_the_value(
            text in "[a\u{7f}é\u{d7ff}\u{10ffff}]{0,5}",
            bytes in prop::collection::vec(prop::sample::select(&[0_u8, 254, 255][..]), 0..5),
            length in 1_usize..4,
        ) {
            for (kind, value) in [(P::String, text.into_bytes()), (P::Binary, bytes)] {
                let (lower, upper) = (truncate_down(value.clone(), &kind, length), truncate_up(value.clone(), &kind, length));
                prop_assert!(lower <= value && upper.as_ref().is_none_or(|upper| *upper >= value));
                for bound in upper.into_iter().chain([lower]) {
                    let size = if kind == P::String { String::from_utf8(bound).unwrap().chars().count() } else { bound.len() };
                    prop_assert!(size <= length);
                }
            }
        }
    }
}
