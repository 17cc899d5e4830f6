//! The clock of a model that starts with its data.

use calibrant_core::time::{Clock, Timescale};
use calibrant_core::{Code, Result};
use calibrant_tables::{Start, TimeFormat};

use super::{StudyFiles, tables, window};

/// None if the model states its start. Otherwise the tables are read on the clock that stands in
/// for it, to find their first fitted row.
pub(super) fn clock(files: &StudyFiles) -> Result<Option<Clock>> {
    let (Some((unit, place)), Some(dated)) = (files.outline()?.open_start, files.found.clock)
    else {
        return Ok(None);
    };
    let undated = Clock { unit, start: 0.0, origin: None };
    let start = match &files.stored {
        Some(table) => table.start.clone(),
        None if files.data.is_none() => {
            return Err(place
                .error("the model starts with its data, and the study has none")
                .with_code(Code::NoData)
                .with_help(say!("name a table with ⟨data⟩")));
        }
        // Years that are counted from 0 have no place in the calendar.
        None => first_row(files, dated).or_else(|error| match dated.counts_calendar_years() {
            true => first_row(files, undated).map_err(|_| error),
            false => Err(error),
        })?,
    };
    let clock = start.and_then(|start| match start {
        Start::Time(start) => Some(Clock { start, ..undated }),
        Start::Date(date) => Some(Clock::from_date(unit, date.parse().ok()?)),
    });
    clock.map(Some).ok_or_else(|| {
        place
            .error(
                "the model starts with its data, but no row in use belongs to an observed output",
            )
            .with_code(Code::NoData)
            .with_help(say!(
                "if the table calls an output otherwise, pass `⟨rename=COLUMN=OUTPUT⟩`"
            ))
    })
}

fn first_row(files: &StudyFiles, clock: Clock) -> Result<Option<Start>> {
    let mut files = files.clone();
    files.found.clock = Some(clock);
    // A number is a time of the model unless it is a year, or a date without its dashes.
    let is_elapsed = |text: &String| {
        let span = calibrant_tables::span(text, &clock.into(), TimeFormat::default());
        text.parse::<f64>().is_ok_and(|number| span.is_ok_and(|(start, _)| start == number))
            && !clock.counts_calendar_years()
    };
    let until = files.settings.until.map(|until| until.to_string());
    if let Some(until) =
        until.clone().filter(|until| !is_elapsed(until) && !clock.counts_calendar_years())
    {
        files.settings.until = None;
        files.settings.until_date = Some(until);
    }
    let mut limits = files.tables().filter_map(|(_, options)| options.since.clone()).chain(until);
    let elapsed = limits.find(is_elapsed);
    let model = files.build()?;
    let read = |files: &StudyFiles| {
        let (tables, _) = tables::read_each(files, &model, &mut Vec::new())?;
        Result::Ok(tables.into_iter().map(|(_, table)| table).collect::<Vec<_>>())
    };
    let tables = read(&files)?;
    let has_dates = tables.iter().any(|table| table.has_dates);
    if let Some(number) = elapsed.filter(|_| has_dates) {
        return Err(Code::BadTime
            .bad_input(format!(
                "`{number}` would count from the model's start, which the data have yet to give"
            ))
            .with_help(say!("give ⟨since⟩ and ⟨until⟩ as dates")));
    }
    let rows = tables.iter().flat_map(|table| window::fitted_rows(&model, table));
    let first = rows.filter(|(row, _)| row.is_kept()).map(|(row, _)| row.time).reduce(f64::min);
    let scale =
        Timescale { clock, has_equal_days: tables.iter().any(|table| table.has_equal_days) };
    Ok(first.and_then(|time| match has_dates {
        true => scale.date_at(time).map(|date| Start::Date(date.to_string())),
        false => Some(Start::Time(time)),
    }))
}
