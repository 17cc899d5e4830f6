//! The CSV files of results: summary, bands and contrasts.

use super::chain_file::push_number;
use crate::csv_cell::csv_cell;
use crate::diagnostics::{Diagnosis, Summary};
use crate::predict::{Bands, Scenario};
use crate::study::Study;

pub(super) const BANDS: &str = "bands.csv";
/// The median, and the ends of the central 50%, 80%, 90% and 95%.
const LEVELS_WRITTEN: [f64; 9] = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975];

/// A cell after a comma, empty if the number is undefined.
pub(super) fn push_cell(text: &mut String, value: Option<f64>) {
    text.push(',');
    if let Some(value) = value.filter(|value| !value.is_nan()) {
        push_number(text, value);
    }
}

pub(super) fn summary(study: &Study, diagnosis: &Diagnosis) -> String {
    let mut text = String::from(
        "name,label,mean,sd,q2.5,q25,median,q75,q97.5,rhat,ess_bulk,ess_tail,mcse_mean\n",
    );
    for (unknown, summary) in study.prior.unknowns.iter().zip(&diagnosis.parameters) {
        let Summary {
            mean,
            sd,
            q025,
            q25,
            median,
            q75,
            q975,
            rhat,
            ess_bulk,
            ess_tail,
            mcse_mean,
            ..
        } = *summary;
        text +=
            &format!("{},{}", unknown.name, csv_cell(unknown.label.as_deref().unwrap_or_default()));
        for value in [mean, sd, q025, q25, median, q75, q975, rhat, ess_bulk, ess_tail, mcse_mean] {
            push_cell(&mut text, value);
        }
        text.push('\n');
    }
    text
}

pub(super) fn bands<'a>(scenarios: impl IntoIterator<Item = &'a Bands>) -> String {
    let mut text = String::from("scenario,series,time,kind,level,value\n");
    for bands in scenarios {
        for (series, point) in bands
            .series
            .iter()
            .flat_map(|series| series.points.iter().map(move |point| (series, point)))
        {
            for (kind, quantiles) in
                [("expected", &point.expected), ("predictive", &point.predictive)]
            {
                let lead =
                    format!("{},{},{},{kind}", csv_cell(&bands.scenario), series.name, point.time);
                for (level, value) in
                    quantiles.iter().filter(|(level, _)| LEVELS_WRITTEN.contains(level))
                {
                    text += &lead;
                    push_cell(&mut text, Some(level));
                    push_cell(&mut text, Some(value));
                    text.push('\n');
                }
            }
        }
    }
    text
}

pub(super) fn contrasts(scenarios: &[Scenario]) -> String {
    let mut text = String::from(
        "scenario,series,from,to,q2.5,q25,median,q75,q97.5,probability_of_fall,baseline_median\n",
    );
    for scenario in scenarios {
        for contrast in &scenario.contrasts {
            text += &format!("{},{}", csv_cell(&scenario.bands.scenario), contrast.series);
            let quantiles =
                [0.025, 0.25, 0.5, 0.75, 0.975].map(|level| contrast.cumulative.at(level));
            let rest = [contrast.probability_of_fall, contrast.baseline.median()];
            for value in [contrast.from, contrast.to].into_iter().chain(quantiles).chain(rest) {
                push_cell(&mut text, Some(value));
            }
            text.push('\n');
        }
    }
    text
}
