//! Scores a forecast against data that came later.

use std::collections::HashMap;

use calibrant_core::format::plural;
use calibrant_core::{Error, Result};
use calibrant_tables::Reading;
use serde::{Deserialize, Serialize};

use super::grid::{slack, spans_a_period};
use super::survey::observed;
use super::{
    Bands, Forecast, Observed, Outcome, Point, Scores, carried_forward, weighted_interval_score,
};
use crate::study::{Later, Observation, Study};

/// How a forecast did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Against {
    pub table: String,
    #[serde(flatten)]
    pub scores: Scores,
    /// What was assumed of the table, and which of its rows were not scored.
    pub warnings: Vec<String>,
}

impl Later {
    /// For each row that has its own standard error or inputs, such as trials, its band with those.
    fn own_bands(
        &self,
        study: &Study,
        bands: &dyn Fn(&Study) -> Result<Bands>,
    ) -> Result<Vec<Option<Point>>> {
        let study = study.with_rows(&self.table, self.rows.clone())?;
        let is_own =
            |seen: &Observation| seen.row.standard_error.is_some() || !seen.own_inputs.is_empty();
        if !study.observations().iter().any(is_own) {
            return Ok(vec![None; self.rows.len()]);
        }
        let found = bands(&study)?.series.into_iter();
        let mut found: HashMap<_, _> = found.map(|it| (it.name, it.observed.into_iter())).collect();
        let own = |seen: &Observation| {
            let next = found.get_mut(&study.model().outputs[seen.output].name)?.next()?;
            is_own(seen).then_some(next.band)
        };
        Ok(study.observations().iter().map(own).collect())
    }

    /// Sets the rows beside the forecast's baseline, in place of any that were there, and scores it.
    /// `bands` gives a study's bands from the forecast's draws.
    pub fn score(
        &self,
        study: &Study,
        bands: &dyn Fn(&Study) -> Result<Bands>,
        forecast: &mut Forecast,
    ) -> Result<()> {
        let model = study.model();
        let all = &mut forecast.scenarios[0].bands.series;
        all.iter_mut().for_each(|series| series.observed.retain(|row| !row.is_later));
        let mut outcomes = Vec::new();
        let mut unscored = [0; 3];
        for (seen, own) in self.rows.iter().zip(self.own_bands(study, bands)?) {
            let output = &model.outputs[seen.output];
            let row = &seen.row;
            let is_its = |point: &&Point| {
                let is_near = |a: f64, b: f64| (a - b).abs() <= 1e-6 * row.period;
                is_near(point.time, row.time)
                    && (is_near(point.period, row.period) || !spans_a_period(study, output.value))
            };
            let series = all.iter_mut().find(|series| series.name == output.name);
            let found = series.and_then(|it| {
                Some((it.points.iter().chain(&it.other_points).find(is_its)?.clone(), it))
            });
            let Some((point, series)) = found else {
                unscored[usize::from(row.time < forecast.to + slack(study))] += 1;
                continue;
            };
            let point = own.unwrap_or(point);
            series.observed.push(Observed {
                fitted: false,
                is_later: true,
                ..observed(seen, &point)
            });
            let band = point.predictive;
            match row.reading {
                Reading::Exact(value) if !row.is_partial && band.median().is_finite() => outcomes
                    .push(Outcome {
                        series: &output.name,
                        observed: value,
                        quantiles: [0.025, 0.25, 0.5, 0.75, 0.975].map(|level| band.at(level)),
                        wis: weighted_interval_score(&band, value),
                        flat: carried_forward(
                            study,
                            study
                                .observations()
                                .iter()
                                .filter(|old| old.fitted && old.row.time <= row.time),
                            seen,
                        ),
                    }),
                _ => unscored[2] += 1,
            }
        }
        let reasons = [
            "after the end of the forecast",
            say_static!(
                "at times that the stored forecast lacks, which a new one with ⟨to⟩ would have"
            ),
            "censored, incomplete or not predicted",
        ];
        let counted = unscored.into_iter().zip(reasons).filter(|it| it.0 > 0);
        let left_out: Vec<String> =
            counted.map(|(count, why)| format!("{} {why}", plural(count, "value"))).collect();
        let left_out = format!("{}: not scored are {}", self.file, left_out.join("; "));
        if outcomes.is_empty() {
            return Err(Error::bad_input(left_out + ", which leaves none"));
        }
        let mut warnings = calibrant_core::Message::texts(&self.warnings);
        warnings.extend((unscored != [0; 3]).then_some(left_out));
        forecast.against = Some(Against {
            table: self.file.clone(),
            scores: Scores::of(study, &outcomes),
            warnings,
        });
        Ok(())
    }
}
