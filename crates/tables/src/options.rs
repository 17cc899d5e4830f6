//! What a user may settle when a table is ambiguous.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Period, Weeks};

/// Choices that override what would be judged from the file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// How to read `03/04/2015`.
    pub date_order: Option<DateOrder>,
    /// How to read `1,234` and `1.234`.
    pub decimal: Option<DecimalMark>,
    /// The period of every row that has none in a `period` column.
    pub period: Option<Period>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The column that names regions.
    pub by: Option<String>,
    /// The one region whose rows are read.
    pub only: Option<String>,
    /// Conditions on the rows to read: `COLUMN=VALUE`, or with `!=`, `<`, `<=`, `>` or `>=`. A row
    /// may have any of the values given for one column.
    #[serde(rename = "where")]
    pub filters: Vec<String>,
    /// Columns whose groups are added up, or series whose repeated values are.
    pub sum_over: Vec<String>,
    /// Columns that tell replicates apart, or series whose repeated values are replicates.
    pub replicates: Vec<String>,
    /// The column of times, or a year's and its parts'.
    pub time: Vec<String>,
    /// Whether each row is one case, to be counted.
    pub count_rows: bool,
    /// Series that are running totals, to be differenced.
    pub cumulative: Vec<String>,
    /// The kind of numbered weeks.
    pub weeks: Option<Weeks>,
    /// Which end of its period a time names.
    pub dates: Option<Dates>,
    /// Other names for series: `OLD=NEW`.
    pub rename: Vec<String>,
    /// Columns or rows that are not to be taken for a standard error, a limit or a period.
    pub ignore: Vec<String>,
    /// Columns or rows that hold the standard error of the series before them.
    pub standard_error: Vec<String>,
    /// What a suppressed value stands for, such as `<10`.
    pub suppressed: Option<String>,
    /// Whether to keep only windows that do not overlap, counting back from the last.
    pub thin_windows: bool,
    /// Whether each value of a total covers the time since the row before.
    pub since_last: bool,
    /// Marks that stand for 0, in a value's cell or beside a blank.
    pub zero: Vec<String>,
    /// Marks that stand for a missing value.
    pub missing: Vec<String>,
    /// Columns that say which values are limits, or that hold a limit of detection.
    pub censored: Vec<String>,
    /// How much later each time is than the table writes it, such as `6 months` or `-1 week`.
    pub shift: Option<String>,
    /// The time of all rows, or the year of their weeks, months or quarters.
    pub time_is: Option<String>,
    /// How times are written within cells or headings, such as `Semana {week}`.
    pub time_pattern: Option<String>,
    /// The number of the header's line or row, from 1.
    pub header: Option<usize>,
    /// Which file's value is kept, where several give one.
    pub prefer: Option<Prefer>,
    /// In a table of vintages, each row takes its latest value that was published by this date.
    pub as_of: Option<String>,
    /// The column that says when each row was published, if that is not `as_of`.
    pub vintage: Option<String>,
    /// Only the rows from this time on are fitted.
    pub since: Option<String>,
    /// Only so many of the last periods are fitted: a number, or `all`.
    pub last: Option<String>,
    /// The shares of their final values that the newest rows hold, newest first, as in `0.9,0.96`.
    /// `learn` estimates them from earlier vintages, `auto` does so if there are any, and `none` says
    /// that all rows are final.
    pub incomplete: Option<String>,
    /// Observed outputs that the table may lack, without a warning.
    pub optional: Vec<String>,
}

/// What [`ReadOptions::incomplete`] says.
#[derive(Clone, Debug, PartialEq)]
pub enum Incomplete {
    /// Newest first. There are none if all rows are final.
    Shares(Vec<f64>),
    Learn,
    /// Learn, where that can be done.
    Auto,
}

impl FromStr for Incomplete {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let share = |text: &str| {
            let (number, whole) =
                text.trim().strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
            let share = number.trim().parse::<f64>().ok()? / whole;
            (share > 0.0 && share <= 1.0).then_some(share)
        };
        match text.trim().to_lowercase().as_str() {
            "learn" => Ok(Self::Learn),
            "auto" => Ok(Self::Auto),
            "none" => Ok(Self::Shares(Vec::new())),
            _ => text.split(',').map(share).collect::<Option<_>>().map(Self::Shares).ok_or_else(
                || {
                    format!(
                        "`{text}` is not `learn`, or shares above 0 and up to 1, such as `0.9,0.96`"
                    )
                },
            ),
        }
    }
}

impl ReadOptions {
    /// How many periods [`Self::last`] keeps, unless it keeps all.
    #[doc(hidden)]
    pub fn last_periods(&self) -> Result<Option<u32>, String> {
        let Some(text) = self.last.as_deref().filter(|text| *text != "all") else {
            return Ok(None);
        };
        let count = text.trim().parse().ok().filter(|&count| count > 0);
        count
            .map(Some)
            .ok_or_else(|| format!("`{text}` is not a number of periods from 1, or `all`"))
    }
}

/// One of the files that give a series at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Prefer {
    /// The one that is named first.
    First,
    /// The one that is named last.
    Last,
}

/// The end of its period that a time names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Dates {
    /// The period starts with it.
    Start,
    /// The period ends with it.
    End,
}

/// The order of the parts of a date written in digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

/// The character before the fraction of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DecimalMark {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}
