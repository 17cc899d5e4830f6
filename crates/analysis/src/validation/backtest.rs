//! Fits to the data up to a time, scored on what came next.

use calibrant_core::Result;
use calibrant_core::time::same_time;
use calibrant_infer::Watcher;
use calibrant_model::Uses;
use calibrant_study::posterior::Posterior;
use calibrant_study::predict::{Scores, carried_forward};
use calibrant_study::study::Study;
use serde::Serialize;

use super::predictive::of_refit;
use super::{Fitted, Predicted};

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
}

/// Each observation's period. That of a value at an instant is only nominal, and where it would
/// outlast all the data, the gap before the last time stands in.
fn periods(study: &Study) -> Vec<f64> {
    let times = || study.observations().iter().map(|seen| seen.row.time);
    let first = times().fold(f64::INFINITY, f64::min);
    let last = times().fold(first, f64::max);
    let before = times().filter(|&time| !same_time(time, last)).reduce(f64::max);
    let periods = study.observations().iter().map(|seen| {
        let value = study.model().outputs[seen.output].value;
        let is_instant = !study.model().graph.uses(value).any(Uses::PERIOD);
        let is_nominal = is_instant && seen.row.period > last - first;
        before.filter(|_| is_nominal).map_or(seen.row.period, |before| last - before)
    });
    periods.collect()
}

pub(super) fn backtests(
    fitted: &Fitted,
    count: usize,
    horizon: Option<f64>,
    watcher: &dyn Watcher,
) -> Result<Backtests> {
    let study = fitted.study;
    let row = |index: usize| &study.observations()[index].row;
    let periods = periods(study);
    let end = |index: usize| row(index).time + periods[index];
    let mut known: Vec<usize> = (0..study.observations().len())
        .filter(|&index| study.observations()[index].fitted)
        .collect();
    let longest = known.iter().map(|&index| periods[index]).fold(0.0, f64::max);
    let horizon = horizon.unwrap_or(longest);
    let prior = Posterior::prior_only(study)?;
    let mut fits = Vec::new();
    for index in 0..count {
        watcher.step("backtests", index, count)?;
        let last = known.iter().map(|&index| end(index)).fold(f64::NEG_INFINITY, f64::max);
        let cutoff = last - horizon;
        // By the ends of periods, so that a year's total can't leak into its last quarter's test.
        let has_ended = |&index: &usize| {
            (end(index) <= cutoff || same_time(end(index), cutoff)) && !same_time(end(index), last)
        };
        let (past, next): (Vec<usize>, Vec<usize>) =
            known.iter().partition(|index| has_ended(index));
        let Some(&latest) = past.iter().max_by(|&&a, &&b| end(a).total_cmp(&end(b))) else { break };
        let sampling = fitted.sampling_for("backtest", index);
        let (checked, chains_passed) = of_refit(&prior, study, &past, &next, &sampling, watcher)?;
        let all = study.observations();
        let carried = |&later: &usize| {
            carried_forward(study, past.iter().map(|&seen| &all[seen]), &all[later])
        };
        let flat = next.iter().map(carried).collect();
        fits.push(Backtest {
            cutoff,
            through: row(latest).when.clone(),
            fitted_observations: past.len(),
            chains_passed,
            failed_draws: checked.failed_draws,
            predictions: checked.observations,
            flat,
        });
        known = past;
    }
    fits.reverse();

    let predictions = fits.iter().flat_map(|fit| fit.predictions.iter().zip(&fit.flat));
    let outcomes: Vec<_> = predictions.filter_map(|(row, &flat)| row.outcome(flat)).collect();
    Ok(Backtests { horizon, scores: Scores::of(study, &outcomes), fits })
}
