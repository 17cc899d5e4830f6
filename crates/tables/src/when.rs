//! A time that has been read, and the periods that start or end with it.

use calibrant_core::time::{Clock, TimeUnit};
use chrono::{Days, Months, NaiveDate};

use crate::options::Period;

pub(crate) const TIME_FORMS: &str =
    "times look like 2015, 2015.25, 2015 Q2, 2015-03, 2015-W07 or 2015-03-04";

/// A time that has been read.
#[derive(Clone, Debug)]
pub(crate) struct When {
    pub time: f64,
    pub label: String,
    pub date: Option<NaiveDate>,
    /// The span that it names; none for a date, which may stand for a longer one.
    pub span: Option<Period>,
}

impl When {
    /// The length in the model's unit of the period that starts then.
    pub fn length(&self, clock: &Clock, period: Period) -> f64 {
        match (period, clock.unit) {
            (Period::Units(units), _) => return units,
            (Period::Months(months), TimeUnit::Year) => return months / 12.0,
            (Period::Months(months), TimeUnit::Month) => return months,
            (Period::Days(days), unit) if !unit.counts_months() => return days / unit.days(),
            _ => {}
        }
        let by_calendar =
            |date| Some(clock.time_of(shifted(date, period, true)?)? - clock.time_of(date)?);
        self.date.and_then(by_calendar).unwrap_or(period.in_units(clock.unit))
    }

    /// The span that it names, which for a date is one day.
    pub fn named(&self) -> Period {
        self.span.unwrap_or(Period::Days(1.0))
    }

    /// The start of the period that ends as it does. A number that is not a year is an instant.
    pub fn start_before(&self, clock: &Clock, period: Period) -> Self {
        let named = self.named();
        let date = self.date.and_then(|date| shifted(shifted(date, named, true)?, period, false));
        let is_instant = self.date.is_none() && !clock.counts_calendar_years();
        let end = self.time + if is_instant { 0.0 } else { self.length(clock, named) };
        let time =
            date.and_then(|date| clock.time_of(date)).unwrap_or(end - period.in_units(clock.unit));
        Self { time, label: String::new(), date, span: None }
    }
}

/// The date a period after `date`, or before it, if that is a whole number of days or months.
pub(crate) fn shifted(date: NaiveDate, period: Period, is_forward: bool) -> Option<NaiveDate> {
    match (period, is_forward) {
        (Period::Months(n) | Period::Days(n), _) if n.fract() != 0.0 => None,
        (Period::Months(n), true) => date.checked_add_months(Months::new(n as u32)),
        (Period::Months(n), false) => date.checked_sub_months(Months::new(n as u32)),
        (Period::Days(n), true) => date.checked_add_days(Days::new(n as u64)),
        (Period::Days(n), false) => date.checked_sub_days(Days::new(n as u64)),
        (Period::Units(_), _) => None,
    }
}
