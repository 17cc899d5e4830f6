//! Bands as CSV.

use calibrant_core::csv::Csv;

use super::{Bands, Forecast};

/// The median, and the ends of the central 50%, 80%, 90% and 95%.
const LEVELS_WRITTEN: [f64; 9] = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975];

fn bands<'a>(scenarios: impl IntoIterator<Item = &'a Bands>) -> String {
    let scenarios: Vec<&Bands> = scenarios.into_iter().collect();
    let mut points = scenarios.iter().flat_map(|it| &it.series).flat_map(|it| &it.points);
    let date = points.any(|point| point.date.is_some()).then_some("date");
    let mut csv =
        Csv::new(["scenario", "series", "time", "kind", "level", "value"].into_iter().chain(date));
    for bands in scenarios {
        for series in &bands.series {
            for point in &series.points {
                let time = point.time.to_string();
                for (kind, quantiles) in
                    [("expected", &point.expected), ("predictive", &point.predictive)]
                {
                    for (level, value) in
                        quantiles.iter().filter(|it| LEVELS_WRITTEN.contains(&it.0))
                    {
                        csv.text(&bands.scenario).text(&series.name).plain(&time).plain(kind);
                        csv.numbers([level, value]);
                        if date.is_some() {
                            csv.plain(point.date.as_deref().unwrap_or_default());
                        }
                        csv.end_row();
                    }
                }
            }
        }
    }
    csv.finish()
}

impl Bands {
    /// As in a run's `bands.csv`.
    pub fn csv(&self) -> String {
        bands([self])
    }
}

impl Forecast {
    #[doc(hidden)]
    pub fn bands_csv(&self) -> String {
        bands(self.scenarios.iter().map(|scenario| &scenario.bands))
    }
}
