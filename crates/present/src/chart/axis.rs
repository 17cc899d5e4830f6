//! What an axis measures, and the scale that the data give it.

use std::ops::Range;

use calibrant_core::time::{TimeUnit, Timescale};
use chrono::NaiveDate;

/// One direction of a panel.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) title: String,
    pub(super) kind: AxisKind,
    pub(super) whole_numbers: bool,
    range: Option<(f64, f64)>,
    included: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(super) enum AxisKind {
    Linear,
    Log,
    Percent,
    /// Numbers without separators.
    Time,
    Dates(Timescale, NaiveDate),
    Categories(Vec<String>),
    /// No ticks.
    Bare,
}

impl Axis {
    fn new(title: impl Into<String>, kind: AxisKind) -> Self {
        Self { title: title.into(), kind, whole_numbers: false, range: None, included: Vec::new() }
    }

    /// An evenly spaced axis. Give the unit in the title.
    pub fn linear(title: impl Into<String>) -> Self {
        Self::new(title, AxisKind::Linear)
    }

    /// A logarithmic axis if `is_log`, and otherwise a linear one.
    pub fn log_if(is_log: bool, title: impl Into<String>) -> Self {
        Self::new(title, if is_log { AxisKind::Log } else { AxisKind::Linear })
    }

    /// Shares, where 1 is shown as 100%.
    pub fn percent(title: impl Into<String>) -> Self {
        Self::new(title, AxisKind::Percent)
    }

    /// A model's time: years, dates, or a count of its unit.
    pub fn time(clock: &Timescale) -> Self {
        match (clock.unit, clock.origin) {
            _ if clock.counts_calendar_years() => Self::new("Year", AxisKind::Time),
            (TimeUnit::Year, _) | (_, None) => {
                Self::new(format!("Time ({}s)", clock.unit.name()), AxisKind::Time)
            }
            (_, Some(origin)) => Self::new("Date", AxisKind::Dates(*clock, origin)),
        }
    }

    /// Named rows at 0, 1, 2, … from the top, for a y axis.
    pub fn categories(labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::new("", AxisKind::Categories(labels.into_iter().map(Into::into).collect()))
    }

    /// A linear axis without ticks, for heights that matter only against each other.
    pub fn bare(title: impl Into<String>) -> Self {
        Self::new(title, AxisKind::Bare)
    }

    /// Fixes the ends. Marks beyond them are clipped.
    pub fn range(mut self, low: f64, high: f64) -> Self {
        self.range = Some((low, high));
        self
    }

    /// Reaches at least to `value`, usually 0.
    pub fn including(mut self, value: f64) -> Self {
        self.included.push(value);
        self
    }

    /// Puts ticks on whole numbers only.
    pub fn whole_numbers(mut self) -> Self {
        self.whole_numbers = true;
        self
    }

    /// As [`Axis::whole_numbers`], if that is what all of these values are.
    pub fn whole_numbers_if(self, values: impl IntoIterator<Item = f64>) -> Self {
        if values.into_iter().all(|value| value.fract() == 0.0) {
            self.whole_numbers()
        } else {
            self
        }
    }

    /// The scale that shows all of `values`.
    pub(super) fn scale(&self, values: &[f64]) -> Scale {
        let log = matches!(self.kind, AxisKind::Log);
        if let AxisKind::Categories(labels) = &self.kind {
            return Scale { low: labels.len().max(1) as f64 - 0.5, high: -0.5, log };
        }
        let unit = Scale { low: 0.0, high: 1.0, log };
        if let Some((low, high)) = self.range
            && let (Some(low), Some(high)) = (unit.straightened(low), unit.straightened(high))
            && is_wide(low, high)
        {
            return Scale { low, high, log };
        }
        let (low, high) = (values.iter().chain(&self.included))
            .filter(|&&x| unit.shows(x))
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| (low.min(x), high.max(x)));
        let (Some(low), Some(high)) = (unit.straightened(low), unit.straightened(high)) else {
            return unit;
        };
        let margin = match self.kind {
            _ if is_wide(low, high) => 0.04 * (high - low),
            AxisKind::Linear | AxisKind::Percent if high.abs() > SMALLEST => 0.1 * high.abs(),
            _ => (1e-6 * high.abs()).max(1.0),
        };
        // Bars and counts stand on the axis, with no margin below zero.
        let stands_on_zero =
            !log && low == 0.0 && !matches!(self.kind, AxisKind::Time | AxisKind::Dates(..));
        Scale { low: if stands_on_zero { 0.0 } else { low - margin }, high: high + margin, log }
    }
}

/// Ticks can't be computed for sizes beyond these.
const SMALLEST: f64 = 1e-290;
const LARGEST: f64 = 1e300;

/// Whether two ends differ by more than rounding.
fn is_wide(low: f64, high: f64) -> bool {
    high - low > (1e-10 * low.abs().max(high.abs())).max(SMALLEST)
}

/// The ends of an axis: their common logarithms, on a log scale.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) log: bool,
}

impl Scale {
    pub(super) fn shows(self, x: f64) -> bool {
        x.abs() < LARGEST && (!self.log || x > 0.0)
    }

    fn straightened(self, x: f64) -> Option<f64> {
        self.shows(x).then(|| if self.log { x.log10() } else { x })
    }

    /// How far along the axis `x` lies, from 0 to 1 if it is in range.
    pub(super) fn fraction(self, x: f64) -> Option<f64> {
        Some((self.straightened(x)? - self.low) / (self.high - self.low))
    }

    /// The values at its ends.
    pub(super) fn range(self) -> Range<f64> {
        if self.log { 10f64.powf(self.low)..10f64.powf(self.high) } else { self.low..self.high }
    }
}
