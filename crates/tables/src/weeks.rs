//! Numbered weeks, and which kind a table has.

use std::collections::BTreeSet;

use chrono::{Datelike, Days, NaiveDate, Weekday};
use serde::{Deserialize, Serialize};

/// A way of numbering weeks. In both, week 1 is the one with 4 January.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Weeks {
    /// Monday to Sunday.
    Iso,
    /// Sunday to Saturday, as CDC counts them.
    Mmwr,
}

impl Weeks {
    /// The first day of a week, if the year has it.
    pub(crate) fn start(self, year: i32, week: u32) -> Option<NaiveDate> {
        let first = |year| {
            let day = if self == Self::Iso { Weekday::Mon } else { Weekday::Sun };
            let fourth = NaiveDate::from_ymd_opt(year, 1, 4)?;
            Some(fourth - Days::new(fourth.weekday().days_since(day).into()))
        };
        let start = first(year)? + Days::new(7 * u64::from(week.checked_sub(1)?));
        (start < first(year + 1)?).then_some(start)
    }

    pub(crate) fn other(self) -> Self {
        if self == Self::Iso { Self::Mmwr } else { Self::Iso }
    }

    pub(crate) fn name(self) -> &'static str {
        if self == Self::Iso { "ISO" } else { "MMWR" }
    }

    /// The option that chooses it.
    pub(crate) fn mention(self) -> String {
        say!("`⟨weeks={}⟩`", self.name().to_lowercase())
    }

    /// The kind that the `words` of a table's headings and its `weeks` show, and how they do.
    pub(crate) fn judge(
        words: &[String],
        weeks: &BTreeSet<(i32, u32)>,
    ) -> Option<(Self, &'static str)> {
        let says = |word: &str| words.iter().any(|other| other == word);
        let only = |holds: &dyn Fn(Self) -> bool| match (holds(Self::Iso), holds(Self::Mmwr)) {
            (true, false) => Some(Self::Iso),
            (false, true) => Some(Self::Mmwr),
            _ => None,
        };
        let named = only(&|kind| says(&kind.name().to_lowercase()));
        let has_all =
            |kind: Self| weeks.iter().all(|&(year, week)| kind.start(year, week).is_some());
        let skips_none = |kind: Self| {
            let is_skipped = |&(year, week): &(i32, u32)| {
                week == 52
                    && weeks.contains(&(year + 1, 1))
                    && !weeks.contains(&(year, 53))
                    && kind.start(year, 53).is_some()
            };
            !weeks.iter().any(is_skipped)
        };
        let is_from_cdc = ["epi", "cdc", "ilitotal", "fluview"].into_iter().any(says);
        let evidence = [
            (named, "as the headings say"),
            (only(&has_all), "since only they have the table's week 53"),
            (only(&skips_none), "since only they leave no gap at the table's New Year"),
            (is_from_cdc.then_some(Self::Mmwr), "as the headings suggest"),
        ];
        evidence.into_iter().find_map(|(kind, reason)| Some((kind?, reason)))
    }
}
