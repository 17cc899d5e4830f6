//! A time axis whose units end at the day. [`crate::Clock`] has shorter ones too.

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
        self.current().name()
    }

    fn current(self) -> crate::TimeUnit {
        crate::TimeUnit::ALL[self as usize]
    }
}

/// What a model's `time` statement says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// The unit of `t`.
    pub unit: TimeUnit,
    /// The value of `t` at which the compartments have their starting values.
    pub start: f64,
    /// The date at `start`, where the model gives one.
    pub origin: Option<NaiveDate>,
}

impl Clock {
    /// As [`crate::Clock::from_date`].
    pub fn from_date(unit: TimeUnit, date: NaiveDate) -> Self {
        let crate::Clock { start, origin, .. } = crate::Clock::from_date(unit.current(), date);
        Self { unit, start, origin }
    }

    /// As [`crate::Clock::date_at`].
    pub fn date_at(&self, t: f64) -> Option<NaiveDate> {
        self.current().date_at(t)
    }

    /// As [`crate::Clock::time_of`].
    pub fn time_of(&self, date: NaiveDate) -> Option<f64> {
        self.current().time_of(date)
    }

    #[doc(hidden)]
    pub fn current(&self) -> crate::Clock {
        crate::Clock { unit: self.unit.current(), start: self.start, origin: self.origin }
    }
}
