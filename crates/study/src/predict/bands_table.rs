//! Bands as a table, with a row for each scenario, series, time, kind and level.

use calibrant_core::Result;
use calibrant_tables::Frame;
use calibrant_tables::polars::frame::DataFrame;
use chrono::NaiveDate;

use super::{Bands, Forecast};

/// The median, and the ends of the central 50%, 80%, 90% and 95%.
const LEVELS_WRITTEN: [f64; 9] = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975];

/// The quantiles of one kind at one time.
struct Band<'a> {
    scenario: &'a str,
    series: &'a str,
    time: f64,
    date: Option<NaiveDate>,
    kind: &'a str,
    values: [f64; LEVELS_WRITTEN.len()],
}

fn table<'a>(scenarios: impl IntoIterator<Item = &'a Bands>) -> Frame {
    let mut bands = Vec::new();
    for scenario in scenarios {
        for series in &scenario.series {
            for point in &series.points {
                let kinds = [("expected", &point.expected), ("predictive", &point.predictive)];
                bands.extend(kinds.map(|(kind, quantiles)| Band {
                    scenario: &scenario.scenario,
                    series: &series.name,
                    time: point.time,
                    date: point.date.as_ref().and_then(|date| date.parse().ok()),
                    kind,
                    values: LEVELS_WRITTEN.map(|level| quantiles.at(level)),
                }));
            }
        }
    }
    let levels = LEVELS_WRITTEN.len();
    let band = |row: usize| &bands[row / levels];
    let frame = Frame::new(bands.len() * levels)
        .text("scenario", |row| band(row).scenario)
        .text("series", |row| band(row).series)
        .time("time", |row| band(row).time)
        .text("kind", |row| band(row).kind)
        .real("level", |row| LEVELS_WRITTEN[row % levels])
        .real("value", |row| band(row).values[row % levels]);
    let has_dates = bands.iter().any(|band| band.date.is_some());
    if has_dates { frame.date("date", |row| band(row).date) } else { frame }
}

impl Bands {
    /// As in a run's `bands.csv`.
    pub fn csv(&self) -> String {
        table([self]).csv()
    }

    /// The same columns, as a data frame.
    pub fn frame(&self) -> Result<DataFrame> {
        table([self]).data_frame()
    }
}

impl Forecast {
    /// The bands of all its scenarios.
    #[doc(hidden)]
    pub fn bands_table(&self) -> Frame {
        table(self.scenarios.iter().map(|scenario| &scenario.bands))
    }
}
