//! One written time to a model's time.

use std::collections::BTreeSet;

use calibrant_core::time::{Clock, TimeUnit, Timescale};
use calibrant_core::{Code, Error, Result};
use chrono::{Datelike, Days, NaiveDate};

use crate::dialects::without_remark;
use crate::grid::Cell;
use crate::moment::{Moment, calendar, date_in_order};
use crate::number::{number, without_footnote};
use crate::pattern::serial_origin;
use crate::when::{DAY, When, time_forms};
use crate::words::{TimeWord, unit_of};
use crate::{DateOrder, DecimalMark, Period, ReadOptions, Table, Weeks, zones};

/// A cell in the place of a time.
pub(crate) struct Written<'a> {
    pub cell: &'a Cell,
    pub clock: &'a Clock,
    /// What its heading counts in.
    pub word: Option<TimeWord>,
    pub mark: DecimalMark,
}

/// What one time leaves open, and the others of its table may settle.
#[derive(Clone, Copy)]
pub(crate) struct Spelling {
    pub order: DateOrder,
    pub weeks: Weeks,
    /// Whether whole numbers are calendar years.
    pub are_years: bool,
}

/// Makes the error for a fault, with the place at which the time is written.
type Refuse<'a> = &'a dyn Fn(String) -> Error;

/// How a study's tables write their times. A time that is given as an option is read likewise.
#[derive(Clone, Copy, Default)]
pub struct TimeFormat {
    date_order: Option<DateOrder>,
    weeks: Option<Weeks>,
    utc_offset: Option<i32>,
}

impl TimeFormat {
    /// The first table that has weeks or a zone settles them.
    pub fn of<'a>(options: &ReadOptions, tables: impl IntoIterator<Item = &'a Table>) -> Self {
        let mut format = Self { date_order: options.date_order, ..Self::default() };
        for table in tables {
            format.weeks = format.weeks.or(table.weeks);
            format.utc_offset = format.utc_offset.or(table.utc_offset);
        }
        Self { weeks: format.weeks.or(options.weeks), ..format }
    }
}

/// The start and the length of a time that stands alone, in any spelling that a table may use.
///
/// A time of day lasts a second, and is put on the tables' clock if both have a zone.
pub fn span(text: &str, scale: &Timescale, format: TimeFormat) -> Result<(f64, f64)> {
    let clock = &scale.clock;
    let text = text.trim();
    let refusal = || {
        let unit = clock.unit.name();
        let start = clock.origin.map_or(clock.start.to_string(), |date| date.to_string());
        Code::BadTime.bad_input(format!(
            "`{text}` is not a time of this model, which counts {unit}s from {start}"
        ))
    };
    let cell = &Cell::from_text(without_remark(text).map_or(text, |(time, _)| time));
    let written = Written { cell, clock, word: None, mark: DecimalMark::Point };
    let moment = zones::local_moment(cell).ok_or_else(refusal)?;
    let mut orders = date_orders(format.date_order, cell.text().contains('-'));
    let mut weeks = format.weeks;
    match moment {
        Moment::Digits(parts, _) => {
            orders.retain(|&order| date_in_order(parts, order).is_some());
            orders.dedup_by_key(|order| date_in_order(parts, *order));
            if orders.len() > 1 {
                return Err(ambiguous_order(refusal()));
            }
        }
        Moment::NumberedWeek(year, week) => {
            let judged = Weeks::judge(&[], &BTreeSet::from([(year, week)]));
            weeks = weeks.or(judged.map(|(weeks, _)| weeks));
        }
        Moment::Years(..) => return Err(refusal().with_help("write a month, such as `2015-07`")),
        _ => {}
    }
    let spelling = Spelling {
        order: *orders.first().ok_or_else(refusal)?,
        weeks: weeks.unwrap_or(Weeks::Iso),
        are_years: written.is_year(),
    };
    let mut when = written.when(moment, spelling, &|_| refusal())?;
    let scale =
        if matches!(when.named(), Period::Days(_)) { scale } else { &Timescale::from(*clock) };
    let length = when.length(scale, when.named());
    let Some(date) = when.date.filter(|_| when.span.is_none() && text.contains(':')) else {
        return Ok((when.start(scale), length));
    };
    // In a model of days or longer, a midnight names its date.
    let is_date = clock.unit.days() >= 1.0 && when.time_of_day == 0.0;
    let stamp = cell.text();
    let zone = zones::zone(without_footnote(&stamp));
    if let Some(usual) = format.utc_offset.filter(|_| !zone.is_empty()) {
        let own = zones::offset(zone, date, when.time_of_day).ok_or_else(|| {
            Code::BadTime
                .bad_input(format!("the zone of `{text}` is not known"))
                .with_help("give an offset such as +01:00")
        })?;
        when.change_zone(clock, usual - own);
    }
    Ok((when.start(scale), if is_date { length } else { length / 86_400.0 }))
}

/// The orders that dates in digits may have, the likeliest first.
pub(crate) fn date_orders(given: Option<DateOrder>, has_dashes: bool) -> Vec<DateOrder> {
    match given {
        Some(order) => vec![order],
        // 15-03-04 may start with its year; with slashes or points that is not the custom.
        None if has_dashes => vec![DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd],
        None => vec![DateOrder::Dmy, DateOrder::Mdy],
    }
}

pub(crate) fn ambiguous_order(error: Error) -> Error {
    error.with_help(say!(
        "pass `⟨date_order=dmy⟩` for day first or `⟨date_order=mdy⟩` for month first"
    ))
}

impl Written<'_> {
    /// `moment` is what it says, with any parts of it that stand in other cells.
    pub fn when(&self, moment: Moment, spelling: Spelling, refuse: Refuse) -> Result<When> {
        let Spelling { order, weeks, are_years } = spelling;
        match moment {
            Moment::Number => self.plain(refuse, are_years),
            Moment::Digits(parts, fraction) => {
                let date = date_in_order(parts, order).ok_or_else(|| self.no_such_date(refuse))?;
                self.dated(refuse, Moment::Day(date, fraction))
            }
            Moment::NumberedWeek(year, week) => {
                let start = weeks.start(year, week).ok_or_else(|| {
                    let message = format!("{year} has no {} week {week}", weeks.name());
                    let other = weeks.other();
                    let help = format!("for {} weeks, pass {}", other.name(), other.mention());
                    refuse(message).with_help(help)
                })?;
                Ok(When {
                    label: format!("{year}-W{week:02}"),
                    ..self.dated(refuse, Moment::Week(start))?
                })
            }
            moment => self.dated(refuse, moment),
        }
    }

    /// Whether it may be a year such as 2015, although the model counts in something shorter.
    pub fn is_year(&self) -> bool {
        let Clock { unit, origin, .. } = *self.clock;
        let is_near = |(number, origin): (f64, NaiveDate)| {
            number.fract() == 0.0 && (number - f64::from(origin.year())).abs() <= 100.0
        };
        unit != TimeUnit::Year
            && self.word.and_then(unit_of) != Some(unit)
            && self.number().zip(origin).is_some_and(is_near)
    }

    fn number(&self) -> Option<f64> {
        let marks = [self.mark, DecimalMark::Point, DecimalMark::Comma];
        match self.cell {
            Cell::Number(number) => Some(*number),
            cell => marks.into_iter().find_map(|mark| number(without_footnote(&cell.text()), mark)),
        }
    }

    fn no_such_date(&self, refuse: Refuse) -> Error {
        refuse(format!("`{}` is not a date", self.cell.shown()))
    }

    fn plain(&self, refuse: Refuse, are_years: bool) -> Result<When> {
        let cell = self.cell;
        let time = self.number().ok_or_else(|| {
            refuse(format!("`{}` is not a time", cell.shown())).with_help(time_forms())
        })?;
        if are_years {
            let date = NaiveDate::from_yo_opt(time as i32, 1);
            return self
                .dated(refuse, Moment::Year(date.ok_or_else(|| self.no_such_date(refuse))?));
        }
        if let Some(moment) = self.date_code() {
            return self.dated(refuse, moment);
        }
        let (unit, word) = (self.clock.unit, self.word);
        let counts_years = self.clock.counts_calendar_years();
        if counts_years && !(100.0..10_000.0).contains(&time) {
            let message =
                format!("`{}` is not a year, and the model counts in years", cell.shown());
            return Err(
                refuse(message).with_help(self.date_code_advice().unwrap_or_else(time_forms))
            );
        }
        let is_other_unit = word == Some(TimeWord::Quarter)
            || word.and_then(unit_of).is_some_and(|named| named != unit);
        if is_other_unit && !counts_years {
            let message = format!(
                "the heading of the times names another unit than the model's, the {}",
                unit.name()
            );
            return Err(refuse(message).with_help(format!(
                "write dates, or give the times in {}s under the heading `time`",
                unit.name()
            )));
        }
        let span = Some(Period::Units(1.0));
        Ok(When { time, label: time.to_string(), date: None, time_of_day: 0.0, span })
    }

    /// The calendar times that a number may be, each with the option that reads it so.
    pub fn date_code_advice(&self) -> Option<String> {
        let number = self.number()?;
        let part = number % 100.0;
        let advice = match number {
            190_001.0..=210_053.0 if (1.0..=53.0).contains(&part) => {
                let (weeks, months) = ("{year}{week}", "{year}{month}");
                let or_months = say!(", and for a year and a month `⟨time_pattern={months}⟩`");
                let or_months = if part <= 12.0 { &or_months } else { "" };
                say!(
                    "if it is a year and a week run together, pass `⟨time_pattern={weeks}⟩`{or_months}"
                )
            }
            10_000.0..=80_000.0 => {
                let [usual, other] =
                    [false, true].map(|is_1904| serial_origin(is_1904) + Days::new(number as u64));
                let is_early =
                    |date| self.clock.time_of(date).is_some_and(|t| t < self.clock.start);
                let (date, field) = match is_early(usual) && !is_early(other) {
                    true => (other, "{excel1904}"),
                    false => (usual, "{excel}"),
                };
                say!("if it is a spreadsheet's number for {date}, pass `⟨time_pattern={field}⟩`")
            }
            _ => return None,
        };
        Some(match self.clock.starting_year() {
            Some(_) => advice,
            None => format!("{advice}; the model must then start on a date"),
        })
    }

    /// `20150304`, `201503`, `03.2015`, or a spreadsheet's count of days.
    pub fn date_code(&self) -> Option<Moment> {
        let counts_years = self.clock.counts_calendar_years();
        if !counts_years && self.clock.origin.is_none() {
            return None;
        }
        let cell = self.cell;
        let value = self.number()?;
        let text = cell.text();
        let word = self.word;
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
                let date = serial_origin(false) + Days::new(value as u64);
                Some(Moment::Day(date, 0.0))
            }
            _ => None,
        }
    }

    fn dated(&self, refuse: Refuse, moment: Moment) -> Result<When> {
        let part = |date: NaiveDate, letter: char, months: u32| {
            format!("{} {letter}{}", date.year(), date.month0() / months + 1)
        };
        let (date, span, time_of_day) = match (moment, moment.span()) {
            (Moment::Day(date, time_of_day), _) => (date, None, time_of_day),
            (_, Some((date, span))) => (date, Some(span), 0.0),
            _ => return Err(self.no_such_date(refuse)),
        };
        let label = match moment {
            Moment::Year(_) => date.year().to_string(),
            Moment::Years(first, last) if last > first => format!("{first} to {last}"),
            Moment::Years(..) => self.cell.shown().replace('-', "/"),
            Moment::Half(_) => part(date, 'H', 6),
            Moment::Quarter(_) => part(date, 'Q', 3),
            Moment::Month(_) => date.format("%Y-%m").to_string(),
            Moment::Week(_) => format!("week ending {}", date + Days::new(6)),
            _ => date.to_string(),
        };
        let time = self.clock.time_of(date).ok_or_else(|| {
            let message = format!("`{label}` is a calendar time, but the model has no start date");
            refuse(message).with_help(format!(
                "start the model on a date, as in `time {} from {date}`",
                self.clock.unit.name()
            ))
        })?;
        let mut when = When { time, label, date: Some(date), time_of_day, span };
        if time_of_day > 0.0 {
            when.time += time_of_day * when.length(&(*self.clock).into(), DAY);
            let minutes = (time_of_day * 1440.0).round() as u32;
            when.label += &format!(" {:02}:{:02}", minutes / 60, minutes % 60);
        }
        Ok(when)
    }
}
