//! A length of time, and how it is written.

use std::str::FromStr;

use calibrant_core::time::TimeUnit;
use chrono::{Datelike, Months, NaiveDate, TimeDelta};
use serde::{Deserialize, Serialize};

/// A length of time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    /// So many of the model's units.
    Units(f64),
    /// Calendar months; a quarter is 3 and a year 12.
    Months(f64),
    /// Days; a week is 7.
    Days(f64),
}

impl FromStr for Period {
    type Err = String;

    /// Reads `0.25`, `1/12`, `quarter`, `weekly` or `2 years`.
    fn from_str(text: &str) -> Result<Self, String> {
        let refusal =
            || format!("`{text}` is not a period, such as `0.25`, `week`, `quarter` or `2 years`");
        let lower = text.to_lowercase();
        let word_at = lower.trim_end_matches(char::is_alphabetic).len();
        let (count, word) = (lower[..word_at].trim_end_matches([' ', '-']), &lower[word_at..]);
        let number = |text: &str| text.trim().parse::<f64>().map_err(|_| refusal());
        let count = match count.split_once('/') {
            Some((above, below)) => number(above)? / number(below)?,
            None if count.is_empty() && !word.is_empty() => 1.0,
            None => number(count)?,
        };
        // The model's own unit may be of any size.
        let most = if word.is_empty() { f64::INFINITY } else { 1e12 };
        if !(count > 0.0 && count < most) {
            return Err(refusal());
        }
        Ok(match word.strip_suffix('s').filter(|stem| !stem.is_empty()).unwrap_or(word) {
            "" => Self::Units(count),
            "y" | "yr" | "year" | "yearly" | "annual" | "annually" => Self::Months(12.0 * count),
            "q" | "quarter" | "quarterly" => Self::Months(3.0 * count),
            "mo" | "month" | "monthly" => Self::Months(count),
            "w" | "wk" | "week" | "weekly" => Self::Days(7.0 * count),
            "d" | "day" | "daily" => Self::Days(count),
            _ => return Err(refusal()),
        })
    }
}

/// A period as a table writes it, and whether it says that the time ends it: `12 month-ending`.
pub(crate) fn written_period(text: &str) -> Result<(Period, bool), String> {
    let lower = text.to_lowercase().replace(',', ".");
    let bare = lower.strip_prefix("by ").unwrap_or(&lower);
    let ending = ["ending", "ended"].iter().find_map(|word| bare.strip_suffix(word));
    let period = ending.unwrap_or(bare).trim_end_matches([' ', '-']).parse();
    Ok((period.or_else(|_| text.parse())?, ending.is_some()))
}

/// A period that may be 0 or negative, as in `-3 months`.
pub(crate) fn signed_period(text: &str) -> Result<Period, String> {
    let text = text.trim().replace('−', "-");
    if text.trim_end_matches(char::is_alphabetic).trim().parse() == Ok(0.0) {
        return Ok(Period::Months(0.0));
    }
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    Ok(match text.strip_prefix(['-', '+']).unwrap_or(&text).parse()? {
        Period::Units(units) => Period::Units(sign * units),
        Period::Months(months) => Period::Months(sign * months),
        Period::Days(days) => Period::Days(sign * days),
    })
}

/// The form that [`FromStr`] reads back.
impl std::fmt::Display for Period {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Units(units) => write!(out, "{units}"),
            Self::Months(1.0) => write!(out, "1 month"),
            Self::Months(months) => write!(out, "{months} months"),
            Self::Days(days) => write!(out, "{days} days"),
        }
    }
}

impl Period {
    /// From the start of one day to that of another: in months if both start one.
    #[doc(hidden)]
    pub fn between(first: NaiveDate, next: NaiveDate) -> Self {
        let months = |date: NaiveDate| f64::from(date.year() * 12 + date.month0() as i32);
        match (first.day(), next.day()) {
            (1, 1) => Self::Months(months(next) - months(first)),
            _ => Self::Days((next - first).num_days() as f64),
        }
    }

    /// The date so many of these after `date`, if it is a whole number of days or months.
    #[doc(hidden)]
    pub fn after(self, date: NaiveDate, steps: i32) -> Option<NaiveDate> {
        let whole = |count: f64| (count.fract() == 0.0).then_some(count * f64::from(steps));
        match self {
            Self::Days(days) => date.checked_add_signed(TimeDelta::try_days(whole(days)? as i64)?),
            Self::Months(months) => match whole(months)? {
                ahead @ 0.0.. => date.checked_add_months(Months::new(ahead as u32)),
                back => date.checked_sub_months(Months::new(-back as u32)),
            },
            Self::Units(_) => None,
        }
    }

    /// Its mean length in `unit`.
    #[doc(hidden)]
    pub fn in_units(self, unit: TimeUnit) -> f64 {
        match self {
            Self::Units(units) => units,
            Self::Months(months) if unit == TimeUnit::Year => months / 12.0,
            Self::Months(months) => months * (TimeUnit::Month.days() / unit.days()),
            Self::Days(days) => days / unit.days(),
        }
    }
}
