//! Parquet to cells.

use std::io::Cursor;
use std::sync::Arc;

use chrono::DateTime;
use polars::prelude::{AnyValue, ParallelStrategy, ParquetReader, SerReader, TimeUnit};

use super::grid::{self, Cell, Format, Grid, Line};
use crate::Result;

const KIND: &str = "Parquet";

pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1")
}

pub(super) fn read(file: &str, bytes: &[u8]) -> Result<Grid> {
    grid::guarded(file, KIND, || {
        let damaged = |cause| grid::damaged(file, KIND, cause);
        let mut reader =
            ParquetReader::new(Cursor::new(bytes.to_vec())).read_parallel(ParallelStrategy::None);
        let mut metadata = reader.get_metadata().map_err(damaged)?.as_ref().clone();
        let rows = metadata.row_groups.iter().map(|group| group.num_rows());
        let rows = rows.fold(0, usize::saturating_add).max(metadata.num_rows);
        grid::check_size(file, rows.saturating_mul(metadata.schema().columns().len().max(1)))?;
        // Without the writer's own schema, factors and categories are read as plain text.
        metadata.key_value_metadata = None;
        reader.set_metadata(Arc::new(metadata));
        let frame = reader.finish().map_err(damaged)?;

        let mut lines: Vec<Line> =
            (0..=frame.height()).map(|number| Line { number, cells: Vec::new() }).collect();
        for column in frame.materialized_column_iter() {
            if column.name().starts_with("__index_level_") && column.dtype().is_integer() {
                continue;
            }
            lines[0].cells.push(Cell::from_text(column.name()));
            for (line, value) in lines[1..].iter_mut().zip(column.rechunk().iter()) {
                line.cells.push(cell(&value));
            }
        }
        Ok(Grid::new(file, Format::Parquet, lines))
    })
}

fn cell(value: &AnyValue) -> Cell {
    let stamp = |seconds: i64| match DateTime::from_timestamp(seconds, 0) {
        Some(stamp) if seconds % 86_400 == 0 => Cell::from_text(&stamp.date_naive().to_string()),
        Some(stamp) => Cell::from_text(&stamp.naive_utc().to_string()),
        None => Cell::from_text("a date out of range"),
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
