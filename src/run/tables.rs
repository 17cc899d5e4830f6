//! The CSV files of results: summary, bands and contrasts.

use calibrant_core::Calendar;
use calibrant_core::csv::Csv;
use calibrant_study::predict::Scenario;

use super::Run;

pub(crate) const BANDS: &str = "bands.csv";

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
