//! Fits to the data up to a time, scored on what came next.

use calibrant_core::Result;
use calibrant_core::time::same_time;
use calibrant_infer::Watcher;
use calibrant_study::predict::{FlatBaseline, Quantiles, Scored, Scores, carried_forward};
use calibrant_study::study::Study;
use calibrant_tables::Row;
use serde::Serialize;

use super::predictive::check;
use super::{Fitted, Predicted};
use crate::sampling::{Plan, sample_quietly};

/// Fits to earlier data, against what came next.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Backtests {
    /// How far ahead each predicts.
    pub horizon: f64,
    /// Over all of them.
    #[serde(flatten)]
    pub scores: Scores,
    /// Earliest first. There are none if all the data lie within one horizon.
    pub fits: Vec<Backtest>,
}

/// One fit to earlier data.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Backtest {
    /// The fit saw the observations whose periods had ended by this time.
    pub cutoff: f64,
    /// The last of them, as the table writes its time.
    pub through: String,
    /// How many it saw.
    pub fitted_observations: usize,
    /// Whether the chains pass their diagnostics.
    pub chains_passed: bool,
    /// Draws that could not be carried over the horizon.
    pub failed_draws: usize,
    /// The observations within the horizon.
    pub predictions: Vec<Predicted>,
    /// For each of them, the last value of its series that the fit saw.
    #[serde(skip)]
    flat: Vec<Option<f64>>,
    /// And what the hubs' flat baseline predicted.
    #[serde(skip)]
    baseline: Vec<Option<Quantiles>>,
}

impl Backtest {
    fn scored(&self) -> impl Iterator<Item = Scored<'_>> {
        let rivals = self.flat.iter().zip(&self.baseline);
        let rows = self.predictions.iter().zip(rivals);
        rows.filter_map(|(row, (&flat, &baseline))| {
            Some(Scored { flat, baseline, ..row.outcome()? })
        })
    }
}

/// The period of an output's row. That of a value at an instant is only nominal, and where it would
/// outlast all the data, the gap before the last time stands in.
fn period_in(study: &Study) -> impl Fn(usize, &Row) -> f64 {
    let times = || study.observations().iter().map(|seen| seen.row.time);
    let first = times().fold(f64::INFINITY, f64::min);
    let last = times().fold(first, f64::max);
    let before = times().filter(|&time| !same_time(time, last)).reduce(f64::max);
    move |output, row| {
        let is_nominal = !study.model().is_total(output) && row.period > last - first;
        before.filter(|_| is_nominal).map_or(row.period, |before| last - before)
    }
}

pub(super) fn backtests(
    fitted: &Fitted,
    count: usize,
    horizon: Option<f64>,
    watcher: &dyn Watcher,
) -> Result<Backtests> {
    let study = fitted.study;
    let all = study.observations();
    let period = period_in(study);
    let end_of = |output: usize, row: &Row| row.time + period(output, row);
    let end = |index: usize| end_of(all[index].output, &all[index].row);
    // An incomplete row is no truth to score against.
    let mut known: Vec<usize> =
        study.fitted().filter(|&index| !all[index].is_incomplete()).collect();
    let periods = known.iter().map(|&index| period(all[index].output, &all[index].row));
    let horizon = horizon.unwrap_or(periods.fold(0.0, f64::max));
    let mut fits = Vec::new();
    for index in 0..count {
        watcher.step("backtests", index, count)?;
        let last = known.iter().map(|&index| end(index)).fold(f64::NEG_INFINITY, f64::max);
        let cutoff = last - horizon;
        // By the ends of periods, so that a year's total can't leak into its last quarter's test.
        let has_ended =
            |end: f64| (end <= cutoff || same_time(end, cutoff)) && !same_time(end, last);
        let (seen, next): (Vec<usize>, Vec<usize>) =
            known.iter().partition(|&&index| has_ended(end(index)));
        let Some(&latest) = seen.iter().max_by(|&&a, &&b| end(a).total_cmp(&end(b))) else { break };
        let past = study.cut(cutoff, |output, row| has_ended(end_of(output, row)))?;
        let sampling = fitted.sampling_for("backtest", index);
        let sample = sample_quietly(&past, &Plan::of_refit(&sampling), watcher)?;
        let ahead = sample.study.with_rows_of(study, &next)?;
        let rows: Vec<usize> = (0..next.len()).collect();
        let checked = check(&ahead, &rows, sample.draws.values.view(), sampling.seed, watcher)?;
        let later = || next.iter().map(|&index| &all[index]);
        let mut baseline = FlatBaseline::of(&past);
        let earlier = || seen.iter().map(|&index| &all[index]);
        fits.push(Backtest {
            cutoff,
            through: all[latest].row.when.clone(),
            fitted_observations: seen.len(),
            chains_passed: sample.diagnosis.verdict.passed,
            failed_draws: checked.failed_draws,
            predictions: checked.observations,
            flat: later().map(|own| carried_forward(study, earlier(), own)).collect(),
            baseline: later()
                .map(|own| baseline.at(own.output, own.row.time, own.row.period))
                .collect(),
        });
        known = seen;
    }
    fits.reverse();
    let scored: Vec<Scored> = fits.iter().flat_map(Backtest::scored).collect();
    Ok(Backtests { horizon, scores: Scores::of(study, &scored), fits })
}
