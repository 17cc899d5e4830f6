//! A study's observations, and their log likelihood at every draw.

use calibrant_core::Result;
use calibrant_infer::Watcher;
use calibrant_solve::Worker;
use calibrant_study::posterior::{Likelihood, ParticleLikelihood, Share, Term};
use calibrant_study::predict::{Side, at_draws, pooled};
use calibrant_study::study::Study;
use ndarray::{Array3, ArrayView3};
use serde::Serialize;

use super::sequential;

/// The draws whose results are gathered at once, so that the whole is never held twice.
const BATCH: usize = 1024;

/// An observation, as results name it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Datum {
    /// Its series' name.
    pub series: String,
    /// Its series' label.
    #[serde(skip)]
    pub label: String,
    /// Its time, as the table writes it.
    pub when: String,
    /// The same as a number.
    pub time: f64,
    /// The span that it covers.
    pub period: f64,
    /// The value, or the limit of a censored one.
    pub observed: f64,
    /// The side of `observed` on which a censored value lies.
    pub censored: Option<Side>,
    /// Whether the fit saw it.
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

/// Chain × draw × term; NaN where the solver fails.
pub(super) fn pointwise_log_likelihood(
    likelihood: &Likelihood,
    draws: ArrayView3<f64>,
    watcher: &dyn Watcher,
) -> Result<Array3<f64>> {
    let terms = &likelihood.terms;
    let read = |worker: &mut Worker| -> Vec<f64> {
        let log = |term: &Term| Some(term.noise(worker.last_values()).log_density(term.reading?));
        terms.iter().map(|term| log(term).unwrap_or(0.0)).collect()
    };
    let (chains, length, _) = draws.dim();
    let mut logs = Vec::with_capacity(chains * length * terms.len());
    for batch in pooled(draws, usize::MAX).chunks(BATCH) {
        for solved in at_draws(&likelihood.simulator, batch, watcher, read)? {
            logs.extend(solved.unwrap_or_else(|_| vec![f64::NAN; terms.len()]));
        }
    }
    Ok(Array3::from_shape_vec((chains, length, terms.len()), logs).expect("a row for each draw"))
}

/// The same for a study's fitted rows. In a stochastic model each is given the rows before it, and
/// `seed` is that of its filters.
pub fn fitted_log_likelihoods(
    study: &Study,
    draws: ArrayView3<f64>,
    seed: u64,
    watcher: &dyn Watcher,
) -> Result<Array3<f64>> {
    if study.is_stochastic() {
        return filtered_log_likelihood(
            &ParticleLikelihood::new(study)?,
            draws,
            seed,
            sequential::MOST_PARTICLES,
            watcher,
        );
    }
    pointwise_log_likelihood(&Likelihood::new(study, study.tolerance())?, draws, watcher)
}

/// Chain × draw × term; NaN where the filter fails.
pub(super) fn filtered_log_likelihood(
    likelihood: &ParticleLikelihood,
    draws: ArrayView3<f64>,
    seed: u64,
    retry_up_to: usize,
    watcher: &dyn Watcher,
) -> Result<Array3<f64>> {
    let read = |_, shares: Vec<Share>| sequential::logs_of(&shares);
    let rows = sequential::at_draws(
        likelihood,
        &pooled(draws, usize::MAX),
        seed,
        retry_up_to,
        watcher,
        read,
    )?;
    let (chains, length, _) = draws.dim();
    Ok(Array3::from_shape_fn((chains, length, likelihood.terms.len()), |(chain, draw, term)| {
        rows[chain * length + draw].as_ref().map_or(f64::NAN, |logs| logs[term])
    }))
}
