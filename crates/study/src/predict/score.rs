//! Scores of a predictive distribution against what was then seen.

use std::collections::HashMap;

use calibrant_infer::diagnostics::mean;
use calibrant_model::{Op, Symbol, Unary};
use calibrant_tables::Reading;
use serde::{Deserialize, Serialize};

use super::Quantiles;
use super::grid::spans_a_period;
use crate::study::{Observation, Study};

/// An exact observation, and how its prediction did.
pub struct Outcome<'a> {
    pub series: &'a str,
    pub observed: f64,
    /// The 2.5%, 25%, 50%, 75% and 97.5% points of the prediction.
    pub quantiles: [f64; 5],
    pub wis: f64,
    /// The series' last value before it.
    pub flat: Option<f64>,
}

/// How many exact observations were scored, and the share inside their central intervals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coverage {
    pub scored: usize,
    pub coverage_50: Option<f64>,
    pub coverage_95: Option<f64>,
    /// The weighted interval score over that of carrying the last value forward. Below 1 is better.
    pub relative_wis: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub series: String,
    #[serde(flatten)]
    pub coverage: Coverage,
    /// The mean weighted interval score. Lower is better.
    pub wis: f64,
    /// The mean interval score of the central 95% alone.
    pub interval_score_95: f64,
    /// The mean distance from the median to the observation.
    pub absolute_error: f64,
    /// The same for the last value carried forward, whose weighted interval score it also is.
    pub flat_error: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scores {
    /// Over all series. Scores have each series' unit, so `relative_wis` is a geometric mean.
    #[serde(flatten)]
    pub coverage: Coverage,
    /// An array as a whole comes before its members.
    pub series: Vec<Score>,
}

impl Scores {
    pub fn of(study: &Study, outcomes: &[Outcome]) -> Self {
        let model = study.model();
        let mut by_name: HashMap<&str, Vec<&Outcome>> = HashMap::new();
        for outcome in outcomes {
            let array = model.arrays.array_of(outcome.series);
            for name in [array].into_iter().chain(Some(outcome.series).filter(|&it| it != array)) {
                by_name.entry(name).or_default().push(outcome);
            }
        }
        let names = model.outputs.iter().flat_map(|it| [model.arrays.array_of(&it.name), &it.name]);
        let series: Vec<Score> =
            names.filter_map(|name| Some(score(name, &by_name.remove(name)?))).collect();
        let wholes = series.iter().filter(|it| model.arrays.member(&it.series).is_none());
        let logs: Vec<f64> = wholes.filter_map(|it| Some(it.coverage.relative_wis?.ln())).collect();
        let relative_wis = Some(mean(&logs).exp()).filter(|ratio| ratio.is_finite());
        let all: Vec<&Outcome> = outcomes.iter().collect();
        Self { coverage: Coverage { relative_wis, ..coverage(&all) }, series }
    }
}

fn average(outcomes: &[&Outcome], value: impl Fn(&Outcome) -> Option<f64>) -> Option<f64> {
    let values: Vec<f64> = outcomes.iter().filter_map(|outcome| value(outcome)).collect();
    Some(mean(&values)).filter(|mean| mean.is_finite())
}

fn flat_error(outcome: &Outcome) -> Option<f64> {
    Some((outcome.flat? - outcome.observed).abs())
}

fn coverage(outcomes: &[&Outcome]) -> Coverage {
    let inside = |low: usize| {
        average(outcomes, |it| {
            Some((it.quantiles[low]..=it.quantiles[4 - low]).contains(&it.observed).into())
        })
    };
    let wis = average(outcomes, |outcome| outcome.flat.map(|_| outcome.wis));
    let ratio = wis.zip(average(outcomes, flat_error)).map(|(wis, flat)| wis / flat);
    Coverage {
        scored: outcomes.len(),
        coverage_50: inside(1),
        coverage_95: inside(0),
        relative_wis: ratio.filter(|ratio| ratio.is_finite()),
    }
}

fn score(series: &str, outcomes: &[&Outcome]) -> Score {
    let interval_score = |&Outcome { observed, quantiles: [low, .., high], .. }: &Outcome| {
        Some(high - low + 2.0 / 0.05 * ((low - observed).max(0.0) + (observed - high).max(0.0)))
    };
    let error = |outcome: &Outcome| Some((outcome.quantiles[2] - outcome.observed).abs());
    Score {
        series: series.to_owned(),
        coverage: coverage(outcomes),
        wis: average(outcomes, |outcome| Some(outcome.wis)).unwrap_or(f64::MAX),
        interval_score_95: average(outcomes, interval_score).unwrap_or(f64::MAX),
        absolute_error: average(outcomes, error).unwrap_or(f64::MAX),
        flat_error: average(outcomes, flat_error),
    }
}

/// The last exact value of `seen`'s series among the `past`. A total is scaled to a period of
/// another kind, such as a year's to a quarter.
pub fn carried_forward<'a>(
    study: &Study,
    past: impl Iterator<Item = &'a Observation>,
    seen: &Observation,
) -> Option<f64> {
    let is_own =
        |it: &&Observation| it.output == seen.output && matches!(it.row.reading, Reading::Exact(_));
    let last = &past.filter(is_own).max_by(|a, b| a.row.time.total_cmp(&b.row.time))?.row;
    let ratio = seen.row.period / last.period;
    let is_scaled = (ratio - 1.0).abs() > 0.12 && is_a_total(study, seen);
    Some(last.reading.number() * if is_scaled { ratio } else { 1.0 })
}

/// Whether the output grows in proportion to its period, as an average or a `during` does not.
fn is_a_total(study: &Study, seen: &Observation) -> bool {
    let graph = &study.model().graph;
    let value = study.model().outputs[seen.output].value;
    let is_integral = |node| matches!(graph.op(node), Op::Unary(Unary::Integral, _));
    let outside = graph.reachable_until(&[value], is_integral);
    let is_level =
        |node: &_| matches!(graph.op(*node), Op::Symbol(Symbol::Period | Symbol::State(_)));
    spans_a_period(study, value) && !outside.iter().any(is_level)
}

/// The weighted interval score of Bracher, Ray, Gneiting and Reich (2021), in the unit of the
/// data. Over the median and symmetric intervals it is twice the mean quantile loss.
pub fn weighted_interval_score(band: &Quantiles, observed: f64) -> f64 {
    let loss =
        |(level, value): (f64, f64)| (f64::from(observed < value) - level) * (value - observed);
    2.0 * band.iter().map(loss).sum::<f64>() / band.0.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::predict::LEVELS;

    #[test]
    fn the_score_equals_its_definition_by_intervals() {
        let band = Quantiles(LEVELS.map(|level| 100.0 * level * level));
        for observed in [-5.0f64, 3.0, 25.0, 60.0, 140.0] {
            let mut sum = 0.5 * (observed - band.median()).abs();
            for level in &LEVELS[..11] {
                let (alpha, low, high) = (2.0 * level, band.at(*level), band.at(1.0 - level));
                let miss = (low - observed).max(0.0) + (observed - high).max(0.0);
                sum += alpha / 2.0 * (high - low + 2.0 / alpha * miss);
            }
            assert!((weighted_interval_score(&band, observed) - sum / 11.5).abs() < 1e-12);
        }
    }
}
