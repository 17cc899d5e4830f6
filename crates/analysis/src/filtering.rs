//! A stochastic model's likelihood at one point, from several independent particle filters.

use calibrant_core::random::stream;
use calibrant_infer::diagnostics::{log_sum_exp, mean, variance};
use calibrant_solve::Particles;
use calibrant_study::Study;
use calibrant_study::posterior::{FilterFailure, ParticleLikelihood, Share};
use rand::Rng as _;
use rayon::prelude::*;

/// Enough for a standard error that is right to about a quarter.
pub(crate) const FILTERS: usize = 10;
/// A log likelihood with a larger standard error is likely too low as well.
pub(crate) const LARGE_ERROR: f64 = 0.5;

/// Some independent filters of one size.
#[derive(Clone, Copy)]
pub(crate) struct Filters {
    pub particles: usize,
    pub count: usize,
    pub seed: u64,
    pub is_guided: bool,
}

/// What some filters estimate together.
#[derive(Clone, Copy)]
pub(crate) struct LogLikelihood {
    /// The log of the mean of their likelihoods. The mean of their logs would be too low.
    pub value: f64,
    /// By the jackknife. Infinite if it rests on one filter.
    pub standard_error: f64,
}

impl LogLikelihood {
    fn of(logs: &[f64]) -> Self {
        Self { value: log_mean_exp(logs), standard_error: jackknife(logs) }
    }
}

/// What some filters without a guide found of each row.
pub(crate) struct Filtered {
    pub log_likelihood: LogLikelihood,
    /// Why each filter that lost all its particles did.
    pub lost: Vec<FilterFailure>,
    /// Of each other filter.
    kept: Vec<Vec<Share>>,
}

impl Filters {
    fn each(self) -> impl IndexedParallelIterator<Item = Particles> {
        let Self { particles, count, seed, is_guided } = self;
        let seed = move |index| stream(seed, "independent filters", index).next_u64();
        (0..count).into_par_iter().map(move |index| Particles {
            count: particles,
            seed: seed(index),
            is_guided,
        })
    }

    /// Each one's estimate. Minus infinity where it fails.
    pub fn logs(self, likelihood: &ParticleLikelihood, x: &[f64]) -> Vec<f64> {
        let log = |particles| likelihood.worker().log_likelihood(x, particles);
        self.each().map(|particles| log(particles).unwrap_or(f64::NEG_INFINITY)).collect()
    }

    /// Fails if every filter does.
    pub fn log_likelihood(
        self,
        likelihood: &ParticleLikelihood,
        x: &[f64],
    ) -> Result<LogLikelihood, FilterFailure> {
        let mut runs: Vec<_> =
            self.each().map(|particles| likelihood.worker().log_likelihood(x, particles)).collect();
        if runs.iter().all(Result::is_err) {
            runs.swap_remove(0)?;
        }
        let logs: Vec<f64> = runs.into_iter().map(|log| log.unwrap_or(f64::NEG_INFINITY)).collect();
        Ok(LogLikelihood::of(&logs))
    }

    /// Without a guide, which would see ahead. Fails if the model can't be simulated, or all the filters lose their particles.
    pub fn run(
        self,
        likelihood: &ParticleLikelihood,
        x: &[f64],
    ) -> Result<Filtered, FilterFailure> {
        let runs: Vec<_> =
            self.each().map(|particles| likelihood.worker().shares(x, particles)).collect();
        let mut logs = Vec::new();
        let mut lost = Vec::new();
        let mut kept = Vec::new();
        for run in runs {
            match run {
                Ok(shares) => {
                    logs.push(shares.iter().map(|share| share.log).sum());
                    kept.push(shares);
                }
                Err(failure @ FilterFailure::Lost { .. }) => {
                    logs.push(f64::NEG_INFINITY);
                    lost.push(failure);
                }
                Err(failure) => return Err(failure),
            }
        }
        if kept.is_empty() {
            return Err(lost.swap_remove(0));
        }
        Ok(Filtered { log_likelihood: LogLikelihood::of(&logs), lost, kept })
    }
}

impl Filtered {
    /// Each term's log probability given the earlier ones. They sum to the log likelihood, since each
    /// filter counts by its likelihood so far.
    pub fn shares(&self, likelihood: &ParticleLikelihood) -> Vec<f64> {
        let study = likelihood.study;
        let moment = |term: usize| {
            study.observations()[likelihood.terms[term].observation].last_moment(study.model())
        };
        let mut order: Vec<usize> = (0..likelihood.terms.len()).collect();
        order.sort_by(|&a, &b| moment(a).total_cmp(&moment(b)));
        let mut shares = vec![0.0; order.len()];
        let mut so_far = vec![0.0; self.kept.len()];
        let mut alive = self.kept.len() + self.lost.len();
        for term in order {
            let before = log_mean_exp(&so_far) + (alive as f64).ln();
            so_far.iter_mut().zip(&self.kept).for_each(|(sum, own)| *sum += own[term].log);
            alive -= self.lost_at(term);
            shares[term] = log_mean_exp(&so_far) + (alive as f64).ln() - before;
        }
        shares
    }

    fn lost_at(&self, wanted: usize) -> usize {
        let is_there = |failure: &&FilterFailure| matches!(failure, FilterFailure::Lost { term, .. } if *term == wanted);
        self.lost.iter().filter(is_there).count()
    }

    /// The mean over filters of something about one term. A filter that it ended counts as 0.
    pub fn mean_of(&self, term: usize, of: impl Fn(&Share) -> f64) -> f64 {
        let total: f64 = self.kept.iter().map(|own| of(&own[term])).sum();
        total / (self.kept.len() + self.lost_at(term)) as f64
    }

    /// The mean of a term's output and of its `per`, given the earlier rows.
    pub fn expected(&self, term: usize) -> [f64; 2] {
        let noises = self.kept.iter().flat_map(|own| &own[term].predicted);
        let (centres, pers): (Vec<f64>, Vec<f64>) =
            noises.map(|noise| (noise.centre, noise.per)).unzip();
        [mean(&centres), mean(&pers)]
    }
}

/// A likelihood that predicts every row, and is given the fitted ones that `is_seen`.
pub(crate) fn every_row(
    study: &Study,
    is_seen: impl Fn(usize) -> bool,
) -> calibrant_core::Result<ParticleLikelihood<'_>> {
    let rows = study.observations();
    let mut likelihood = ParticleLikelihood::of(study, 0..rows.len())?;
    for (row, term) in likelihood.terms.iter_mut().enumerate() {
        term.reading = term.reading.filter(|_| rows[row].fitted && is_seen(row));
    }
    Ok(likelihood)
}

pub(crate) fn log_mean_exp(logs: &[f64]) -> f64 {
    match logs.iter().all(|&log| log == f64::NEG_INFINITY) {
        true => f64::NEG_INFINITY,
        false => log_sum_exp(logs) - (logs.len() as f64).ln(),
    }
}

/// The standard error of [`log_mean_exp`].
fn jackknife(logs: &[f64]) -> f64 {
    let without = |left: usize| log_mean_exp(&[&logs[..left], &logs[left + 1..]].concat());
    let each: Vec<f64> = (0..logs.len()).map(without).collect();
    let count = logs.len() as f64;
    let error = (count - 1.0) * (variance(&each) / count).sqrt();
    if error.is_nan() { f64::INFINITY } else { error }
}
