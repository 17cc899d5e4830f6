//! Entries to series: reads each number and time.

use std::collections::{BTreeSet, HashMap};

use chrono::NaiveDate;

use super::decimal::Evidence;
use super::entries::{Entries, Entry};
use super::grid::{At, Cell, Grid, shorten};
use super::header::Header;
use super::number::{self, Value};
use super::timeline::{Timeline, When, cadence, length};
use super::words::{Role, Spread, fold, role};
use super::{DecimalMark, Interval, Period, ReadOptions, Reading, Row, Series, Table};
use crate::clock::{Clock, TimeUnit};
use crate::{Error, Result};

pub(super) struct Builder<'a> {
    pub grid: &'a Grid,
    pub header: &'a Header,
    pub entries: &'a Entries<'a>,
    pub clock: &'a Clock,
    pub options: &'a ReadOptions,
}

impl Builder<'_> {
    /// Judges the decimal mark.
    pub fn decimal_mark(&self, table: &mut Table) -> Result<DecimalMark> {
        if let Some(mark) = self.options.decimal {
            return Ok(mark);
        }
        let entries = self.entries.entries.iter().filter(|entry| self.is_known(entry));
        let cells = entries.flat_map(|entry| {
            std::iter::once(entry.value).chain(entry.spreads.iter().map(|&(_, at)| at))
        });
        let whole_table = || {
            let lines = self.grid.lines.iter().enumerate().skip(self.header.line);
            let cells = lines.flat_map(|(at, line)| line.filled().map(move |(c, _)| (at, c)));
            // `03.2015` is a month and `1.2` in a column of notes may be a section.
            let is_numeric = |at: &At| {
                let is_time = at.0 == self.header.line || at.1 == self.header.time.main;
                !is_time && !self.entries.other_columns.contains(&at.1)
            };
            Evidence::gather(self.grid, cells.filter(is_numeric))
        };
        Evidence::gather(self.grid, cells).judge(self.grid, whole_table, &mut table.warnings)
    }

    fn is_known(&self, entry: &Entry) -> bool {
        self.entries.names[entry.series].1.is_some()
    }

    /// Reads the entries on lines that `keep` accepts. The others still count as evidence.
    pub fn build(&self, keep: impl Fn(usize) -> bool, table: &mut Table) -> Result<()> {
        let mark = self.decimal_mark(table)?;
        if mark == DecimalMark::Comma {
            table.notes.push("Numbers have a decimal comma.".to_owned());
        }
        let entries = &self.entries.entries;
        let timeline =
            Timeline { grid: self.grid, clock: self.clock, columns: &self.header.time, mark };
        let times =
            timeline.read(&self.entries.times, self.options.date_order, &mut table.notes)?;

        let mut by_series = vec![Vec::new(); self.entries.names.len()];
        for entry in entries.iter().filter(|entry| keep(entry.value.0)) {
            by_series[entry.series].push(entry);
        }
        let all_dates = dates(times.values());
        let mut spans = BTreeSet::new();
        for ((name, known), entries) in self.entries.names.iter().zip(by_series) {
            let own_dates = dates(entries.iter().map(|entry| &times[&entry.time]));
            let has_period =
                self.options.period.is_some() || entries.iter().all(|e| e.period.is_some());
            let (date_span, span_name) = self.span_of_dates(&own_dates, &all_dates);
            let is_assumed = !own_dates.is_empty() && !has_period;
            if known.is_some() && is_assumed {
                spans.insert(span_name);
            }
            match self.rows(&entries, &times, date_span, mark, table) {
                Ok(rows) => table.series.push(Series {
                    name: name.clone(),
                    known_as: known.map(str::to_owned),
                    rows,
                    assumes_days: is_assumed && date_span == Period::Days(1.0),
                    assumes_units: !has_period
                        && entries.iter().all(|e| times[&e.time].date.is_none()),
                }),
                Err(error) if known.is_some() => return Err(error),
                Err(error) => {
                    table.notes.push(format!("`{}` was not read: {error}.", shorten(name)))
                }
            }
        }
        for span in spans {
            table.notes.push(format!(
                "A date starts a period of one {span}; `⟨period⟩` or a `period` column changes that."
            ));
        }
        Ok(())
    }

    /// A date names a day, unless the model counts in longer units and the dates keep a rhythm.
    fn span_of_dates(
        &self,
        own: &BTreeSet<NaiveDate>,
        all: &BTreeSet<NaiveDate>,
    ) -> (Period, &'static str) {
        let is_daily = self.clock.unit == TimeUnit::Day || own.is_empty();
        let rhythm = if is_daily { None } else { cadence(if own.len() >= 3 { own } else { all }) };
        rhythm.unwrap_or((Period::Days(1.0), "day"))
    }

    fn rows(
        &self,
        entries: &[&Entry],
        times: &HashMap<At, When>,
        date_span: Period,
        mark: DecimalMark,
        table: &mut Table,
    ) -> Result<Vec<Row>> {
        let mut rows = Vec::with_capacity(entries.len());
        let mut suppressed = Vec::new();
        for &entry in entries {
            let (reading, range) = match self.value(entry.value, mark)? {
                Value::Missing => continue,
                Value::Suppressed => {
                    suppressed.push(entry.value);
                    continue;
                }
                Value::Present(reading, range) => (reading, range),
            };
            let when = &times[&entry.time];
            let own = entry.period.map(|at| self.period(at, mark)).transpose()?.flatten();
            let period = own.or(self.options.period).or(when.span).unwrap_or(date_span);
            let (standard_error, interval) = self.spread(entry, reading, range, mark)?;
            let row = Row {
                time: when.time,
                period: length(self.clock, when, period),
                when: when.label.clone(),
                reading,
                standard_error,
                interval,
                place: self.grid.place(entry.value),
                records: entry.records.clone(),
            };
            rows.push((row, entry.value.0));
        }
        // Replicates are sorted too, so that the order of the file never changes a result.
        let key = |row: &Row| [row.time, row.period, row.reading.number()];
        rows.sort_by(|(a, _), (b, _)| {
            key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal)
        });
        if entries.first().is_some_and(|entry| self.is_known(entry)) {
            if let Some(&at) = suppressed.first() {
                table.warnings.push(format!(
                    "{}: `{}` gives no limit, so it was taken as missing ({} in this series), which \
                     biases the fit if only small counts are withheld; write the limit, as in `<10`",
                    self.grid.place(at),
                    self.grid.cell(at).shown(),
                    suppressed.len()
                ));
            }
            self.check_replicates(&rows, &self.entries.names[entries[0].series].0, table)?;
        }
        Ok(rows.into_iter().map(|(row, _)| row).collect())
    }

    fn value(&self, at: At, mark: DecimalMark) -> Result<Value> {
        let cell = self.grid.cell(at);
        number::value(cell, mark).ok_or_else(|| {
            let help = match cell.text() {
                _ if number::is_present(cell) => {
                    "it does not fit the file's decimal mark; see `⟨decimal⟩`"
                }
                text if text.starts_with('=') => {
                    "open and save the workbook to calculate its formulas"
                }
                text if text.contains('±') => "put the standard error in a column headed `se`",
                _ => "write a number, a limit such as `<10`, or `NA` for a missing value",
            };
            self.grid.error(at, format!("`{}` is not a number", cell.shown())).with_help(help)
        })
    }

    fn exact(&self, at: At, mark: DecimalMark) -> Result<Option<f64>> {
        match self.value(at, mark)? {
            Value::Missing | Value::Suppressed => Ok(None),
            Value::Present(Reading::Exact(number), None) => Ok(Some(number)),
            Value::Present(..) => Err(self
                .grid
                .error(at, format!("`{}` is not a plain number", self.grid.cell(at).shown()))),
        }
    }

    fn period(&self, at: At, mark: DecimalMark) -> Result<Option<Period>> {
        let text = match self.exact(at, mark) {
            Ok(None) => return Ok(None),
            Ok(Some(number)) => number.to_string(),
            Err(_) => self.grid.cell(at).text().replace(',', "."),
        };
        text.parse().map(Some).map_err(|message: String| self.grid.error(at, message))
    }

    fn spread(
        &self,
        entry: &Entry,
        reading: Reading,
        range: Option<(f64, f64)>,
        mark: DecimalMark,
    ) -> Result<(Option<f64>, Option<Interval>)> {
        let (mut low, mut high) = range.unzip();
        let (mut level, mut place) = (0.95, entry.value);
        for &(spread, at) in &entry.spreads {
            let cell = self.grid.cell(at);
            if !number::is_present(cell) && !number::is_words(cell) {
                continue;
            }
            place = at;
            match spread {
                Spread::StandardError => {
                    let is_relative = cell.text().ends_with('%')
                        && !self.grid.cell(entry.value).text().ends_with('%');
                    let scale = if is_relative { reading.number().abs() } else { 1.0 };
                    return match self.exact(at, mark)?.map(|error| error * scale) {
                        Some(error) if error > 0.0 => Ok((Some(error), None)),
                        _ => Err(self.grid.error(at, "a standard error must be above zero")),
                    };
                }
                Spread::Low(own) => (low, level) = (self.exact(at, mark)?, own),
                Spread::High(own) => (high, level) = (self.exact(at, mark)?, own),
                Spread::Interval(own) => {
                    let range = number::range(&cell.text(), mark).ok_or_else(|| {
                        self.grid.error(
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
            (Some(low), Some(high)) => Err(self.grid.error(
                place,
                format!("the interval from {low} to {high} does not surround the value {reading}"),
            )),
            _ => Err(self.grid.error(place, "this interval has only one of its two limits")),
        }
    }

    /// Rows of one time are replicates, unless another column shows them to be of different groups.
    fn check_replicates(&self, rows: &[(Row, usize)], name: &str, table: &mut Table) -> Result<()> {
        let repeats: Vec<&[(Row, usize)]> = rows
            .windows(2)
            .filter(|pair| (pair[0].0.time, pair[0].0.period) == (pair[1].0.time, pair[1].0.period))
            .collect();
        let Some(first) = repeats.first() else { return Ok(()) };
        let name = shorten(name);
        table.notes.push(format!(
            "`{name}` has several values at one time (first at {}); all count, as replicates.",
            first[0].0.when
        ));
        for &column in &self.entries.other_columns {
            let heading = &self.header.headings[column];
            let cell = |line: usize| -> &Cell { self.grid.cell((line, column)) };
            let differs = |pair: &&&[(Row, usize)]| {
                fold(&cell(pair[0].1).text()) != fold(&cell(pair[1].1).text())
            };
            let Some(pair) = repeats.iter().find(differs) else { continue };
            let (one, other) = (cell(pair[0].1).shown(), cell(pair[1].1).shown());
            let message = format!(
                "{}: `{name}` has values at {} for both `{one}` and `{other}` in column `{heading}`",
                pair[1].0.place, pair[1].0.when
            );
            let advice = format!(
                "pass `⟨by={heading}⟩` to calibrate each, and add `⟨only={}⟩` for one",
                cell(pair[0].1).text(),
            );
            match role(heading) {
                Some(Role::Remark) => {}
                _ if heading.is_empty() => {}
                Some(Role::Group) => {
                    let advice =
                        format!("{advice}; if they are replicates, head the column `replicate`");
                    return Err(Error::bad_input(message).with_help(advice));
                }
                _ => table.warnings.push(format!(
                    "{message}, which were taken as replicates; if they are not, {advice}"
                )),
            }
        }
        Ok(())
    }
}

/// The dates among times, leaving out years, quarters, months and weeks.
fn dates<'a>(times: impl Iterator<Item = &'a When>) -> BTreeSet<NaiveDate> {
    times.filter(|when| when.span.is_none()).filter_map(|when| when.date).collect()
}
