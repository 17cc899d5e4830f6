//! A time that has been read, and the periods that start or end with it.

use calibrant_core::time::{Clock, TimeUnit, Timescale};
use chrono::NaiveDate;

use crate::period::Period;

pub(crate) const DAY: Period = Period::Days(1.0);

pub(crate) fn time_forms() -> String {
    say!(
        "times look like 2015, 2015.25, 2015 Q2, 2015-03, 2015-W07 or 2015-03-04; ⟨time_pattern⟩ finds \
         them inside other text, and `⟨time_is=YEAR⟩` gives a year that is only in the title"
    )
}

/// A time that has been read.
#[derive(Clone, Debug)]
pub(crate) struct When {
    /// On the scale of equal months.
    pub time: f64,
    pub label: String,
    pub date: Option<NaiveDate>,
    /// The days that have passed since `date` began.
    pub time_of_day: f64,
    /// The span that it names; none for a date, which may stand for a longer one.
    pub span: Option<Period>,
}

impl When {
    /// Its time on the given scale.
    pub fn start(&self, scale: &Timescale) -> f64 {
        match self.date.filter(|_| scale.has_equal_days).and_then(|date| scale.time_of(date)) {
            Some(midnight) => midnight + self.time_of_day * self.length(scale, DAY),
            None => self.time,
        }
    }

    /// The length in the model's unit of the period that starts then.
    pub fn length(&self, scale: &Timescale, period: Period) -> f64 {
        match (period, scale.unit) {
            (Period::Units(units), _) => return units,
            (Period::Months(_), _) if scale.has_equal_days => {}
            (Period::Months(months), TimeUnit::Year) => return months / 12.0,
            (Period::Months(months), TimeUnit::Month) => return months,
            (Period::Days(days), unit) if !unit.counts_months() => return days / unit.days(),
            _ => {}
        }
        let by_calendar =
            |date| Some(scale.time_of(period.after(date, 1)?)? - scale.time_of(date)?);
        self.date.and_then(by_calendar).unwrap_or(period.in_units(scale.unit))
    }

    /// The same instant on a clock that is `minutes` ahead.
    pub fn change_zone(&mut self, clock: &Clock, minutes: i32) {
        let days = f64::from(minutes) / 1440.0;
        self.time += days * self.length(&(*clock).into(), DAY);
        self.time_of_day += days;
    }

    /// The span that it names, which for a date is one day.
    pub fn named(&self) -> Period {
        self.span.unwrap_or(DAY)
    }

    /// The start of the period that ends as it does. A number that is not a year is an instant.
    pub fn start_before(&self, scale: &Timescale, period: Period) -> Self {
        let named = self.named();
        let date = self.date.and_then(|date| period.after(named.after(date, 1)?, -1));
        let is_instant = self.date.is_none() && !scale.counts_calendar_years();
        let end = self.start(scale) + if is_instant { 0.0 } else { self.length(scale, named) };
        let time = date.and_then(|date| scale.clock.time_of(date));
        let time = time.unwrap_or(end - period.in_units(scale.unit));
        Self { time, label: String::new(), date, time_of_day: 0.0, span: None }
    }

    /// The time so many periods later, by the calendar where it can be.
    pub fn after(&self, scale: &Timescale, period: Period, steps: i32) -> Self {
        let date = self.date.and_then(|date| period.after(date, steps));
        let into_day = self.time_of_day * DAY.in_units(scale.unit);
        let time = match date.and_then(|date| scale.clock.time_of(date)) {
            Some(midnight) => midnight + into_day,
            None => self.start(scale) + f64::from(steps) * period.in_units(scale.unit),
        };
        let label = date.map_or(time.to_string(), |date| date.to_string());
        Self { time, label, date, ..*self }
    }
}
