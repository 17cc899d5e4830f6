//! A model's time axis.

use chrono::{Datelike, NaiveDate};

/// The unit of a model's time and of its rates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeUnit {
    /// `time year`
    Year,
    /// `time month`
    Month,
    /// `time week`
    Week,
    /// `time day`
    Day,
}

impl TimeUnit {
    /// The unit as a model file spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Year => "year",
            Self::Month => "month",
            Self::Week => "week",
            Self::Day => "day",
        }
    }

    /// The unit's mean length in days.
    pub(crate) fn days(self) -> f64 {
        match self {
            Self::Year => 365.25,
            Self::Month => 365.25 / 12.0,
            Self::Week => 7.0,
            Self::Day => 1.0,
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
    pub(crate) fn counts_calendar_years(&self) -> bool {
        self.unit == TimeUnit::Year && self.starting_year().is_some()
    }

    /// The year of the calendar in which it starts, if its origin or its start tells that.
    pub(crate) fn starting_year(&self) -> Option<f64> {
        Some(self.origin.map_or(self.start, years)).filter(|&year| year >= 1000.0)
    }

    /// A clock that starts on a date: at its fraction of the year for years, otherwise at 0.
    pub fn from_date(unit: TimeUnit, date: NaiveDate) -> Self {
        let start = if unit == TimeUnit::Year { years(date) } else { 0.0 };
        Self { unit, start, origin: Some(date) }
    }

    /// The date at `t`, if the model gives a date to start from. For months and years, which vary
    /// in length, it may be a day or two out.
    pub(crate) fn date_near(&self, t: f64) -> Option<NaiveDate> {
        let days = ((t - self.start) * self.unit.days()).round() as i64;
        self.origin?.checked_add_signed(chrono::TimeDelta::try_days(days)?)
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

/// Every month counts as a twelfth, so that quarters start at .25, .5 and .75.
fn years(date: NaiveDate) -> f64 {
    f64::from(date.year()) + months_into_year(date) / 12.0
}

fn months_into_year(date: NaiveDate) -> f64 {
    f64::from(date.month0()) + f64::from(date.day0()) / f64::from(date.num_days_in_month())
}
