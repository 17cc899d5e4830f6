//! Parquet to cells.

mod footer;
mod spans;

use calibrant_core::{Result, time};
use chrono::{DateTime, NaiveTime, Offset, TimeDelta};
use half::f16;
use polars::io::parquet::read::_internal::to_deserializer;
use polars::io::parquet::read::{FileMetadata, infer_schema};
use polars::polars_compute::cast::{cast_default, primitive_to_primitive};
use polars::prelude::{
    AnyValue, ArrayRef, ArrowDataType, ArrowField, PolarsResult, Series, TimeUnit,
};
use polars_parquet::read::{ParquetType, PrimitiveLogicalType};

use crate::grid::{Cell, Format, Grid, Line};
use crate::{grid, zones};

const KIND: &str = "Parquet";

pub(crate) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1")
}

/// With the model's `unit`, durations and periods become times, and times keep their zones. A
/// column that can't be read is an error only if it `is_needed`.
pub(crate) fn read(
    file: &str,
    bytes: &[u8],
    unit: Option<time::TimeUnit>,
    is_needed: &dyn Fn(&str) -> bool,
) -> Result<Grid> {
    grid::guarded(file, KIND, || {
        let damaged = |cause| grid::damaged(file, KIND, cause);
        let mut metadata = footer::metadata(bytes).map_err(damaged)?;
        let groups = || metadata.row_groups.iter();
        let rows = groups().map(|group| group.num_rows()).fold(0, usize::saturating_add);
        grid::check_size(file, rows.saturating_mul(metadata.schema().columns().len().max(1)))?;
        let unpacked = groups().map(|group| group.total_byte_size()).fold(0, usize::saturating_add);
        grid::check_unpacked(file, unpacked as u64)?;
        let kinds = unit.map(|unit| spans::kinds(&metadata, unit)).unwrap_or_default();
        let declared = infer_schema(&metadata).unwrap_or_default();
        // Without the writer's own schema, factors and categories are read as plain text.
        metadata.key_value_metadata = None;

        let mut lines: Vec<Line> =
            (0..=rows).map(|number| Line { number, ..Line::default() }).collect();
        for field in infer_schema(&metadata).map_err(damaged)?.iter_values() {
            let kind = kinds.get(field.name.as_str());
            let is_index = field.name.starts_with("__index_level_");
            let is_row_count = is_index && field.dtype == ArrowDataType::Int64 && kind.is_none();
            if is_row_count || field.dtype.is_nested() {
                continue;
            }
            let zone = match declared.get(&field.name).map(|field| &field.dtype) {
                Some(ArrowDataType::Timestamp(_, Some(zone))) if unit.is_some() => {
                    Some(zone.as_str())
                }
                _ => None,
            };
            let cells = grid::guarded(file, KIND, || {
                let refusal = |cause: &dyn std::fmt::Display| {
                    grid::damaged(file, KIND, format!("column `{}`: {cause}", field.name))
                };
                let cells =
                    column(bytes, &metadata, field, zone).map_err(|cause| refusal(&cause))?;
                if cells.len() == rows {
                    Ok(cells)
                } else {
                    Err(refusal(&"it differs in length from the others"))
                }
            });
            let cells = match cells {
                Err(_) if !is_index && !is_needed(&field.name) => {
                    vec![Cell::from_text("a value that can't be read"); rows]
                }
                cells => cells?,
            };
            let columns = match kind {
                Some(kind) => kind.columns(if is_index { "time" } else { &field.name }, cells),
                None => vec![(field.name.to_string(), cells)],
            };
            for (heading, cells) in columns {
                let heading = std::iter::once(Cell::from_text(&heading));
                for (line, cell) in lines.iter_mut().zip(heading.chain(cells)) {
                    line.cells.push(cell);
                }
            }
        }
        Ok(Grid::new(file, Format::Parquet, lines))
    })
}

/// Column by column, since a data frame would need polars built with every type of number.
fn column(
    bytes: &[u8],
    metadata: &FileMetadata,
    field: &ArrowField,
    zone: Option<&str>,
) -> PolarsResult<Vec<Cell>> {
    let is_half = |stored: &ParquetType| {
        matches!(stored, ParquetType::PrimitiveType(stored)
            if stored.logical_type == Some(PrimitiveLogicalType::Float16))
    };
    let are_halves = metadata
        .schema()
        .fields()
        .iter()
        .any(|stored| stored.name() == field.name.as_str() && is_half(stored));
    let mut cells = Vec::new();
    for group in &metadata.row_groups {
        let mut chunks = Vec::new();
        for chunk in group.columns_under_root_iter(&field.name).into_iter().flatten() {
            let range = chunk.byte_range();
            let stored = bytes.get(range.start as usize..range.end as usize).unwrap_or_default();
            footer::check_pages(chunk, stored, group.num_rows())?;
            chunks.push((chunk, stored.to_vec().into()));
        }
        for array in to_deserializer(chunks, field.clone(), None)?.0 {
            // Times of day, which polars is built without.
            if matches!(array.dtype(), ArrowDataType::Time32(_) | ArrowDataType::Time64(_)) {
                cells.resize(cells.len() + array.len(), Cell::from_text("a value of type time"));
                continue;
            }
            let (array, divisor) = widened(array)?;
            let series = Series::from_arrow(field.name.clone(), array)?;
            cells.extend(series.iter().map(|value| match (cell(&value, zone), value) {
                (_, AnyValue::Binary(&[low, high])) if are_halves => {
                    float(f16::from_le_bytes([low, high]).to_f64())
                }
                (Cell::Number(number), _) => Cell::Number(number / divisor),
                (other, _) => other,
            }));
        }
    }
    Ok(cells)
}

/// An array of a type that polars holds, and what its numbers must be divided by.
fn widened(array: ArrayRef) -> PolarsResult<(ArrayRef, f64)> {
    use ArrowDataType::{Decimal, Float64, Int8, Int16, UInt8, UInt16};
    Ok(match (array.dtype(), array.as_any().downcast_ref()) {
        (&Decimal(_, places), Some(digits)) => {
            let digits = primitive_to_primitive::<i128, f64>(digits, &Float64);
            (Box::new(digits), 10f64.powi(places as i32))
        }
        (Int8 | Int16 | UInt8 | UInt16, _) => (cast_default(&*array, &Float64)?, 1.0),
        _ => (array, 1.0),
    })
}

/// A moment as the clocks of its zone show it.
fn stamp(seconds: i64, zone: Option<&str>) -> Option<String> {
    let moment = DateTime::from_timestamp(seconds, 0)?;
    let minutes = zone.and_then(|zone| match zone.parse::<chrono_tz::Tz>() {
        Ok(place) => Some(moment.with_timezone(&place).offset().fix().local_minus_utc() / 60),
        Err(_) => zones::offset(zone, moment.date_naive(), 0.0),
    });
    let local = moment
        .naive_utc()
        .checked_add_signed(TimeDelta::try_minutes(minutes.unwrap_or(0).into())?)?;
    Some(match minutes {
        Some(minutes) => {
            let sign = if minutes < 0 { '-' } else { '+' };
            format!("{local}{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
        }
        None if local.time() == NaiveTime::MIN => local.date().to_string(),
        None => local.to_string(),
    })
}

fn cell(value: &AnyValue, zone: Option<&str>) -> Cell {
    let stamp = |seconds: i64| {
        Cell::from_text(stamp(seconds, zone).as_deref().unwrap_or("a date out of range"))
    };
    match *value {
        AnyValue::Null => Cell::Empty,
        AnyValue::String(text) => Cell::from_text(text),
        AnyValue::Binary(bytes) => Cell::from_text(&String::from_utf8_lossy(bytes)),
        AnyValue::Date(days) => stamp(i64::from(days) * 86_400),
        AnyValue::Datetime(ticks, unit, _) => stamp(ticks.div_euclid(match unit {
            TimeUnit::Nanoseconds => 1_000_000_000,
            TimeUnit::Microseconds => 1_000_000,
            TimeUnit::Milliseconds => 1_000,
        })),
        // Through its shortest digits, so that 0.1 stays 0.1.
        AnyValue::Float32(number) => float(number.to_string().parse().unwrap_or(f64::NAN)),
        _ => match value.extract::<f64>().filter(|_| value.dtype().is_primitive_numeric()) {
            Some(number) => float(number),
            None => Cell::from_text(&format!("a value of type {}", value.dtype())),
        },
    }
}

fn float(number: f64) -> Cell {
    if number.is_finite() { Cell::Number(number) } else { Cell::from_text(&number.to_string()) }
}
