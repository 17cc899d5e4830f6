//! Prior and posterior predictive checks: the data beside replicates of them.

use std::ops::Range;

use calibrant_core::Result;
use calibrant_core::random::stream;
use calibrant_infer::diagnostics::quantiles;
use calibrant_study::posterior::{Likelihood, Noise};
use calibrant_study::predict::{LEVELS, Outcome, Quantiles, Side, weighted_interval_score};
use calibrant_tables::Reading;
use ndarray::{Array3, ArrayView2, ArrayView3, s};
use rayon::prelude::*;
use serde::Serialize;

use super::Fitted;
use super::evaluate::{Datum, at_draws, likelihood_of, thinned};

const PRIOR_DRAWS: usize = 4000;
/// With fewer observations, no pattern of residuals is rare.
const FEWEST_FOR_PATTERN: usize = 6;

/// Every observation against its replicates.
#[derive(Clone, Debug, Serialize)]
pub struct PredictiveCheck {
    pub draws: usize,
    /// Draws for which some observation could not be replicated. Bands are of the rest.
    pub failed_draws: usize,
    /// The observations outside their 95% interval.
    pub outside: usize,
    pub series: Vec<SeriesCheck>,
    pub observations: Vec<Predicted>,
}

/// One series as a whole. The p-values are for the posterior only.
#[derive(Clone, Debug, Serialize)]
pub struct SeriesCheck {
    pub series: String,
    pub fitted: bool,
    pub observations: usize,
    pub outside: usize,
    /// How often replicates lie as far from the model as the data do.
    pub p_misfit: Option<f64>,
    /// How often replicates cross the model's curve as seldom as the data do.
    pub p_pattern: Option<f64>,
}

/// An observation and its predictive distribution.
#[derive(Clone, Debug, Serialize)]
pub struct Predicted {
    #[serde(flatten)]
    pub datum: Datum,
    pub q025: f64,
    pub q25: f64,
    pub median: f64,
    pub q75: f64,
    pub q975: f64,
    /// The side of the 95% interval on which it lies, if it is not inside.
    pub outside: Option<Side>,
    /// The share of replicates below it, with ties counted half. None if it is censored.
    pub pit: Option<f64>,
    /// The weighted interval score. None if it is censored.
    pub wis: Option<f64>,
}

pub(super) fn of_prior(fitted: &Fitted) -> Result<PredictiveCheck> {
    let (prior, seed) = (fitted.study.prior(), fitted.sampling.seed);
    let draw = |index| prior.draw(&mut stream(seed, "prior check", index));
    let values: Vec<f64> = (0..PRIOR_DRAWS).into_par_iter().flat_map_iter(draw).collect();
    let draws = Array3::from_shape_vec((1, PRIOR_DRAWS, prior.unknowns.len()), values)
        .expect("a value for each unknown");
    let likelihood = likelihood_of(fitted.study, 0..fitted.study.observations().len())?;
    let mut found = check(&likelihood, draws.view(), seed);
    // These compare the data with each single draw, which a prior has no reason to put near them.
    found.series.iter_mut().for_each(|series| (series.p_misfit, series.p_pattern) = (None, None));
    Ok(found)
}

pub(super) fn of_posterior(fitted: &Fitted) -> Result<PredictiveCheck> {
    let likelihood = likelihood_of(fitted.study, 0..fitted.study.observations().len())?;
    Ok(check(&likelihood, fitted.draws.values.view(), fitted.sampling.seed))
}

/// Checks the terms of `likelihood`, which are grouped by series, against `draws`.
pub(super) fn check(likelihood: &Likelihood, draws: ArrayView3<f64>, seed: u64) -> PredictiveCheck {
    let (study, terms) = (likelihood.study, &likelihood.terms);
    let seen = |term: usize| &study.observations()[terms[term].observation];
    let indices: Vec<usize> = (0..terms.len()).collect();
    let groups = indices.chunk_by(|&left, &right| seen(left).output == seen(right).output);
    let groups: Vec<Range<usize>> = groups.map(|run| run[0]..run[0] + run.len()).collect();
    let readings: Vec<Reading> = indices.iter().map(|&term| seen(term).row.reading).collect();

    let width = terms.len() + 2 * groups.len();
    let values = at_draws(likelihood, thinned(draws, terms.len()), width, |index, noises, row| {
        let rng = &mut stream(seed, "predictive check", index);
        let (replicates, tests) = row.split_at_mut(terms.len());
        replicates.iter_mut().zip(noises).for_each(|(value, noise)| *value = noise.draw(rng));
        for (group, tests) in groups.iter().zip(tests.chunks_mut(2)) {
            let range = || group.clone();
            tests.copy_from_slice(&contest(
                &noises[range()],
                &readings[range()],
                &replicates[range()],
            ));
        }
    });
    let column = |index: usize| values.slice(s![.., .., index]);
    let predict = |&term: &usize| {
        predicted(Datum::of(study, terms[term].observation), readings[term], column(term))
    };
    let observations: Vec<Predicted> = indices.par_iter().map(predict).collect();
    let outside = |rows: &[Predicted]| rows.iter().filter(|row| row.outside.is_some()).count();
    let series = groups.iter().enumerate().map(|(index, group)| {
        let rows = &observations[group.clone()];
        let share = |test: usize| {
            let outcomes = defined(column(terms.len() + 2 * index + test));
            (!outcomes.is_empty()).then(|| calibrant_infer::diagnostics::mean(&outcomes))
        };
        SeriesCheck {
            series: rows[0].datum.series.clone(),
            fitted: rows[0].datum.fitted,
            observations: rows.len(),
            outside: outside(rows),
            p_misfit: share(0),
            p_pattern: share(1),
        }
    });
    let replicates = values.slice(s![.., .., ..terms.len()]);
    let failed = replicates.rows().into_iter().filter(|row| row.iter().any(|value| value.is_nan()));
    PredictiveCheck {
        draws: values.len() / width.max(1),
        failed_draws: failed.count(),
        outside: outside(&observations),
        series: series.collect(),
        observations,
    }
}

/// For one series and one draw: whether the replicates are less likely than the data, and whether
/// they cross the curve less often. A tie is a half, and a contest that can't be held is NaN.
fn contest(noises: &[Noise], readings: &[Reading], replicates: &[f64]) -> [f64; 2] {
    let is_exact = |&at: &usize| matches!(readings[at], Reading::Exact(_));
    let exact: Vec<usize> = (0..readings.len()).filter(is_exact).collect();
    if exact.is_empty() || replicates.iter().any(|value| value.is_nan()) {
        return [f64::NAN; 2];
    }
    let measure = |value: &dyn Fn(usize) -> f64| {
        let log_density = |&at: &usize| noises[at].log_density(Reading::Exact(value(at)));
        let is_above = |at: usize| value(at) > noises[at].centre;
        let crossings = exact.windows(2).filter(|pair| is_above(pair[0]) != is_above(pair[1]));
        (exact.iter().map(log_density).sum::<f64>(), crossings.count() as f64)
    };
    let (data, copy) = (measure(&|at| readings[at].number()), measure(&|at| replicates[at]));
    let pattern = if exact.len() < FEWEST_FOR_PATTERN { f64::NAN } else { is_less(copy.1, data.1) };
    [is_less(copy.0, data.0), pattern]
}

fn is_less(left: f64, right: f64) -> f64 {
    f64::midpoint(f64::from(left < right), f64::from(left <= right))
}

fn defined(values: ArrayView2<f64>) -> Vec<f64> {
    values.iter().copied().filter(|value| !value.is_nan()).collect()
}

fn predicted(datum: Datum, reading: Reading, replicates: ArrayView2<f64>) -> Predicted {
    let mut replicates = defined(replicates);
    let band =
        Quantiles(quantiles(&mut replicates, &LEVELS).try_into().expect("one for each level"));
    let (observed, (low, high)) = (datum.observed, band.interval());
    let is_scored = datum.censored.is_none() && !replicates.is_empty();
    let below: f64 = replicates.iter().map(|&value| is_less(value, observed)).sum();
    Predicted {
        datum,
        q025: low,
        q25: band.at(0.25),
        median: band.median(),
        q75: band.at(0.75),
        q975: high,
        outside: band.side_of(reading),
        pit: is_scored.then(|| below / replicates.len() as f64),
        wis: is_scored.then(|| weighted_interval_score(&band, observed)),
    }
}

impl Predicted {
    /// How it did, if it is exact and was predicted.
    pub(super) fn outcome(&self, flat: Option<f64>) -> Option<Outcome<'_>> {
        Some(Outcome {
            series: &self.datum.series,
            observed: self.datum.observed,
            quantiles: [self.q025, self.q25, self.median, self.q75, self.q975],
            wis: self.wis?,
            flat,
        })
    }
}
