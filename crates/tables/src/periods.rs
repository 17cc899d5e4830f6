//! The span of time that each value covers.

use std::collections::{BTreeSet, HashMap};

use calibrant_core::time::TimeUnit;
use calibrant_core::{Code, Result};
use chrono::{Datelike, NaiveDate, Weekday};

use crate::entries::Entry;
use crate::grid::{At, Grid};
use crate::header::{Header, Layout};
use crate::heading::Heading;
use crate::number::{Value, value};
use crate::period::written_period;
use crate::reader::Reader;
use crate::repeats::Sourced;
use crate::when::{DAY, When};
use crate::{Dates, DecimalMark, Period, Purpose, Reading, Table};

const WEEK: Period = Period::Days(7.0);

/// A value's place in time.
pub(crate) struct Span {
    pub time: f64,
    pub length: f64,
    pub label: String,
    /// Whether it starts before the time that the table gives.
    pub reaches_back: bool,
    pub has_equal_days: bool,
}

/// How one series' times become spans.
pub(crate) struct Periods<'a> {
    grid: &'a Grid,
    header: &'a Header,
    reader: &'a Reader<'a>,
    times: &'a HashMap<At, When>,
    mark: DecimalMark,
    /// What a date stands for, and its name.
    of_dates: (Period, &'static str),
    /// Why its times were taken to end their periods, if they were.
    ends: Option<&'static str>,
    /// Whether a column of last days gives each next period's first day instead.
    excludes_last: bool,
    has_dates: bool,
    /// Whether all of the table's dates start a month, and so keep their twelfths of a year.
    are_months: bool,
    pub is_given: bool,
    pub is_input: bool,
}

impl<'a> Periods<'a> {
    /// Times `are_stamps` if each value covers what has passed since the one before.
    pub fn new(
        (grid, header, reader): (&'a Grid, &'a Header, &'a Reader<'a>),
        times: &'a HashMap<At, When>,
        mark: DecimalMark,
        entries: &[&Entry],
        all_dates: &BTreeSet<NaiveDate>,
        are_stamps: bool,
    ) -> Self {
        let written = || {
            entries.iter().filter(|entry| {
                !grid.cell(entry.value).is_empty() || !matches!(header.layout, Layout::Columns)
            })
        };
        let own = dates(written().map(|entry| &times[&entry.time]));
        let dates = if own.len() >= 3 { &own } else { all_dates };
        let columns = &header.time;
        let is_daily = reader.clock.unit == TimeUnit::Day;
        let are_month_ends = dates.len() >= 3
            && dates.iter().all(|date| date.day() == u32::from(date.num_days_in_month()));
        let ends = match reader.options.dates {
            Some(Dates::Start) => None,
            Some(Dates::End) => Some("as was asked"),
            None if columns.ends_its_week => {
                Some("since each is the last day of its numbered week")
            }
            None if columns.ends => Some("as the heading says"),
            None if !is_daily && are_month_ends => Some("since each is a month's last day"),
            None => None,
        };
        let is_named = columns.word.is_some_and(reader.conventions.names_period);
        let rhythm = match ends {
            _ if reader.options.count_rows => None,
            Some(_) if columns.is_weekly => Some((WEEK, "week")),
            Some(_) => cadence(&dates.iter().filter_map(NaiveDate::succ_opt).collect()),
            // A total so far is dated by the day that it reaches, however often it is published.
            None if are_stamps
                && !is_named
                && cadence(dates).is_some_and(|(span, _)| span == WEEK) =>
            {
                None
            }
            None => cadence(dates).filter(|_| !is_daily || is_named),
        };
        let has_own = columns.last.is_some() || written().all(|entry| entry.period.is_some());
        let is_start = |date: Option<NaiveDate>| date.is_some_and(|date| own.contains(&date));
        let lasts =
            || entries.iter().filter_map(|entry| times.get(&(entry.time.0, columns.last?))?.date);
        Self {
            grid,
            header,
            reader,
            times,
            mark,
            of_dates: rhythm.unwrap_or((DAY, "day")),
            ends,
            excludes_last: lasts().any(|last| is_start(Some(last)))
                && !lasts().any(|last| is_start(last.succ_opt())),
            has_dates: !own.is_empty(),
            are_months: !all_dates.is_empty() && all_dates.iter().all(|date| date.day() == 1),
            is_given: reader.options.period.is_some() || has_own,
            is_input: false,
        }
    }

    pub fn assumes_days(&self) -> bool {
        self.has_dates && !self.is_given && self.of_dates.0 == DAY
    }

    /// Whether the times are moments, such as `18:00` or hours 0, 6 and 12, and name no day or year.
    pub fn are_instants(&self, entries: &[&Entry]) -> bool {
        let clock = self.reader.clock;
        let whens = || entries.iter().map(|entry| &self.times[&entry.time]);
        let numbers: BTreeSet<i64> = whens().map(|when| when.time as i64).collect();
        let are_whole = whens().all(|when| when.time.fract() == 0.0);
        let count_units = clock.counts_calendar_years()
            || (clock.unit.days() >= 1.0
                && numbers.iter().any(|n| numbers.contains(&n.saturating_add(1))));
        let are_moments = match whens().any(|when| when.date.is_some()) {
            true => whens().any(|when| when.time_of_day != 0.0),
            false => !(are_whole && count_units),
        };
        are_moments && !self.is_given && self.ends.is_none()
    }

    /// Rolling totals are published under the time at which they end.
    pub fn judge_windows(&mut self, name: &str, entries: &[&Entry], table: &mut Table) {
        let options = self.reader.options;
        let Some(period) = options.period else { return };
        let whens = || entries.iter().map(|entry| &self.times[&entry.time]);
        let is_open = self.ends.is_none() && options.dates.is_none() && !options.count_rows;
        let has_own =
            self.header.time.last.is_some() || entries.iter().any(|entry| entry.period.is_some());
        let mut times: Vec<f64> = whens().map(|when| when.time).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let length = period.in_units(self.reader.clock.unit);
        let overlaps = times.windows(2).filter(|pair| pair[1] - pair[0] < 0.6 * length).count();
        let is_rolling = overlaps >= 2 && 2 * overlaps >= times.len();
        if is_open && is_rolling && !has_own && whens().all(|when| when.date.is_some()) {
            self.ends = Some("since the periods overlap, as rolling totals do");
            table.warn(Code::AssumedReading, say!(
                "{}: each time of `{name}` was taken to end its period, since the periods overlap as \
                 rolling totals do; pass `⟨dates=end⟩` if so, or else `⟨dates=start⟩`",
                self.grid.file
            ));
        }
    }

    /// States what was guessed for these entries.
    pub fn state(&self, entries: &[&Entry], table: &mut Table) {
        let options = self.reader.options;
        let span = self.of_dates.1;
        if let Some((line, column)) = entries.iter().find_map(|entry| entry.period) {
            let name = match self.header.layout {
                Layout::Rows { names, .. } => self.grid.cell((line, names)).shown(),
                _ => self.header.name(column),
            };
            let example = self.grid.cell((line, column)).shown();
            let example =
                if example.is_empty() { example } else { format!(", such as `{example}`") };
            let is_new = !table
                .assumptions
                .iter()
                .any(|sentence| sentence.starts_with(&format!("`{name}` gives")));
            if is_new {
                table.assume(say!(
                    "`{name}` gives each value's period{example}; `⟨ignore={name}⟩` changes that."
                ));
            }
        }
        if let Some(shift) = &options.shift {
            table.assume(format!("Each time was moved by {shift}."));
        }
        let is_guessed =
            self.has_dates && !self.is_given && !(options.since_last && self.of_dates.0 == DAY);
        match self.ends {
            Some(reason) if is_guessed => table.assume(say!(
                "A date ends a period of one {span}, {reason}; `⟨dates=start⟩` or `⟨period⟩` changes that."
            )),
            Some(reason) if options.dates.is_none() => table.assume(say!(
                "A time ends its period, {reason}; `⟨dates=start⟩` changes that."
            )),
            None if is_guessed => {
                let sentence = say!(
                    "A date starts a period of one {span}; `⟨period⟩`, `⟨dates=end⟩` or a `period` column changes that."
                );
                // That a date is a day is no guess, but a reader of the table may still wonder.
                if span != "day" {
                    table.assume(sentence);
                } else if !table.notes.contains(&sentence) {
                    table.notes.push(sentence);
                }
            }
            _ => {}
        }
    }

    /// Notes the scale that a series' rows are on, and warns of instants that were moved back.
    pub fn review(
        &self,
        name: &str,
        purpose: Purpose,
        rows: &[Sourced],
        table: &mut Table,
    ) -> Result<()> {
        let mut moved = None;
        let unit = self.reader.clock.unit;
        for Sourced { entry, .. } in rows {
            let span = self.span(entry)?;
            // Whole years are the same on either scale.
            let is_years =
                unit == TimeUnit::Year && span.time.fract() == 0.0 && span.length.fract() == 0.0;
            let is_dated = self.times[&entry.time].date.is_some();
            if unit.counts_months() && is_dated && !is_years && !self.reader.options.count_rows {
                table.has_equal_days |= span.has_equal_days;
                match (self.is_input, span.has_equal_days) {
                    (true, true) => table.scales.input_days = true,
                    (true, false) => table.scales.input_months = true,
                    (false, true) => table.scales.observed_days = true,
                    (false, false) => table.scales.observed_months = true,
                }
            }
            moved = moved.or(span.reaches_back.then_some(span.label));
        }
        if purpose == Purpose::Total {
            self.warn_of_week_endings(rows, table);
        }
        self.warn_of_clock_endings(name, rows, table)?;
        if let Some(label) = moved.filter(|_| purpose == Purpose::Instant) {
            table.warn(Code::SuspectPeriods, say!(
                "`{name}` is a value at an instant, so `{label}` is compared with the start of that period; \
                 `⟨dates=start⟩` compares it with the time as written"
            ));
        }
        Ok(())
    }

    /// A date that ends a period counts through its whole day, which a time of day hardly means.
    fn warn_of_clock_endings(&self, name: &str, rows: &[Sourced], table: &mut Table) -> Result<()> {
        if self.ends.is_none() || self.header.time.last.is_some() || self.reader.options.count_rows
        {
            return Ok(());
        }
        // 23:59 is the day's end.
        let is_within_day = |when: &When| when.time_of_day > 0.0 && when.time_of_day < 0.999;
        let Some(row) = rows.iter().find(|row| is_within_day(&self.times[&row.entry.time])) else {
            return Ok(());
        };
        let length = self.span(row.entry)?.length;
        if length < 1.5 * DAY.in_units(self.reader.clock.unit) {
            table.warn(Code::SuspectTimes, say!(
                "`{name}` has times of day, but a date that ends a period counts as a whole day, so its rows are \
                 up to a day late; if each period ends at the time as written, pass `⟨dates=start⟩` and `⟨shift=-{length}⟩`"
            ));
        }
        Ok(())
    }

    /// Weeks that are dated on the eve of the model's own weeks, or on the last day of CDC's,
    /// probably end on their dates.
    fn warn_of_week_endings(&self, rows: &[Sourced], table: &mut Table) -> Option<()> {
        let Reader { options, clock, starts_with_data, .. } = *self.reader;
        let is_open = self.ends.is_none()
            && options.dates.is_none()
            && options.shift.is_none()
            && !options.count_rows
            && self.header.time.last.is_none()
            && !Heading::new(&self.header.name(self.header.time.main)).starts();
        (is_open && options.period.unwrap_or(self.of_dates.0) == WEEK).then_some(())?;
        let (last_day, reason) = match starts_with_data {
            true => (Weekday::Sat, "on which CDC's weeks end".to_owned()),
            false => {
                let origin = clock.origin?;
                (
                    origin.weekday().pred(),
                    format!("and the model starts on a {}", origin.format("%A")),
                )
            }
        };
        let dates = dates(rows.iter().map(|row| &self.times[&row.entry.time]));
        let first =
            dates.first().filter(|_| dates.iter().all(|date| date.weekday() == last_day))?;
        table.warn(Code::SuspectTimes, say!(
            "{}: every date is a {}, {reason}, but each was taken to start its week; if it ends it, pass \
             `⟨dates=end⟩`, and otherwise `⟨dates=start⟩`",
            self.grid.file,
            first.format("%A")
        ));
        Some(())
    }

    pub fn span(&self, entry: &Entry) -> Result<Span> {
        let options = self.reader.options;
        let when = &self.times[&entry.time];
        let own = entry.period.map(|at| self.written(at)).transpose()?.flatten();
        let between = self.between(entry.time)?;
        let period = between
            .or(own.map(|own| own.0))
            .or(options.period)
            .or(when.span)
            .unwrap_or(self.of_dates.0);
        let says_so = own.is_some_and(|own| own.1) && options.dates != Some(Dates::Start);
        let is_whole = when.date.is_some() && when.span == Some(period);
        let ends = between.is_none() && !is_whole && (says_so || self.ends.is_some());
        let back = (self.reader.conventions.reach)(when.span, period).filter(|_| ends);
        let mut scale = self.reader.scale(period);
        scale.has_equal_days &=
            when.date.is_some() && !(self.are_months && period == DAY && !self.is_given);
        if let Some(has_equal_days) = self.reader.input_scale.filter(|_| self.is_input) {
            scale.has_equal_days = has_equal_days && when.date.is_some();
        }
        let earlier = back.map(|back| when.start_before(&scale, back));
        let start = earlier.as_ref().unwrap_or(when);
        let reaches_back =
            when.start(&scale) - start.start(&scale) > 1e-6 * period.in_units(scale.unit);
        // A line list is shifted as a whole, before its cases are counted.
        let shift = self.reader.shift.filter(|_| !options.count_rows);
        let shifted = shift.map(|shift| start.after(&scale, shift, 1));
        // A shift in the model's unit leads to no date, and the period keeps the length that it had.
        let dated = shifted.as_ref().filter(|shifted| shifted.date.is_some());
        let length = dated.unwrap_or(start).length(&scale, period);
        let start = shifted.as_ref().unwrap_or(start);
        let label = match back {
            Some(WEEK) => format!("week ending {}", when.label),
            Some(_) if period != DAY => format!("to {}", when.label),
            _ => when.label.clone(),
        };
        Ok(Span {
            time: start.start(&scale),
            length,
            label,
            reaches_back,
            has_equal_days: scale.has_equal_days,
        })
    }

    fn written(&self, at: At) -> Result<Option<(Period, bool)>> {
        let text = match value(self.grid.cell(at), self.mark) {
            Some(Value::Missing | Value::Suppressed) => return Ok(None),
            Some(Value::Present(Reading::Exact(number), None)) => number.to_string(),
            _ => self.grid.cell(at).text().into_owned(),
        };
        written_period(&text)
            .map(Some)
            .map_err(|message| self.grid.error(Code::BadTime, at, message))
    }

    /// The period from a row's first day through its last, if the table has both.
    fn between(&self, at: At) -> Result<Option<Period>> {
        let Some(column) = self.header.time.last else { return Ok(None) };
        let date = |at: At| self.times.get(&at)?.date;
        let after = |last: NaiveDate| if self.excludes_last { Some(last) } else { last.succ_opt() };
        let days =
            date(at).zip(date((at.0, column)).and_then(after)).filter(|(first, next)| first < next);
        let (first, next) = days.ok_or_else(|| {
            self.grid.error(
                Code::BadTime,
                (at.0, column),
                "this row needs a last day that is not before its first",
            )
        })?;
        Ok(Some(Period::between(first, next)))
    }
}

/// The dates among times, leaving out years, quarters, months and weeks.
pub(crate) fn dates<'a>(times: impl Iterator<Item = &'a When>) -> BTreeSet<NaiveDate> {
    times.filter(|when| when.span.is_none()).filter_map(|when| when.date).collect()
}

/// The span that regularly spaced dates stand for, and its name.
///
/// Spreadsheets store `2015-03` as 1 March, and weekly counts are filed under one day of the week.
fn cadence(dates: &BTreeSet<NaiveDate>) -> Option<(Period, &'static str)> {
    let steps = || dates.iter().zip(dates.iter().skip(1)).map(|(a, b)| (*b - *a).num_days());
    let shortest = steps().min()?;
    if dates.iter().all(|date| date.day() == 1) {
        let first = dates.first()?.month0();
        let are_apart = |months| dates.iter().all(|date| date.month0() % months == first % months);
        return match shortest {
            _ if are_apart(12) && (first == 0 || shortest <= 366) => {
                Some((Period::Months(12.0), "year"))
            }
            ..=92 if are_apart(3) => Some((Period::Months(3.0), "quarter")),
            ..=31 => Some((Period::Months(1.0), "month")),
            _ => None,
        };
    }
    (shortest == 7 && steps().all(|days| days % 7 == 0)).then_some((Period::Days(7.0), "week"))
}
