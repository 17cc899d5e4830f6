//! Scores of a predictive distribution against what was then seen.

use std::collections::HashMap;

use calibrant_core::Message;
use calibrant_infer::diagnostics::mean;
use calibrant_model::{Op, Symbol, Unary};
use calibrant_tables::Reading;
use serde::{Deserialize, Serialize};

use super::grid::spans_a_period;
use crate::study::{Observation, Study};

/// An exact observation, and how its prediction did.
pub struct Scored<'a> {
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

/// How a forecast did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Against {
    pub table: String,
    #[serde(flatten)]
    pub scores: Scores,
    /// What was assumed of the table, and which of its rows were not scored.
    pub warnings: Vec<String>,
    /// The same with their codes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub messages: Vec<Message>,
}

impl Scores {
    pub fn of(study: &Study, values: &[Scored]) -> Self {
        let model = study.model();
        let mut by_name: HashMap<&str, Vec<&Scored>> = HashMap::new();
        for value in values {
            let array = model.arrays.array_of(value.series);
            for name in [array].into_iter().chain(Some(value.series).filter(|&name| name != array))
            {
                by_name.entry(name).or_default().push(value);
            }
        }
        let names = model
            .outputs
            .iter()
            .flat_map(|output| [model.arrays.array_of(&output.name), &output.name]);
        let series: Vec<Score> =
            names.filter_map(|name| Some(score(name, &by_name.remove(name)?))).collect();
        let wholes = series.iter().filter(|score| model.arrays.member(&score.series).is_none());
        let logs: Vec<f64> =
            wholes.filter_map(|score| Some(score.coverage.relative_wis?.ln())).collect();
        let relative_wis = Some(mean(&logs).exp()).filter(|ratio| ratio.is_finite());
        let all: Vec<&Scored> = values.iter().collect();
        Self { coverage: Coverage { relative_wis, ..coverage(&all) }, series }
    }
}

fn average(values: &[&Scored], score: impl Fn(&Scored) -> Option<f64>) -> Option<f64> {
    let scores: Vec<f64> = values.iter().filter_map(|value| score(value)).collect();
    Some(mean(&scores)).filter(|mean| mean.is_finite())
}

fn flat_error(value: &Scored) -> Option<f64> {
    Some((value.flat? - value.observed).abs())
}

fn coverage(values: &[&Scored]) -> Coverage {
    let inside = |low: usize| {
        average(values, |value| {
            Some((value.quantiles[low]..=value.quantiles[4 - low]).contains(&value.observed).into())
        })
    };
    let wis = average(values, |value| value.flat.map(|_| value.wis));
    let ratio = wis.zip(average(values, flat_error)).map(|(wis, flat)| wis / flat);
    Coverage {
        scored: values.len(),
        coverage_50: inside(1),
        coverage_95: inside(0),
        relative_wis: ratio.filter(|ratio| ratio.is_finite()),
    }
}

fn score(series: &str, values: &[&Scored]) -> Score {
    let interval_score = |&Scored { observed, quantiles: [low, .., high], .. }: &Scored| {
        Some(high - low + 2.0 / 0.05 * ((low - observed).max(0.0) + (observed - high).max(0.0)))
    };
    let error = |value: &Scored| Some((value.quantiles[2] - value.observed).abs());
    Score {
        series: series.to_owned(),
        coverage: coverage(values),
        wis: average(values, |value| Some(value.wis)).unwrap_or(f64::MAX),
        interval_score_95: average(values, interval_score).unwrap_or(f64::MAX),
        absolute_error: average(values, error).unwrap_or(f64::MAX),
        flat_error: average(values, flat_error),
    }
}

/// The last exact value of `seen`'s series among the `past`. A total is scaled to a period of
/// another kind, such as a year's to a quarter.
pub fn carried_forward<'a>(
    study: &Study,
    past: impl Iterator<Item = &'a Observation>,
    seen: &Observation,
) -> Option<f64> {
    let is_own = |old: &&Observation| {
        old.output == seen.output && matches!(old.row.reading, Reading::Exact(_))
    };
    let last = &past.filter(is_own).max_by(|a, b| a.row.time.total_cmp(&b.row.time))?.row;
    let ratio = seen.row.period / last.period;
    let is_scaled = (ratio - 1.0).abs() > 0.12 && is_a_total(study, seen);
    Some(last.reading.number() * if is_scaled { ratio } else { 1.0 })
}

/// Whether the output grows in proportion to its period, as an average or a `during` does not.
fn is_a_total(study: &Study, seen: &Observation) -> bool {
    let graph = &study.model().graph;
    let value = study.model().outputs[seen.output].value;
    let is_leaf = |node| matches!(graph.op(node), Op::Unary(Unary::Integral | Unary::Initial, _));
    let outside = graph.reachable_until(&[value], is_leaf);
    let is_level =
        |node: &_| matches!(graph.op(*node), Op::Symbol(Symbol::Period | Symbol::State(_)));
    spans_a_period(study, value) && !outside.iter().any(is_level)
}
