//! Written times to a model's time, by conventions judged from the whole file.

use std::collections::{BTreeSet, HashMap};

use calibrant_core::time::TimeUnit;
use calibrant_core::{Error, Result};
use chrono::{Datelike, Days, NaiveDate};

use crate::grid::{At, Cell, Grid};
use crate::header::Header;
use crate::moment::{Moment, calendar, date_in_order, moment};
use crate::number::{number, without_footnote};
use crate::periods::length;
use crate::time_columns::heading_words;
use crate::words::{TimeWord, unit_of};
use crate::{DateOrder, DecimalMark, Period, Reader, Table, Weeks};

/// A time that has been read.
#[derive(Clone, Debug)]
pub(crate) struct When {
    pub time: f64,
    pub label: String,
    pub date: Option<NaiveDate>,
    /// The span that it names; none for a date, which may stand for a longer one.
    pub span: Option<Period>,
}

pub(crate) struct Timeline<'a> {
    pub grid: &'a Grid,
    pub header: &'a Header,
    pub reader: &'a Reader<'a>,
    pub mark: DecimalMark,
}

impl Timeline<'_> {
    /// Reads every time in `cells` but week 99, and those of the `witnesses` that can be read.
    pub fn read(
        &self,
        cells: &BTreeSet<At>,
        witnesses: impl Iterator<Item = At>,
        table: &mut Table,
    ) -> Result<HashMap<At, When>> {
        let mut moments = Vec::with_capacity(cells.len());
        for &at in cells {
            moments.push((
                at,
                self.moment(at).ok_or_else(|| not_a_time(self.grid, at, &self.cell(at)))?,
            ));
        }
        let others: Vec<(At, Moment)> =
            witnesses.filter_map(|at| Some((at, self.moment(at)?))).collect();
        self.refuse_spans_of_years(&moments)?;
        let order = self.date_order(&moments, &others, table)?;
        let weeks = self.weeks(&moments, &others, table);
        let are_years = self.numbers_are_years(&moments);
        if are_years {
            table.assume("Whole numbers in the place of times are calendar years.".to_owned());
        }
        let when = |at: At, moment: Moment| match moment {
            Moment::Number => self.plain(at, are_years),
            Moment::Digits(parts, fraction) => {
                let date = date_in_order(parts, order).ok_or_else(|| self.no_such_date(at))?;
                self.dated(at, Moment::Day(date, fraction))
            }
            Moment::NumberedWeek(year, week) => {
                let start = weeks.start(year, week).ok_or_else(|| {
                    let message = format!("{year} has no {} week {week}", weeks.name());
                    let other = weeks.other();
                    let help = format!("for {} weeks, pass {}", other.name(), other.mention());
                    self.grid.error(at, message).with_help(help)
                })?;
                Ok(When {
                    label: format!("{year}-W{week:02}"),
                    ..self.dated(at, Moment::Week(start))?
                })
            }
            moment => self.dated(at, moment),
        };
        let mut times = HashMap::with_capacity(moments.len());
        for (at, moment) in moments.into_iter().filter(|it| it.1 != Moment::UnknownWeek) {
            times.insert(at, when(at, moment)?);
        }
        times.extend(
            others.into_iter().filter_map(|(at, moment)| Some((at, when(at, moment).ok()?))),
        );
        Ok(times)
    }

    fn cell(&self, at: At) -> std::borrow::Cow<'_, Cell> {
        match self.header.time.last == Some(at.1) {
            true => std::borrow::Cow::Borrowed(self.grid.cell(at)),
            false => self.header.time.joined(self.grid, at),
        }
    }

    fn moment(&self, at: At) -> Option<Moment> {
        let moment = moment(&self.cell(at))?;
        let disguised = || self.date_in_disguise(self.grid.cell(at), self.number(at)?);
        let week = (moment == Moment::Number).then(disguised).flatten();
        week.filter(|it| matches!(it, Moment::NumberedWeek(..))).or(Some(moment))
    }

    fn weeks(&self, moments: &[(At, Moment)], others: &[(At, Moment)], table: &mut Table) -> Weeks {
        let numbered = |&(_, moment): &(At, Moment)| match moment {
            Moment::NumberedWeek(year, week) => Some((year, week)),
            _ => None,
        };
        let Some(&(first, _)) = moments.iter().find(|it| numbered(it).is_some()) else {
            return Weeks::Iso;
        };
        let all = moments.iter().chain(others).filter_map(numbered).collect();
        let above = self.grid.lines[..=self.header.line].iter().flat_map(|line| &line.cells);
        let own = [first.1].into_iter().chain(self.header.time.parts.iter().map(|part| part.0));
        let own: Vec<String> = own.flat_map(|it| heading_words(&self.header.name(it))).collect();
        // Elsewhere, `ISO` heads the codes of countries.
        let words = above.flat_map(|cell| heading_words(&cell.text())).filter(|word| word != "iso");
        let words: Vec<String> = match own.iter().any(|word| word == "iso") {
            true => own,
            false => words.collect(),
        };
        let given = self.reader.options.weeks.or((!self.reader.is_current()).then_some(Weeks::Iso));
        let weeks = given.unwrap_or_else(|| {
            let is_iso_form = self.grid.cell(first).text().contains(['W', 'w']);
            let judged = Weeks::judge(&words, &all);
            let (weeks, reason) = judged.unwrap_or((Weeks::Iso, "since nothing says otherwise"));
            let day = if weeks == Weeks::Iso { "Monday" } else { "Sunday" };
            let sentence = format!(
                "were taken as {} weeks, from {day}, {reason}; {} gives {} weeks",
                weeks.name(),
                weeks.other().mention(),
                weeks.other().name()
            );
            if judged.is_none() && !is_iso_form {
                table.warn(format!("{}: the weeks {sentence}", self.grid.file));
            }
            table.assume(format!("Weeks {sentence}."));
            weeks
        });
        table.weeks = Some(weeks);
        let text = self.grid.cell(first).text();
        table.has_bare_weeks = self.header.time.is_year_and_week
            && self.header.time.parts.is_empty()
            && text.contains('-')
            && !text.contains(['W', 'w']);
        weeks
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
                Err(self.grid.error(at, message).with_help(say!(
                    "write its first month, such as `2015-07`, and give its length in a `period` \
                     column or with `⟨period⟩ year`"
                )))
            }
        }
    }

    fn date_order(
        &self,
        moments: &[(At, Moment)],
        others: &[(At, Moment)],
        table: &mut Table,
    ) -> Result<DateOrder> {
        let given = self.reader.options.date_order;
        let digits = |&(at, moment): &(At, Moment)| match moment {
            Moment::Digits(parts, _) => Some((at, parts)),
            _ => None,
        };
        let open: Vec<(At, [u32; 3])> = moments.iter().filter_map(digits).collect();
        let mut orders = given.map_or(vec![DateOrder::Dmy, DateOrder::Mdy], |order| vec![order]);
        // 15-03-04 may start with its year; with slashes or points that is not the custom.
        if given.is_none() && open.iter().all(|&(at, _)| self.grid.cell(at).text().contains('-')) {
            orders.push(DateOrder::Ymd);
        }
        for &(at, parts) in &open {
            orders.retain(|&order| date_in_order(parts, order).is_some());
            if orders.is_empty() {
                let shown = self.grid.cell(at).shown();
                let order = if given.is_some() {
                    say_static!("given by ⟨date_order⟩")
                } else {
                    "of the others"
                };
                let message = format!("`{shown}` is not a date in the order {order}");
                return Err(self.grid.error(at, message));
            }
        }
        let mut agreed = orders.clone();
        for (_, parts) in others.iter().filter_map(digits) {
            agreed.retain(|&order| date_in_order(parts, order).is_some());
        }
        let is_mixed = agreed.is_empty() && given.is_none() && !open.is_empty();
        let orders = if agreed.is_empty() { orders } else { agreed };
        let differs = |parts| {
            orders.iter().any(|&o| date_in_order(parts, o) != date_in_order(parts, orders[0]))
        };
        if let Some(&(at, _)) = open.iter().find(|(_, parts)| differs(*parts)) {
            let shown = self.grid.cell(at).shown();
            let reason =
                if is_mixed { "the file's dates differ in" } else { "no date in the file shows" };
            let message = format!(
                "`{shown}` is ambiguous: {reason} whether the day or the month comes first"
            );
            return Err(self.grid.error(at, message).with_help(say!(
                "pass `⟨date_order=dmy⟩` for day first or `⟨date_order=mdy⟩` for month first"
            )));
        }
        if !open.is_empty() {
            let first = match orders[0] {
                DateOrder::Dmy => "day",
                DateOrder::Mdy => "month",
                DateOrder::Ymd => "year",
            };
            table.assume(format!("Dates have the {first} first."));
            if is_mixed {
                table.warn(format!(
                    "{}: these dates have the {first} first, but some in the file's other rows do not",
                    self.grid.file
                ));
            }
        }
        Ok(orders[0])
    }

    /// Whether 2015 is a year although the model counts in something shorter.
    fn numbers_are_years(&self, moments: &[(At, Moment)]) -> bool {
        let Some(origin) =
            self.reader.clock.origin.filter(|_| self.reader.clock.unit != TimeUnit::Year)
        else {
            return false;
        };
        let is_near = |x: f64| x.fract() == 0.0 && (x - f64::from(origin.year())).abs() <= 100.0;
        let mut numbers = moments.iter().filter(|(_, moment)| *moment == Moment::Number).peekable();
        self.header.time.word.and_then(unit_of) != Some(self.reader.clock.unit)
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
        let (unit, word) = (self.reader.clock.unit, self.header.time.word);
        let counts_years = self.reader.clock.counts_calendar_years();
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
        let counts_years = self.reader.clock.counts_calendar_years();
        if !counts_years && self.reader.clock.origin.is_none() {
            return None;
        }
        let text = cell.text();
        let word = self.header.time.word;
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
            Moment::Week(date) => (date, days(7.0), format!("week ending {}", date + Days::new(6))),
            Moment::Day(date, _) => (date, None, date.to_string()),
            _ => return Err(self.no_such_date(at)),
        };
        let time = self.reader.clock.time_of(date).ok_or_else(|| {
            let message = format!("`{label}` is a calendar time, but the model has no start date");
            self.grid.error(at, message).with_help(format!(
                "start the model on a date, as in `time {} from {date}`",
                self.reader.clock.unit.name()
            ))
        })?;
        let mut when = When { time, label, date: Some(date), span };
        if let Moment::Day(_, fraction) = moment
            && fraction > 0.0
        {
            when.time += fraction * length(self.reader.clock, &when, Period::Days(1.0));
            let minutes = (fraction * 1440.0).round() as u32;
            when.label += &format!(" {:02}:{:02}", minutes / 60, minutes % 60);
        }
        Ok(when)
    }
}

pub(crate) const TIME_FORMS: &str =
    "times look like 2015, 2015.25, 2015 Q2, 2015-03, 2015-W07 or 2015-03-04";

pub(crate) fn not_a_time(grid: &Grid, at: At, cell: &Cell) -> Error {
    grid.error(at, format!("`{}` is not a time", cell.shown())).with_help(TIME_FORMS)
}
