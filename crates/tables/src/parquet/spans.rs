//! Durations and pandas' periods, which Parquet stores as bare counts.

use std::collections::HashMap;

use calibrant_core::time::TimeUnit;
use chrono::{Months, NaiveDate, TimeDelta, Weekday};
use polars::io::parquet::read::{FileMetadata, infer_schema};
use polars::prelude::ArrowDataType;

use crate::grid::Cell;
use crate::words::{Role, role};

/// What a column of counts stands for.
pub(super) enum Counted {
    /// So many ticks make one of the model's units.
    Duration(f64),
    /// A pandas frequency, such as `M` or `W-SAT`.
    Period(String),
}

/// The columns whose writer declares them as durations or periods.
pub(super) fn kinds(metadata: &FileMetadata, unit: TimeUnit) -> HashMap<String, Counted> {
    let mut kinds = HashMap::new();
    for field in infer_schema(metadata).iter().flat_map(|schema| schema.iter_values()) {
        if let ArrowDataType::Duration(tick) = field.dtype {
            let in_a_second = 1000_f64.powi(tick as i32);
            kinds.insert(
                field.name.to_string(),
                Counted::Duration(in_a_second * 86_400.0 * unit.days()),
            );
        }
    }
    let pairs = metadata.key_value_metadata.iter().flatten();
    let pandas = pairs.filter(|pair| pair.key == "pandas").find_map(|pair| pair.value.as_deref());
    let pandas: serde_json::Value =
        pandas.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
    for column in pandas["columns"].as_array().into_iter().flatten() {
        let frequency = column["numpy_type"]
            .as_str()
            .and_then(|text| text.strip_prefix("period[")?.strip_suffix(']'));
        if let Some((name, frequency)) = column["field_name"].as_str().zip(frequency) {
            kinds.insert(name.to_owned(), Counted::Period(frequency.to_owned()));
        }
    }
    kinds
}

impl Counted {
    /// The headed columns that stand for a column of this kind.
    pub fn columns(&self, heading: &str, cells: Vec<Cell>) -> Vec<(String, Vec<Cell>)> {
        let convert = |convert: &dyn Fn(f64) -> Cell| {
            let cell = |cell: &Cell| {
                if let Cell::Number(count) = cell { convert(*count) } else { cell.clone() }
            };
            cells.iter().map(cell).collect()
        };
        match self {
            Self::Duration(ticks) => {
                // A heading such as `days` would no longer be true.
                let is_time = matches!(role(heading), Some(Role::Time(_)))
                    || ["hour", "hours", "elapsed"].contains(&heading.to_lowercase().as_str());
                let heading = if is_time { "time" } else { heading };
                vec![(heading.to_owned(), convert(&|count| Cell::Number(count / ticks)))]
            }
            Self::Period(frequency) => {
                let part = |count: f64, part: fn((NaiveDate, &str)) -> String| {
                    let text = period(frequency, count as i64).map(part);
                    Cell::from_text(
                        &text.unwrap_or_else(|| format!("period {count} of `{frequency}`")),
                    )
                };
                vec![
                    (
                        "date".to_owned(),
                        convert(&|count| part(count, |period| period.0.to_string())),
                    ),
                    (
                        "period".to_owned(),
                        convert(&|count| part(count, |period| period.1.to_owned())),
                    ),
                ]
            }
        }
    }
}

/// The first day and the length of the period that pandas numbers `count`.
fn period(frequency: &str, count: i64) -> Option<(NaiveDate, &'static str)> {
    let (code, last) = frequency.split_once('-').unwrap_or((frequency, ""));
    let epoch = NaiveDate::from_ymd_opt(1970, 1, 1)?;
    let day = |days: i64| epoch.checked_add_signed(TimeDelta::try_days(days)?);
    let month = |months: i64| {
        let shift = Months::new(months.unsigned_abs().try_into().ok()?);
        if months < 0 { epoch.checked_sub_months(shift) } else { epoch.checked_add_months(shift) }
    };
    // A fiscal year is named for the year in which it ends.
    let early = || Some(12 - i64::from(last.parse::<chrono::Month>().ok()?.number_from_month()));
    Some(match code {
        "D" => (day(count)?, "day"),
        "W" => {
            let after_sunday = last.parse::<Weekday>().ok()?.num_days_from_sunday();
            (day(count.checked_mul(7)?.checked_add(i64::from(after_sunday) - 10)?)?, "week")
        }
        "M" => (month(count)?, "month"),
        "Q" => (month(count.checked_mul(3)?.checked_sub(early()?)?)?, "quarter"),
        "A" | "Y" => (month(count.checked_mul(12)?.checked_sub(early()?)?)?, "year"),
        _ => return None,
    })
}
