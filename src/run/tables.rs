//! The CSV files of results: summary, bands and contrasts.

use super::Run;
use crate::csv::Csv;
use crate::predict::{Bands, Forecast, Scenario};
use crate::report::Calendar;

pub(crate) const BANDS: &str = "bands.csv";
/// The median, and the ends of the central 50%, 80%, 90% and 95%.
const LEVELS_WRITTEN: [f64; 9] = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975];

/// The unknowns, and then the parameters that follow from them.
pub(crate) fn summary(run: &Run) -> String {
    let headings = "name,label,mean,sd,q2.5,q25,median,q75,q97.5,rhat,ess_bulk,ess_tail,mcse_mean";
    let mut csv = Csv::new(headings.split(','));
    let derived = run.derived();
    let labels = run.study.prior().unknowns.iter().map(|it| &it.label).chain(&derived.labels);
    for (label, it) in labels.zip(run.diagnosis().parameters.iter().chain(&derived.summaries)) {
        csv.text(&it.name).text(label.as_deref().unwrap_or_default());
        csv.numbers([it.mean, it.sd, it.q025, it.q25, it.median, it.q75, it.q975]);
        csv.numbers([it.rhat, it.ess_bulk, it.ess_tail, it.mcse_mean]).end_row();
    }
    csv.finish()
}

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
    pub(crate) fn bands_csv(&self) -> String {
        bands(self.scenarios.iter().map(|scenario| &scenario.bands))
    }
}

pub(crate) fn contrasts(scenarios: &[Scenario], calendar: Calendar) -> String {
    let headings =
        "scenario,series,from,to,q2.5,q25,median,q75,q97.5,probability_of_fall,baseline_median";
    let dates = if calendar.has_dates() { &["from_date", "to_date"][..] } else { &[] };
    let mut csv = Csv::new(headings.split(',').chain(dates.iter().copied()));
    for scenario in scenarios {
        for it in &scenario.contrasts {
            csv.text(&scenario.bands.scenario).text(&it.series).numbers([it.from, it.to]);
            csv.numbers([0.025, 0.25, 0.5, 0.75, 0.975].map(|level| it.cumulative.at(level)));
            csv.numbers([it.probability_of_fall, it.baseline.median()]);
            for time in [it.from, it.to].into_iter().take(dates.len()) {
                csv.plain(calendar.date(time).unwrap_or_default());
            }
            csv.end_row();
        }
    }
    csv.finish()
}
