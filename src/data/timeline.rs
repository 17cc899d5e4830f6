//! Written times to a model's time, by conventions judged from the whole file.

use std::collections::{BTreeSet, HashMap};

use chrono::{Datelike, Days, Months, NaiveDate};

use super::grid::{At, Cell, Grid};
use super::header::TimeColumns;
use super::moment::{Moment, calendar, date_in_order, moment};
use super::number::{number, without_footnote};
use super::words::{TimeWord, unit_of};
use super::{DateOrder, DecimalMark, Period};
use crate::clock::{Clock, TimeUnit};
use crate::{Error, Result};

/// A time that has been read.
#[derive(Clone, Debug)]
pub(super) struct When {
    pub time: f64,
    pub label: String,
    pub date: Option<NaiveDate>,
    /// The span that it names; none for a date, which may stand for a longer one.
    pub span: Option<Period>,
}

pub(super) struct Timeline<'a> {
    pub grid: &'a Grid,
    pub clock: &'a Clock,
    pub columns: &'a TimeColumns,
    pub mark: DecimalMark,
}

impl Timeline<'_> {
    /// Reads every time in `cells`.
    pub fn read(
        &self,
        cells: &BTreeSet<At>,
        order: Option<DateOrder>,
        notes: &mut Vec<String>,
    ) -> Result<HashMap<At, When>> {
        let mut moments = Vec::with_capacity(cells.len());
        for &at in cells {
            let cell = self.columns.joined(self.grid, at);
            moments.push((at, moment(&cell).ok_or_else(|| not_a_time(self.grid, at, &cell))?));
        }
        self.refuse_spans_of_years(&moments)?;
        let order = self.date_order(&moments, order, notes)?;
        let are_years = self.numbers_are_years(&moments);
        if are_years {
            notes.push("Whole numbers in the place of times are calendar years.".to_owned());
        }
        let mut times = HashMap::with_capacity(moments.len());
        for (at, moment) in moments {
            let when = match moment {
                Moment::Number => self.plain(at, are_years)?,
                Moment::Digits(parts, fraction) => {
                    let date = date_in_order(parts, order).ok_or_else(|| self.no_such_date(at))?;
                    self.dated(at, Moment::Day(date, fraction))?
                }
                moment => self.dated(at, moment)?,
            };
            times.insert(at, when);
        }
        Ok(times)
    }

    fn number(&self, at: At) -> Option<f64> {
        match self.grid.cell(at) {
            Cell::Number(number) => Some(*number),
            cell => {
                let marks = [self.mark, DecimalMark::Point, DecimalMark::Comma];
                marks.into_iter().find_map(|mark| number(without_footnote(&cell.text()), mark))
            }
        }
    }

    fn no_such_date(&self, at: At) -> Error {
        self.grid.error(at, format!("`{}` is not a date", self.grid.cell(at).shown()))
    }

    /// `2010-11, 2011-12` are seasons or fiscal years, not two months thirteen months apart.
    fn refuse_spans_of_years(&self, moments: &[(At, Moment)]) -> Result<()> {
        let runs_on = |&(at, moment): &(At, Moment)| {
            matches!(moment, Moment::Month(date) if date.month() as i32 == (date.year() + 1) % 100)
                && self.grid.cell(at).text().len() == 7
        };
        let all_run_on =
            moments.iter().all(runs_on) && moments.iter().any(|other| other.1 != moments[0].1);
        match moments.iter().find(|(_, moment)| all_run_on || *moment == Moment::Years) {
            None => Ok(()),
            Some(&(at, _)) => {
                let shown = self.grid.cell(at).shown();
                let message = format!("`{shown}` does not say when its period starts and ends");
                Err(self.grid.error(at, message).with_help(
                    "write its first month, such as `2015-07`, and give its length in a `period` \
                     column or with `⟨period⟩ year`",
                ))
            }
        }
    }

    fn date_order(
        &self,
        moments: &[(At, Moment)],
        given: Option<DateOrder>,
        notes: &mut Vec<String>,
    ) -> Result<DateOrder> {
        let open: Vec<(At, [u32; 3])> = moments
            .iter()
            .filter_map(|&(at, moment)| match moment {
                Moment::Digits(parts, _) => Some((at, parts)),
                _ => None,
            })
            .collect();
        let mut orders = given.map_or(vec![DateOrder::Dmy, DateOrder::Mdy], |order| vec![order]);
        // 15-03-04 may start with its year; with slashes or points that is not the custom.
        if given.is_none() && open.iter().all(|&(at, _)| self.grid.cell(at).text().contains('-')) {
            orders.push(DateOrder::Ymd);
        }
        for &(at, parts) in &open {
            orders.retain(|&order| date_in_order(parts, order).is_some());
            if orders.is_empty() {
                let shown = self.grid.cell(at).shown();
                let order =
                    if given.is_some() { "given by ⟨date_order⟩" } else { "of the others" };
                let message = format!("`{shown}` is not a date in the order {order}");
                return Err(self.grid.error(at, message));
            }
        }
        let differs = |parts| {
            orders.iter().any(|&o| date_in_order(parts, o) != date_in_order(parts, orders[0]))
        };
        if let Some(&(at, _)) = open.iter().find(|(_, parts)| differs(*parts)) {
            let shown = self.grid.cell(at).shown();
            let message = format!(
                "`{shown}` is ambiguous: no date in the file shows whether the day or the month \
                 comes first"
            );
            return Err(self.grid.error(at, message).with_help(
                "pass `⟨date_order=dmy⟩` for day first or `⟨date_order=mdy⟩` for month first",
            ));
        }
        if !open.is_empty() {
            let first = match orders[0] {
                DateOrder::Dmy => "day",
                DateOrder::Mdy => "month",
                DateOrder::Ymd => "year",
            };
            notes.push(format!("Dates have the {first} first."));
        }
        Ok(orders[0])
    }

    /// Whether 2015 is a year although the model counts in something shorter.
    fn numbers_are_years(&self, moments: &[(At, Moment)]) -> bool {
        let Some(origin) = self.clock.origin.filter(|_| self.clock.unit != TimeUnit::Year) else {
            return false;
        };
        let is_near = |x: f64| x.fract() == 0.0 && (x - f64::from(origin.year())).abs() <= 100.0;
        let mut numbers = moments.iter().filter(|(_, moment)| *moment == Moment::Number).peekable();
        self.columns.word.and_then(unit_of) != Some(self.clock.unit)
            && numbers.peek().is_some()
            && numbers.all(|&(at, _)| self.number(at).is_some_and(is_near))
    }

    fn plain(&self, at: At, are_years: bool) -> Result<When> {
        let cell = self.grid.cell(at);
        let time = self.number(at).ok_or_else(|| not_a_time(self.grid, at, cell))?;
        if are_years {
            let date = NaiveDate::from_yo_opt(time as i32, 1);
            return self.dated(at, Moment::Year(date.ok_or_else(|| self.no_such_date(at))?));
        }
        if let Some(moment) = self.date_in_disguise(cell, time) {
            return self.dated(at, moment);
        }
        let (unit, word) = (self.clock.unit, self.columns.word);
        let counts_years = self.clock.counts_calendar_years();
        if counts_years && !(100.0..10_000.0).contains(&time) {
            let message =
                format!("`{}` is not a year, and the model counts in years", cell.shown());
            return Err(self.grid.error(at, message).with_help(TIME_FORMS));
        }
        let is_other_unit = word == Some(TimeWord::Quarter)
            || word.and_then(unit_of).is_some_and(|named| named != unit);
        if is_other_unit && !counts_years {
            let message = format!(
                "the heading of the times names another unit than the model's, the {}",
                unit.name()
            );
            return Err(self.grid.error(at, message).with_help(format!(
                "write dates, or give the times in {}s under the heading `time`",
                unit.name()
            )));
        }
        Ok(When { time, label: time.to_string(), date: None, span: Some(Period::Units(1.0)) })
    }

    /// `20150304`, `201503`, `03.2015`, or a spreadsheet's count of days.
    fn date_in_disguise(&self, cell: &Cell, value: f64) -> Option<Moment> {
        let counts_years = self.clock.counts_calendar_years();
        if !counts_years && self.clock.origin.is_none() {
            return None;
        }
        let text = cell.text();
        let word = self.columns.word;
        let is_date = counts_years || word == Some(TimeWord::Date);
        if value.fract() != 0.0 || !text.is_ascii() {
            let is_month = matches!(cell, Cell::Text(_)) && is_date && value < 13.0;
            return calendar(&text).filter(|_| is_month);
        }
        let text = value.to_string();
        match (text.len(), word) {
            (8, _) => calendar(&format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..])),
            (6, Some(TimeWord::Month)) => calendar(&format!("{} M{}", &text[..4], &text[4..])),
            (6, Some(TimeWord::Week)) => calendar(&format!("{} W{}", &text[..4], &text[4..])),
            (5, Some(TimeWord::Quarter)) => calendar(&format!("{} Q{}", &text[..4], &text[4..])),
            (5, Some(TimeWord::Date)) if value > 0.0 => {
                let date = NaiveDate::from_ymd_opt(1899, 12, 30)? + Days::new(value as u64);
                Some(Moment::Day(date, 0.0))
            }
            _ => None,
        }
    }

    fn dated(&self, at: At, moment: Moment) -> Result<When> {
        let (months, days) = (|n| Some(Period::Months(n)), |n| Some(Period::Days(n)));
        let part = |date: NaiveDate, letter: char, months: u32| {
            format!("{} {letter}{}", date.year(), date.month0() / months + 1)
        };
        let (date, span, label) = match moment {
            Moment::Year(date) => (date, months(12.0), date.year().to_string()),
            Moment::Half(date) => (date, months(6.0), part(date, 'H', 6)),
            Moment::Quarter(date) => (date, months(3.0), part(date, 'Q', 3)),
            Moment::Month(date) => (date, months(1.0), date.format("%Y-%m").to_string()),
            Moment::Week(date) => (date, days(7.0), date.format("%G-W%V").to_string()),
            Moment::Day(date, _) if self.columns.ends_week => {
                (date - Days::new(6), days(7.0), format!("week ending {date}"))
            }
            Moment::Day(date, _) => (date, None, date.to_string()),
            _ => return Err(self.no_such_date(at)),
        };
        let time = self.clock.time_of(date).ok_or_else(|| {
            let message = format!("`{label}` is a calendar time, but the model has no start date");
            self.grid.error(at, message).with_help(format!(
                "start the model on a date, as in `time {} from {date}`",
                self.clock.unit.name()
            ))
        })?;
        let mut when = When { time, label, date: Some(date), span };
        if let Moment::Day(_, fraction) = moment
            && fraction > 0.0
        {
            when.time += fraction * length(self.clock, &when, Period::Days(1.0));
            let minutes = (fraction * 1440.0).round() as u32;
            when.label += &format!(" {:02}:{:02}", minutes / 60, minutes % 60);
        }
        Ok(when)
    }
}

const TIME_FORMS: &str = "times look like 2015, 2015.25, 2015 Q2, 2015-03, 2015-W07 or 2015-03-04";

pub(super) fn not_a_time(grid: &Grid, at: At, cell: &Cell) -> Error {
    grid.error(at, format!("`{}` is not a time", cell.shown())).with_help(TIME_FORMS)
}

/// The length in the model's unit of the period that starts at `when`.
pub(super) fn length(clock: &Clock, when: &When, period: Period) -> f64 {
    let (end, days) = match (period, clock.unit) {
        (Period::Units(units), _) => return units,
        (Period::Months(months), TimeUnit::Year) => return months / 12.0,
        (Period::Months(months), TimeUnit::Month) => return months,
        (Period::Days(days), TimeUnit::Week | TimeUnit::Day) => return days / clock.unit.days(),
        (Period::Months(months), _) => {
            let start = when.date.filter(|_| months.fract() == 0.0);
            let end = start.and_then(|date| date.checked_add_months(Months::new(months as u32)));
            (end, months * TimeUnit::Month.days())
        }
        (Period::Days(days), _) => {
            let start = when.date.filter(|_| days.fract() == 0.0);
            (start.and_then(|date| date.checked_add_days(Days::new(days as u64))), days)
        }
    };
    let by_calendar = || Some(clock.time_of(end?)? - clock.time_of(when.date?)?);
    by_calendar().unwrap_or(days / clock.unit.days())
}

/// The span that regularly spaced dates stand for, and its name.
///
/// Spreadsheets store `2015-03` as 1 March, and weekly counts are filed under one day of the week.
pub(super) fn cadence(dates: &BTreeSet<NaiveDate>) -> Option<(Period, &'static str)> {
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
