//! [`ReadOptions`] as names and texts, which is how the command line and `tables.toml` give them.

use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::filter::Filter;
use crate::grid::Cell;
use crate::moment::moment;
use crate::number::{Value, value};
use crate::pattern::Pattern;
use crate::period::signed_period;
use crate::words::fold;
use crate::{DecimalMark, Incomplete, ReadOptions, Reading, vintages};

const SINCE_LAST: &str = "since-last";

/// One of an enum's variants, by its name in a run's record.
fn choice<T: DeserializeOwned>(text: &str, choices: &str) -> Result<Option<T>, String> {
    serde_json::from_value(text.to_lowercase().into())
        .map_err(|_| format!("`{text}` is not {choices}"))
}

fn pair<'a>(text: &'a str, form: &str) -> Result<&'a str, String> {
    match text.split_once('=') {
        Some((name, _)) if !name.trim().is_empty() => Ok(text),
        _ => Err(format!("`{text}` is not of the form {form}")),
    }
}

/// The range that a text such as `<10` names.
pub(crate) fn limit(text: &str) -> Result<Reading, String> {
    match value(&Cell::from_text(text), DecimalMark::Point) {
        Some(Value::Present(reading, None)) if reading.sign().is_some() => Ok(reading),
        _ => Err(format!("`{text}` is not a limit such as `<10`")),
    }
}

impl ReadOptions {
    /// The names that [`Self::set`] takes.
    #[rustfmt::skip]
    #[doc(hidden)]
    pub const NAMES: [&str; 33] = [
        "date-order", "decimal", "period", "sheet", "by", "only", "where", "sum-over", "replicates",
        "time", "count-rows", "cumulative", "weeks", "dates", "rename", "ignore", "standard-error",
        "suppressed", "thin-windows", "zero", "missing", "censored", "shift", "time-is",
        "time-pattern", "header", "prefer", "as-of", "vintage", "since", "last", "incomplete",
        "optional",
    ];

    /// Sets an option, or adds to one that is a list.
    #[doc(hidden)]
    pub fn set(&mut self, option: &str, text: &str) -> Result<(), String> {
        let add = |list: &mut Vec<String>, text: &str| {
            if !list.iter().any(|other| other == text) {
                list.push(text.to_owned());
            }
        };
        let switch = || text.parse().map_err(|_| format!("`{text}` is not true or false"));
        match option {
            "date-order" => self.date_order = choice(text, "dmy, mdy or ymd")?,
            "decimal" if text == "." => self.decimal = Some(DecimalMark::Point),
            "decimal" if text == "," => self.decimal = Some(DecimalMark::Comma),
            "decimal" => self.decimal = choice(text, "point or comma")?,
            "period" => {
                self.since_last = fold(text) == fold(SINCE_LAST);
                self.period = (!self.since_last).then(|| text.parse()).transpose()?;
            }
            "sheet" => self.sheet = Some(text.to_owned()),
            "by" => self.by = Some(text.to_owned()),
            "only" => self.only = Some(text.to_owned()),
            "where" => add(&mut self.filters, Filter::parse(text).map(|_| text)?),
            "sum-over" => add(&mut self.sum_over, text),
            "replicates" => add(&mut self.replicates, text),
            "time" => add(&mut self.time, text),
            "count-rows" => self.count_rows = switch()?,
            "cumulative" => add(&mut self.cumulative, text),
            "weeks" => self.weeks = choice(text, "iso or mmwr")?,
            "dates" => self.dates = choice(text, "start or end")?,
            "rename" => add(&mut self.rename, pair(text, "OLD=NEW")?),
            "ignore" => add(&mut self.ignore, text),
            "standard-error" => add(&mut self.standard_error, text),
            "suppressed" => self.suppressed = limit(text).map(|_| Some(text.to_owned()))?,
            "thin-windows" => self.thin_windows = switch()?,
            "zero" => add(&mut self.zero, text),
            "missing" => add(&mut self.missing, text),
            "censored" => add(&mut self.censored, text),
            "shift" => self.shift = signed_period(text).map(|_| Some(text.to_owned()))?,
            "time-is" => {
                moment(&Cell::from_text(text))
                    .ok_or_else(|| format!("`{text}` is not a time, such as 2019 or 2019-Q2"))?;
                self.time_is = Some(text.to_owned());
            }
            "time-pattern" => {
                self.time_pattern = Pattern::parse(text).map(|_| Some(text.to_owned()))?
            }
            "header" => {
                let row = text.parse().ok().filter(|&row| row > 0);
                self.header = Some(row.ok_or_else(|| format!("`{text}` is not a row's number"))?);
            }
            "prefer" => self.prefer = choice(text, "first or last")?,
            "as-of" => self.as_of = vintages::check_limit(text).map(|()| Some(text.to_owned()))?,
            "optional" => add(&mut self.optional, text),
            "vintage" => self.vintage = Some(text.to_owned()),
            "since" => self.since = Some(text.to_owned()),
            "last" => {
                self.last = Some(text.to_owned());
                self.last_periods()?;
            }
            "incomplete" => {
                self.incomplete = text.parse::<Incomplete>().map(|_| Some(text.to_owned()))?
            }
            _ => return Err(format!("there is no option `{option}`")),
        }
        Ok(())
    }

    /// Each option that is set, with its texts.
    #[doc(hidden)]
    pub fn given(&self) -> impl Iterator<Item = (&'static str, Vec<String>)> + use<> {
        let fields = serde_json::json!(self);
        let texts = Self::NAMES.map(|name| match &fields[name.replace('-', "_")] {
            _ if name == "period" && self.since_last => vec![SINCE_LAST.to_owned()],
            _ if name == "period" => Vec::from_iter(self.period.map(|period| period.to_string())),
            Json::Bool(true) => vec!["true".to_owned()],
            Json::Number(number) => vec![number.to_string()],
            Json::Array(texts) => {
                texts.iter().filter_map(Json::as_str).map(str::to_owned).collect()
            }
            other => Vec::from_iter(other.as_str().map(str::to_owned)),
        });
        Self::NAMES.into_iter().zip(texts).filter(|(_, texts)| !texts.is_empty())
    }

    /// These options, with `other` laid over them. Its conditions replace those on their columns.
    #[doc(hidden)]
    pub fn overlaid(&self, other: &Self) -> Result<Self, String> {
        let subject = |text: &str| Filter::parse(text).ok().map(|filter| filter.subject());
        let mut options = self.clone();
        for (own, others) in
            [(&mut options.filters, &other.filters), (&mut options.rename, &other.rename)]
        {
            own.retain(|text| others.iter().all(|other| subject(other) != subject(text)));
        }
        if !other.time.is_empty() {
            options.time.clear();
        }
        if other.since.is_some() || other.last.is_some() {
            options.since = None;
            options.last = None;
        }
        for (option, texts) in other.given() {
            texts.iter().try_for_each(|text| options.set(option, text))?;
        }
        Ok(options)
    }
}
