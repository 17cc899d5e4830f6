//! A study as it stood at an earlier time.

use calibrant_core::time::{Timescale, same_time};
use calibrant_core::{Code, Error, Result};
use calibrant_model::Model;
use calibrant_tables::{Name, ReadOptions, Table, TimeFormat};

use super::{StudyFiles, observations, window};

impl StudyFiles {
    /// Whether any of its tables says when each row was published.
    #[doc(hidden)]
    pub fn has_vintages(&self) -> Result<bool> {
        let outline = self.outline()?;
        let names = Name::plain(outline.series.iter().map(String::as_str));
        let clock = self.clock()?;
        for (file, options) in self.tables() {
            if self.reader(&clock, &names, options)?.has_vintages(&file.name, &file.bytes)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The same files as of `origin` if they have vintages, and otherwise until then.
    #[doc(hidden)]
    pub fn known_at(&self, origin: &str) -> Result<Self> {
        let mut files = self.clone();
        // A run's own rows and levels are those of its own time.
        files.stored = None;
        files.found.indices.clear();
        if !self.has_vintages()? {
            files.settings.set_until(origin);
            return Ok(files);
        }
        for options in files.options_mut() {
            options.set("as-of", origin).map_err(|message| Code::BadOption.bad_input(message))?;
        }
        Ok(files)
    }
}

pub(super) fn no_vintages(file: &str, options: &ReadOptions) -> Error {
    let column = options.vintage.as_deref().unwrap_or("as_of");
    let help = say!(
        "name that column with `⟨vintage=COLUMN⟩`, or cut a table without vintages with ⟨until⟩"
    );
    Code::NotInTable
        .bad_input(format!(
            "{file} has no column `{column}` that says when its rows were published"
        ))
        .with_help(help)
}

/// Cuts the tables that have no vintages at `as_of`: an observed row can't be known before its
/// period is over, and an input's is taken not to be before it starts.
pub(super) fn cut_undated(
    files: &StudyFiles,
    model: &Model,
    tables: &mut [(&str, Table)],
) -> Result<()> {
    let has_vintages = tables.iter().any(|(_, table)| table.vintage.is_some());
    let of_any = files.tables().find_map(|(_, options)| options.as_of.as_ref());
    for ((file, table), (_, options)) in tables.iter_mut().zip(files.tables()) {
        if !has_vintages && (options.as_of.is_some() || options.vintage.is_some()) {
            return Err(no_vintages(file, options));
        }
        let scale = Timescale { clock: *model.clock, has_equal_days: table.has_equal_days };
        if table.vintage.is_some() {
            let unfinished = unfinished_period(model, &scale, options, table);
            unfinished.into_iter().for_each(|text| table.warn(Code::SuspectPeriods, text));
            continue;
        }
        let Some(as_of) = options.as_of.as_ref().or(of_any) else { continue };
        let format = TimeFormat::of(options, [&*table]);
        let (start, length) = calibrant_tables::span(as_of, &scale, format).map_err(|error| {
            Code::BadTime
                .bad_input(say!("{file} has no vintages, and can't be cut at ⟨as_of⟩: {error}"))
        })?;
        let end = start + length;
        let measured = observations::measured(model, table);
        for (index, series) in table.series.iter_mut().enumerate() {
            let is_total = measured
                .iter()
                .any(|&(measurement, own)| own == index && model.is_total(measurement.output));
            for row in &mut series.rows {
                row.is_late |= match is_total {
                    true => row.end() > end + 1e-6 * row.period,
                    false => row.time > end || same_time(row.time, end),
                };
            }
        }
        table.assume(format!("It has no vintages, so its rows after {as_of} were left out."));
    }
    Ok(())
}

/// A warning if a fitted total is of a period that was not over by the table's newest vintage.
fn unfinished_period(
    model: &Model,
    scale: &Timescale,
    options: &ReadOptions,
    table: &Table,
) -> Option<String> {
    let vintage = table.vintage.as_ref().filter(|text| text.parse::<f64>().is_err())?;
    let format = TimeFormat::of(options, [table]);
    let (start, length) = calibrant_tables::span(vintage, scale, format).ok()?;
    let mut rows = window::fitted_rows(model, table).into_iter();
    let (row, _) =
        rows.find(|&(row, is_total)| is_total && row.end() > start + length + 1e-6 * row.period)?;
    Some(say!(
        "{}: the period of {} was not over when it was published, by {vintage}; unless ⟨incomplete⟩ allows \
         for that, cut it off with ⟨until⟩, or pass `⟨dates=end⟩` if dates end their periods",
        row.place,
        row.when
    ))
}
