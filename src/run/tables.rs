//! The CSV files of results: summary, bands and contrasts.

use crate::csv::Csv;
use crate::diagnostics::Diagnosis;
use crate::predict::{Bands, Forecast, Scenario};
use crate::study::Study;

pub(crate) const BANDS: &str = "bands.csv";
/// The median, and the ends of the central 50%, 80%, 90% and 95%.
const LEVELS_WRITTEN: [f64; 9] = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975];

pub(crate) fn summary(study: &Study, diagnosis: &Diagnosis) -> String {
    let headings = "name,label,mean,sd,q2.5,q25,median,q75,q97.5,rhat,ess_bulk,ess_tail,mcse_mean";
    let mut csv = Csv::new(headings.split(','));
    for (unknown, it) in study.prior().unknowns.iter().zip(&diagnosis.parameters) {
        csv.text(&unknown.name).text(unknown.label.as_deref().unwrap_or_default());
        csv.numbers([it.mean, it.sd, it.q025, it.q25, it.median, it.q75, it.q975]);
        csv.numbers([it.rhat, it.ess_bulk, it.ess_tail, it.mcse_mean]).end_row();
    }
    csv.finish()
}

fn bands<'a>(scenarios: impl IntoIterator<Item = &'a Bands>) -> String {
    let mut csv = Csv::new(["scenario", "series", "time", "kind", "level", "value"]);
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
                        csv.text(&bands.scenario).plain(&series.name).plain(&time).plain(kind);
                        csv.numbers([level, value]).end_row();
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

pub(crate) fn contrasts(scenarios: &[Scenario]) -> String {
    let headings =
        "scenario,series,from,to,q2.5,q25,median,q75,q97.5,probability_of_fall,baseline_median";
    let mut csv = Csv::new(headings.split(','));
    for scenario in scenarios {
        for it in &scenario.contrasts {
            csv.text(&scenario.bands.scenario).text(&it.series).numbers([it.from, it.to]);
            csv.numbers([0.025, 0.25, 0.5, 0.75, 0.975].map(|level| it.cumulative.at(level)));
            csv.numbers([it.probability_of_fall, it.baseline.median()]).end_row();
        }
    }
    csv.finish()
}
