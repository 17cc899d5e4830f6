//! Evaluates a study's observations at every draw.

use calibrant_core::Result;
use calibrant_study::posterior::{Likelihood, Noise};
use calibrant_study::predict::Side;
use calibrant_study::study::Study;
use ndarray::{Array2, Array3, ArrayView3, Axis, s};
use rayon::prelude::*;
use serde::Serialize;

/// Checks keep about this many numbers for each quantity, and thin the draws to stay within it.
const MOST_VALUES: usize = 25_000_000;

/// An observation, as results name it.
#[derive(Clone, Debug, Serialize)]
pub struct Datum {
    pub series: String,
    #[serde(skip)]
    pub label: String,
    pub when: String,
    pub time: f64,
    pub period: f64,
    /// The value, or the limit of a censored one.
    pub observed: f64,
    /// The side of `observed` on which a censored value lies.
    pub censored: Option<Side>,
    pub fitted: bool,
}

impl Datum {
    pub fn of(study: &Study, observation: usize) -> Self {
        let seen = &study.observations()[observation];
        let output = &study.model().outputs[seen.output];
        Self {
            series: output.name.clone(),
            label: output.label.as_ref().unwrap_or(&output.name).clone(),
            when: seen.row.when.clone(),
            time: seen.row.time,
            period: seen.row.period,
            observed: seen.row.reading.number(),
            censored: Side::of_limit(seen.row.reading),
            fitted: seen.fitted,
        }
    }
}

/// Chain × draw × `width`. For each draw, `fill` is given its number among all draws and each
/// term's distribution. Where the solver fails, the values are NaN.
pub fn at_draws(
    likelihood: &Likelihood,
    draws: ArrayView3<f64>,
    width: usize,
    fill: impl Fn(usize, &[Noise], &mut [f64]) + Sync,
) -> Array3<f64> {
    let (chains, length, _) = draws.dim();
    let mut values = vec![f64::NAN; chains * length * width];
    values.par_chunks_mut(width.max(1)).enumerate().for_each_init(
        || likelihood.worker(),
        |worker, (index, row)| {
            let x = draws.slice(s![index / length, index % length, ..]).to_vec();
            if let Ok(noises) = worker.noises(&x) {
                fill(index, &noises, row);
            }
        },
    );
    Array3::from_shape_vec((chains, length, width), values).expect("a row for each draw")
}

/// Chain × draw × term; NaN where the solver fails.
pub fn pointwise_log_likelihood(likelihood: &Likelihood, draws: ArrayView3<f64>) -> Array3<f64> {
    at_draws(likelihood, draws, likelihood.terms.len(), |_, noises, row| {
        for ((value, noise), term) in row.iter_mut().zip(noises).zip(&likelihood.terms) {
            *value = term.reading.map_or(0.0, |reading| noise.log_density(reading));
        }
    })
}

/// Chain × draw, for all the fitted observations together; NaN where the solver fails.
pub(super) fn log_likelihood(likelihood: &Likelihood, draws: ArrayView3<f64>) -> Array2<f64> {
    let totals = at_draws(likelihood, draws, 1, |_, noises, total| {
        let readings = likelihood.terms.iter().map(|term| term.reading);
        let logs =
            noises.iter().zip(readings).filter_map(|(noise, at)| Some(noise.log_density(at?)));
        total[0] = logs.sum();
    });
    totals.remove_axis(Axis(2))
}

/// Of any of the study's observations, at the tolerance that the sampler uses.
pub(super) fn likelihood_of(
    study: &Study,
    observations: impl IntoIterator<Item = usize>,
) -> Result<Likelihood<'_>> {
    Likelihood::of(study, observations, study.tolerance())
}

/// As many of the draws, evenly spaced, as there is room to evaluate at this many observations.
pub(super) fn thinned(draws: ArrayView3<'_, f64>, observations: usize) -> ArrayView3<'_, f64> {
    let (chains, length, _) = draws.dim();
    let stride = (chains * length * observations).div_ceil(MOST_VALUES).max(1);
    draws.slice_move(s![.., ..;stride, ..])
}
