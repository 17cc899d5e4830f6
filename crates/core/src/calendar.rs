//! A study's times as its user wrote them.

use crate::format;
use crate::time::{TimeUnit, Timescale};

/// The clock of a study whose results are given in dates, or none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calendar(pub Option<Timescale>);

impl Calendar {
    /// The day in which `t` falls, for a table.
    pub fn date(self, t: f64) -> Option<String> {
        Some(self.0?.date_at(t)?.to_string())
    }

    pub fn has_dates(self) -> bool {
        self.0.is_some()
    }

    /// A time for a reader: its date, with the time of day if a short unit gives it one.
    pub fn name(self, t: f64) -> String {
        let dated = |clock: Timescale| {
            let date = clock.date_at(t)?;
            let minutes = ((t - clock.time_of(date)?) * clock.unit.days() * 1440.0).round() as u32;
            Some(match clock.unit {
                TimeUnit::Year | TimeUnit::Month => date.to_string(),
                _ if minutes.is_multiple_of(1440) => date.to_string(),
                _ => format!("{date} {:02}:{:02}", minutes / 60, minutes % 60),
            })
        };
        self.0.and_then(dated).unwrap_or_else(|| format::time(t))
    }

    /// The end of a span: its last day, where the next one's first would mislead.
    pub fn end(self, t: f64) -> String {
        let last = self.0.and_then(|clock| clock.last_day_before(t));
        last.map_or_else(|| format::time(t), |date| date.to_string())
    }
}
