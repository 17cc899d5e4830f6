//! A model's time axis.

use chrono::{Datelike, NaiveDate, TimeDelta};

/// Shares of a day that are smaller than this are rounding.
const ROUNDING: f64 = 1e-5;

/// The unit of a model's time and of its rates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeUnit {
    /// `time year`
    Year,
    /// `time month`
    Month,
    /// `time week`
    Week,
    /// `time day`
    Day,
    /// `time hour`
    Hour,
    /// `time minute`
    Minute,
    /// `time second`
    Second,
}

impl TimeUnit {
    #[doc(hidden)]
    pub const ALL: [Self; 7] =
        [Self::Year, Self::Month, Self::Week, Self::Day, Self::Hour, Self::Minute, Self::Second];

    /// Whether its length varies with the calendar.
    #[doc(hidden)]
    pub fn counts_months(self) -> bool {
        matches!(self, Self::Year | Self::Month)
    }

    /// The unit as a model file spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Year => "year",
            Self::Month => "month",
            Self::Week => "week",
            Self::Day => "day",
            Self::Hour => "hour",
            Self::Minute => "minute",
            Self::Second => "second",
        }
    }

    /// The unit's mean length in days.
    #[doc(hidden)]
    pub fn days(self) -> f64 {
        match self {
            Self::Year => 365.25,
            Self::Month => 365.25 / 12.0,
            Self::Week => 7.0,
            Self::Day => 1.0,
            Self::Hour => 1.0 / 24.0,
            Self::Minute => 1.0 / 1_440.0,
            Self::Second => 1.0 / 86_400.0,
        }
    }
}

/// What a model's `time` statement says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// The unit of `t`.
    pub unit: TimeUnit,
    /// The value of `t` at which the compartments have their starting values.
    pub start: f64,
    /// The date at `start`, where the model gives one (`time day from 2020-03-01`).
    pub origin: Option<NaiveDate>,
}

impl Clock {
    /// Whether its times are years of the calendar, rather than years elapsed or another unit.
    #[doc(hidden)]
    pub fn counts_calendar_years(&self) -> bool {
        self.unit == TimeUnit::Year && self.starting_year().is_some()
    }

    /// The year of the calendar in which it starts, if its origin or its start tells that.
    #[doc(hidden)]
    pub fn starting_year(&self) -> Option<f64> {
        Some(self.origin.map_or(self.start, years)).filter(|&year| year >= 1000.0)
    }

    /// A clock that starts on a date: at its fraction of the year for years, otherwise at 0.
    pub fn from_date(unit: TimeUnit, date: NaiveDate) -> Self {
        let start = if unit == TimeUnit::Year { years(date) } else { 0.0 };
        Self { unit, start, origin: Some(date) }
    }

    /// The day in which `t` falls, if the clock is tied to the calendar.
    pub fn date_at(&self, t: f64) -> Option<NaiveDate> {
        Timescale::from(*self).date_at(t)
    }

    /// The value of `t` as `date` begins; `None` if the clock is not tied to the calendar.
    pub fn time_of(&self, date: NaiveDate) -> Option<f64> {
        let elapsed = match (self.unit, self.origin) {
            (TimeUnit::Year, _) => return Some(years(date)),
            (_, None) => return None,
            (TimeUnit::Month, Some(origin)) => {
                let whole_years = f64::from(date.year() - origin.year());
                12.0 * whole_years + (months_into_year(date) - months_into_year(origin))
            }
            (unit, Some(origin)) => (date - origin).num_days() as f64 / unit.days(),
        };
        Some(self.start + elapsed)
    }
}

/// A clock, and how dates fall on it.
///
/// In years or months, the months and the days can't both be of one length. A [`Clock`] has equal
/// months, which suits all but data by the day or the week.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timescale {
    pub clock: Clock,
    pub has_equal_days: bool,
}

impl From<Clock> for Timescale {
    fn from(clock: Clock) -> Self {
        Self { clock, has_equal_days: false }
    }
}

impl std::ops::Deref for Timescale {
    type Target = Clock;

    fn deref(&self) -> &Clock {
        &self.clock
    }
}

impl Timescale {
    /// The value of `t` as `date` begins; `None` if the clock is not tied to the calendar.
    pub fn time_of(&self, date: NaiveDate) -> Option<f64> {
        match self.unit {
            TimeUnit::Year if self.has_equal_days => {
                // The model starts on the same day on either scale.
                let first = (self.start.fract() != 0.0).then(|| self.clock.date_at(self.start));
                let offset = first.flatten().map_or(0.0, |day| years(day) - years_by_days(day));
                Some(years_by_days(date) + offset)
            }
            TimeUnit::Month if self.has_equal_days => {
                Some(self.start + (date - self.origin?).num_days() as f64 / self.unit.days())
            }
            _ => self.clock.time_of(date),
        }
    }

    /// The day in which `t` falls, if the clock is tied to the calendar.
    pub fn date_at(&self, t: f64) -> Option<NaiveDate> {
        self.whole_month_at(t).or_else(|| self.day_holding(t))
    }

    /// The last day that begins before `t`.
    pub fn last_day_before(&self, t: f64) -> Option<NaiveDate> {
        match self.whole_month_at(t) {
            Some(first) => first.pred_opt(),
            None => self.day_holding(t - 2.0 * ROUNDING / self.unit.days()),
        }
    }

    /// The day that begins at `t`, if one does.
    pub fn day_starting(&self, t: f64) -> Option<NaiveDate> {
        let day = self.day_holding(t)?;
        ((t - self.time_of(day)?) * self.unit.days() < ROUNDING).then_some(day)
    }

    /// Monthly rows keep their twelfths beside weekly ones, and must still be named by their first day.
    fn whole_month_at(&self, t: f64) -> Option<NaiveDate> {
        (self.has_equal_days && self.day_starting(t).is_none()).then_some(())?;
        Self::from(self.clock).day_starting(t).filter(|day| day.day() == 1)
    }

    fn day_holding(&self, t: f64) -> Option<NaiveDate> {
        let first_year = || NaiveDate::from_yo_opt(self.start as i32, 1);
        let known =
            self.origin.or_else(|| first_year().filter(|_| self.counts_calendar_years()))?;
        let days = (t - self.time_of(known)?) * self.unit.days();
        // Months differ in length, so this can be out by a few days, and more over centuries.
        let margin = if self.unit.days() > 7.0 { 5.0 + 3e-5 * days.abs() } else { 1.0 };
        let near =
            known.checked_add_signed(TimeDelta::try_days((days - margin).floor() as i64)?)?;
        let has_begun = |day: &NaiveDate| {
            self.time_of(*day).is_some_and(|begins| (begins - t) * self.unit.days() < ROUNDING)
        };
        near.iter_days().take_while(has_begun).last().filter(|_| t.is_finite())
    }
}

/// Every day counts as an equal share of its year.
fn years_by_days(date: NaiveDate) -> f64 {
    let days = if date.leap_year() { 366.0 } else { 365.0 };
    f64::from(date.year()) + f64::from(date.ordinal0()) / days
}

/// Every month counts as a twelfth, so that quarters start at .25, .5 and .75.
fn years(date: NaiveDate) -> f64 {
    f64::from(date.year()) + months_into_year(date) / 12.0
}

fn months_into_year(date: NaiveDate) -> f64 {
    f64::from(date.month0()) + f64::from(date.day0()) / f64::from(date.num_days_in_month())
}

/// Whether two times differ only by rounding, as the end of one month and the start of the next do.
#[inline]
pub fn same_time(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-14 * a.abs().max(b.abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_end_on_their_last_day() {
        let march = NaiveDate::from_ymd_opt(2020, 3, 1).unwrap();
        let years = |start| Clock { unit: TimeUnit::Year, start, origin: None };
        for (clock, time, expected) in [
            (years(2013.0), 2019.0, Some("2018-12-31")),
            (years(2013.0), 2020.0 + 2.0 / 12.0, Some("2020-02-29")),
            (Clock::from_date(TimeUnit::Month, march), 12.0, Some("2021-02-28")),
            (Clock::from_date(TimeUnit::Week, march), 1.0, Some("2020-03-07")),
            (Clock::from_date(TimeUnit::Day, march), 1.0, Some("2020-03-01")),
            (years(0.0), 5.0, None),
        ] {
            let last = Timescale::from(clock).last_day_before(time);
            assert_eq!(last.map(|day| day.to_string()).as_deref(), expected);
        }
    }

    #[test]
    fn every_day_is_found_again_from_its_time() {
        let origin = NaiveDate::from_ymd_opt(2019, 11, 17).unwrap();
        for (unit, has_equal_days) in
            TimeUnit::ALL.into_iter().flat_map(|u| [(u, false), (u, true)])
        {
            let clock = Timescale { clock: Clock::from_date(unit, origin), has_equal_days };
            assert!(same_time(clock.time_of(origin).unwrap(), clock.start));
            for day in
                NaiveDate::from_ymd_opt(1700, 1, 1).unwrap().iter_days().step_by(37).take(6000)
            {
                assert_eq!(clock.date_at(clock.time_of(day).unwrap()), Some(day));
            }
        }
    }
}
