//! The window of times to which `since` and `last` confine the fit.

use calibrant_core::format::plural;
use calibrant_core::time::Timescale;
use calibrant_core::{Code, Result};
use calibrant_model::Model;
use calibrant_tables::{Period, ReadOptions, Row, Table, TimeFormat};

use super::{StudyFiles, observations};

/// The share of a period by which a row may start before the window, and still be in it. The same
/// date can lie two days apart on the two scales of a model in months.
const SLACK: f64 = 0.07;

/// The rows of the fitted series that are not after `until`, each with whether it is of a total.
pub(super) fn fitted_rows<'a>(model: &Model, table: &'a Table) -> Vec<(&'a Row, bool)> {
    let mut rows = Vec::new();
    for (measurement, index) in observations::measured(model, table) {
        let is_total = model.is_total(measurement.output);
        let kept = table.series[index].rows.iter().filter(|row| measurement.fitted && !row.is_late);
        rows.extend(kept.map(|row| (row, is_total)));
    }
    rows
}

/// Marks the observed rows before each table's window. Inputs keep theirs, which may still hold.
pub(super) fn mark(files: &StudyFiles, model: &Model, tables: &mut [(&str, Table)]) -> Result<()> {
    let has_equal_days = tables.iter().any(|(_, table)| table.has_equal_days);
    let scale = Timescale { clock: *model.clock, has_equal_days };
    let mut starts = Vec::new();
    for ((_, table), (_, options)) in tables.iter().zip(files.tables()) {
        let count = options.last_periods().map_err(|message| Code::BadOption.bad_input(message))?;
        let last = count.and_then(|count| {
            let rows = tables.iter().flat_map(|(_, table)| fitted_rows(model, table));
            start_of_last(count, &scale, rows.collect())
        });
        starts.push([since(&scale, options, table)?, last].into_iter().flatten().reduce(f64::max));
    }
    for ((_, table), start) in tables.iter_mut().zip(&starts) {
        let Some(start) = *start else { continue };
        table.since = Some(start);
        let mut count = 0;
        for (measurement, index) in observations::measured(model, table) {
            let is_total = model.is_total(measurement.output);
            for row in &mut table.series[index].rows {
                let slack = if is_total && has_equal_days { SLACK } else { 1e-9 };
                row.is_early = !row.is_late && row.time < start - slack * row.period;
                count += usize::from(row.is_early);
            }
        }
        let start = scale
            .date_at(start)
            .filter(|_| table.has_dates)
            .map_or_else(|| calibrant_core::format::time(start), |date| date.to_string());
        table.assume(format!(
            "Only the rows from {start} on are used, which leaves out {}.",
            plural(count, "value")
        ));
    }
    let rows: Vec<_> = tables.iter().flat_map(|(_, table)| fitted_rows(model, table)).collect();
    let newest = rows.iter().map(|(row, _)| row).max_by(|a, b| a.time.total_cmp(&b.time));
    match newest.filter(|_| rows.iter().all(|(row, _)| row.is_early)) {
        Some(row) => Err(Code::NoData
            .bad_input(say!("⟨since⟩ leaves no row to fit"))
            .with_help(format!("the last is that of {}", row.when))),
        None => Ok(()),
    }
}

/// The time from which `since` keeps rows. A row that is dated then is kept, though its date ends it.
fn since(scale: &Timescale, options: &ReadOptions, table: &Table) -> Result<Option<f64>> {
    let Some(text) = &options.since else { return Ok(None) };
    let format = TimeFormat::of(options, [table]);
    let place = |scale: &Timescale| {
        let span = calibrant_tables::span(text, scale, format);
        span.map(|(start, _)| start)
            .map_err(|error| Code::BadTime.bad_input(say!("⟨since⟩: {error}")))
    };
    // Rows state their times on the scale of equal months.
    let stated = place(&Timescale::from(scale.clock))?;
    let rows = table.series.iter().flat_map(|series| &series.rows);
    let dated =
        rows.filter(|row| row.stated >= stated - 1e-9 * row.period && options.shift.is_none());
    Ok(Some(dated.map(|row| row.time).fold(place(scale)?, f64::min)))
}

/// The start of the last `count` periods, by the length of the newest row's.
fn start_of_last(count: u32, scale: &Timescale, mut rows: Vec<(&Row, bool)>) -> Option<f64> {
    let last_moment = |&(row, is_total): &(&Row, bool)| if is_total { row.end() } else { row.time };
    let end = rows.iter().map(last_moment).reduce(f64::max)?;
    rows.sort_by(|(a, _), (b, _)| b.time.total_cmp(&a.time));
    let ends_last = |row: &&(&Row, bool)| last_moment(row) > end - SLACK * row.0.period;
    let &(newest, is_total) = rows.iter().find(ends_last)?;
    let mut times: Vec<f64> = rows.iter().map(|(row, _)| row.time).collect();
    times.dedup();
    // Values at an instant have no periods but their pace, and without one the last times count.
    let pace = times.windows(2).map(|pair| pair[0] - pair[1]).reduce(f64::min);
    if !is_total && pace.is_none_or(|pace| (pace / newest.period - 1.0).abs() > 0.15) {
        return times.into_iter().take(count as usize).next_back();
    }
    let steps = i32::try_from(count - 1).unwrap_or(i32::MAX);
    let by_calendar = || {
        let first = scale.day_starting(newest.time)?;
        let span = Period::between(first, scale.day_starting(newest.end())?);
        scale.time_of(span.after(first, -steps)?)
    };
    let start = by_calendar().unwrap_or(newest.time - f64::from(steps) * newest.period);
    Some(start.max(*times.last()?))
}
