//! A table once it has been read: named series of timed values.

use statrs::distribution::{ContinuousCDF, Normal};

use super::grid::At;
use super::words::fold;

/// Everything that was read from a data file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// The series, in the order of the file.
    pub series: Vec<Series>,
    /// How the file was understood, in sentences for the user.
    pub notes: Vec<String>,
    /// What was left out or assumed, where the user may have meant otherwise.
    pub warnings: Vec<String>,
}

/// One named quantity over time.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    /// The name as the file spells it.
    pub name: String,
    /// The model's name or label that it matches, if any.
    pub known_as: Option<String>,
    /// The values that are present, sorted by time and then by period.
    pub rows: Vec<Row>,
    /// Whether its dates count as single days only because nothing says otherwise.
    pub(crate) assumes_days: bool,
    /// Whether its times are numbers, each of which starts one unit for the same reason.
    pub(crate) assumes_units: bool,
}

/// One value of a series.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The start of the period, in the model's time.
    pub time: f64,
    /// The length of the period, in the model's unit.
    pub period: f64,
    /// The time as a person would write it: `2015`, `2015 Q2`.
    pub when: String,
    /// What was seen.
    pub reading: Reading,
    /// The row's own standard error, in the unit of its value.
    pub standard_error: Option<f64>,
    /// The confidence interval that the standard error was worked out from, if it was.
    pub interval: Option<Interval>,
    /// Where the value stands, for messages: `table.csv, line 7, column 3`.
    pub place: String,
    pub(super) records: Vec<Record>,
}

/// What the values of different series share if they describe one sample.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Record {
    /// The cell that dates them.
    Time(At),
    /// With one value on a line, what the lines have in columns such as `sample`.
    Labels(Vec<String>),
}

impl Row {
    /// Whether the table shows that two values of one time describe the same sample.
    pub(crate) fn is_written_with(&self, other: &Row) -> bool {
        self.records.iter().any(|record| other.records.contains(record))
    }

    /// The row's own standard error on the scale of logarithms.
    pub fn standard_error_of_log(&self) -> Option<f64> {
        match self.interval {
            Some(interval) if interval.low > 0.0 => {
                Some((interval.high / interval.low).ln() / interval.standard_errors_across())
            }
            _ => Some(self.standard_error? / self.reading.number()),
        }
    }
}

/// A confidence interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The lower limit.
    pub low: f64,
    /// The upper limit.
    pub high: f64,
    /// The confidence level, such as 0.95.
    pub level: f64,
}

impl Interval {
    pub(super) fn standard_errors_across(self) -> f64 {
        2.0 * Normal::standard().inverse_cdf(0.5 + self.level / 2.0)
    }
}

/// A value, or the range that a suppressed value lies in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// The value itself.
    Exact(f64),
    /// `<10`
    Below(f64),
    /// `<=10`
    AtMost(f64),
    /// `>10`
    Above(f64),
    /// `>=10`
    AtLeast(f64),
}

impl Reading {
    /// The sign before the limit of a censored value.
    pub(crate) fn sign(self) -> Option<&'static str> {
        match self {
            Self::Exact(_) => None,
            Self::Below(_) => Some("<"),
            Self::AtMost(_) => Some("<="),
            Self::Above(_) => Some(">"),
            Self::AtLeast(_) => Some(">="),
        }
    }

    /// The value, or the limit of a censored one.
    pub fn number(self) -> f64 {
        let (Self::Exact(x) | Self::Below(x) | Self::AtMost(x) | Self::Above(x) | Self::AtLeast(x)) =
            self;
        x
    }
}

impl Table {
    /// The series of this name, whatever its letter case and spacing.
    pub fn find(&self, name: &str) -> Option<&Series> {
        let known = self.series.iter().find(|series| series.known_as.as_deref() == Some(name));
        known.or_else(|| {
            let folded = fold(name);
            let mut unclaimed = self.series.iter().filter(|series| series.known_as.is_none());
            unclaimed.find(|series| fold(&series.name) == folded)
        })
    }
}

impl std::fmt::Display for Reading {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.sign().unwrap_or_default(), self.number())
    }
}
