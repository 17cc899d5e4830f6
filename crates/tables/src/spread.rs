//! Reads a value, and its own standard error or confidence interval.

use calibrant_core::{Code, Result};

use crate::entries::Entry;
use crate::grid::{At, Grid};
use crate::number::Value;
use crate::words::Spread;
use crate::{DecimalMark, Interval, Reading, number};

fn how_to_ignore() -> String {
    say!("if that is no measure of error, name its heading with `⟨ignore⟩`")
}

/// What a cell holds that must be a value.
pub(crate) fn value(grid: &Grid, at: At, mark: DecimalMark) -> Result<Value> {
    let cell = grid.cell(at);
    // Elsewhere in a table, `x` is a name.
    let is_crossed_out = || cell.text().eq_ignore_ascii_case("x").then_some(Value::Suppressed);
    number::value(cell, mark).or_else(is_crossed_out).ok_or_else(|| {
        let help = match cell.text() {
            _ if number::is_present(cell) => {
                say_static!("it does not fit the file's decimal mark; see `⟨decimal⟩`")
            }
            text if text.starts_with('=') => "open and save the workbook to calculate its formulas",
            text if text.contains('±') => "put the standard error in a column headed `se`",
            text => &say!(
                "write a number, a limit such as `<10`, or `NA` for a missing value; or say what it means, with \
                 `⟨missing={text}⟩` or `⟨zero={text}⟩`"
            ),
        };
        grid.error(Code::BadCell, at, format!("`{}` is not a number", cell.shown())).with_help(help)
    })
}

fn exact(grid: &Grid, at: At, mark: DecimalMark) -> Result<Option<f64>> {
    match value(grid, at, mark)? {
        Value::Missing | Value::Suppressed => Ok(None),
        Value::Present(Reading::Exact(number), None) => Ok(Some(number)),
        Value::Present(..) => Err(grid.error(
            Code::BadCell,
            at,
            format!("`{}` is not a plain number", grid.cell(at).shown()),
        )),
    }
}

/// The entry's standard error, and any interval that it follows from. `range` is written with the value.
pub(crate) fn spread(
    grid: &Grid,
    entry: &Entry,
    reading: Reading,
    range: Option<(f64, f64)>,
    mark: DecimalMark,
) -> Result<(Option<f64>, Option<Interval>)> {
    let (mut low, mut high) = range.unzip();
    let (mut level, mut place) = (0.95, entry.value);
    for &(spread, at) in &entry.spreads {
        let cell = grid.cell(at);
        if !number::is_present(cell) && !number::is_words(cell) {
            continue;
        }
        place = at;
        match spread {
            Spread::StandardError => {
                let is_relative =
                    cell.text().ends_with('%') && !grid.cell(entry.value).text().ends_with('%');
                let scale = if is_relative { reading.number().abs() } else { 1.0 };
                return match exact(grid, at, mark)?.map(|error| error * scale) {
                    Some(error) if error > 0.0 => Ok((Some(error), None)),
                    _ => Err(grid
                        .error(Code::BadCell, at, "a standard error must be above zero")
                        .with_help(how_to_ignore())),
                };
            }
            Spread::Low(own) => (low, level) = (exact(grid, at, mark)?, own),
            Spread::High(own) => (high, level) = (exact(grid, at, mark)?, own),
            Spread::Interval(own) => {
                let range = number::range(&cell.text(), mark).ok_or_else(|| {
                    grid.error(
                        Code::BadCell,
                        at,
                        format!("`{}` is not an interval such as `40 to 56`", cell.shown()),
                    )
                })?;
                (low, high, level) = (Some(range.0), Some(range.1), own);
            }
        }
    }
    match (low, high) {
        (None, None) => Ok((None, None)),
        (Some(low), Some(high)) if low < high && (low..=high).contains(&reading.number()) => {
            let interval = Interval { low, high, level };
            Ok((Some((high - low) / interval.standard_errors_across()), Some(interval)))
        }
        (Some(low), Some(high)) => Err(grid
            .error(
                Code::BadCell,
                place,
                format!("the interval from {low} to {high} does not surround the value {reading}"),
            )
            .with_help(how_to_ignore())),
        _ => Err(grid
            .error(Code::BadCell, place, "this interval has only one of its two limits")
            .with_help(how_to_ignore())),
    }
}
