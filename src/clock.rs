//! A model's time axis.

use chrono::NaiveDate;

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
    /// A clock that starts on a date: at its fraction of the year for years, otherwise at 0.
    pub fn from_date(unit: TimeUnit, date: NaiveDate) -> Self {
        use chrono::Datelike;
        let start = match unit {
            TimeUnit::Year => {
                let within_month = f64::from(date.day0()) / f64::from(date.num_days_in_month());
                f64::from(date.year()) + (f64::from(date.month0()) + within_month) / 12.0
            }
            _ => 0.0,
        };
        Self { unit, start, origin: Some(date) }
    }
}
