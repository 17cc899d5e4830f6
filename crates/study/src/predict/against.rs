//! Scores a forecast against data that came later.

use std::collections::HashMap;

use calibrant_core::format::plural;
use calibrant_core::{Code, Message, Result};
use calibrant_tables::Reading;

use super::cell::Cell;
use super::flat::FlatBaseline;
use super::grid::{pace, period_of, slack};
use super::outcomes::Outcomes;
use super::results::{Forecast, Observed, Point};
use super::score::{Against, Scored, Scores, carried_forward};
use crate::study::{Later, Observation, Study};

impl Later {
    /// The bands of the rows that have their own standard error or inputs, such as trials, by index.
    fn own_points(&self, outcomes: &Outcomes) -> Result<HashMap<usize, Point>> {
        let study = outcomes.study.with_rows(&self.table, self.rows.clone())?;
        let is_own = |seen: &Observation| seen.own_spread.is_some() || !seen.own_inputs.is_empty();
        let own: Vec<usize> =
            (0..self.rows.len()).filter(|&row| is_own(&study.observations()[row])).collect();
        let calendar = outcomes.study.calendar();
        let cells = Cell::of_rows(&study, &own);
        let points = outcomes
            .under(&study)
            .map(&cells, |column| column.point(column.values(), calendar, true))?;
        Ok(own.into_iter().zip(points).collect())
    }

    /// Sets the rows beside the baseline of a forecast of these `outcomes`, in place of any that
    /// were there, and scores it.
    pub fn score(&self, outcomes: &Outcomes, forecast: &mut Forecast) -> Result<()> {
        self.score_with(&outcomes.study, self.own_points(outcomes)?, forecast)
    }

    /// The same, given the bands of those rows, by index, that the forecast's do not serve.
    pub(super) fn score_with(
        &self,
        study: &Study,
        mut own_points: HashMap<usize, Point>,
        forecast: &mut Forecast,
    ) -> Result<()> {
        let pace = pace(study);
        let all = &mut forecast.scenarios[0].bands.series;
        all.iter_mut().for_each(|series| series.observed.retain(|row| !row.is_later));
        let mut baseline = FlatBaseline::of(study);
        let mut scored = Vec::new();
        let mut unscored = [0; 3];
        for (index, seen) in self.rows.iter().enumerate() {
            let output = &study.model().outputs[seen.output];
            let row = &seen.row;
            let period = period_of(study, seen, pace);
            let spans = study.model().is_total(seen.output);
            let series = all.iter_mut().find(|series| series.name == output.name);
            let found =
                series.and_then(|series| Some((series.point_in(period, spans)?.clone(), series)));
            let Some((point, series)) = found else {
                unscored[usize::from(row.time < forecast.to + slack(study))] += 1;
                continue;
            };
            let point = own_points.remove(&index).unwrap_or(point);
            let band = point.predictive;
            series.observed.push(Observed {
                fitted: false,
                is_later: true,
                ..Observed::new(seen, point)
            });
            let past =
                study.observations().iter().filter(|old| old.fitted && old.row.time <= row.time);
            match row.reading {
                Reading::Exact(value) if !row.is_partial && band.median().is_finite() => {
                    scored.push(Scored {
                        series: &output.name,
                        observed: value,
                        band,
                        baseline: baseline.at(seen.output, row.time, row.period),
                        flat: carried_forward(study, past, seen),
                    });
                }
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
        let counted = unscored.into_iter().zip(reasons).filter(|&(count, _)| count > 0);
        let left_out: Vec<String> =
            counted.map(|(count, why)| format!("{} {why}", plural(count, "value"))).collect();
        let left_out = format!("{}: not scored are {}", self.file, left_out.join("; "));
        if scored.is_empty() {
            return Err(Code::NoData.bad_input(left_out + ", which leaves none"));
        }
        let mut messages = self.warnings.clone();
        messages.extend((unscored != [0; 3]).then(|| Code::RowsLeftOut.warning(left_out)));
        forecast.against = Some(Against {
            table: self.file.clone(),
            scores: Scores::of(study, &scored),
            warnings: Message::texts(&messages),
            messages,
        });
        Ok(())
    }
}
