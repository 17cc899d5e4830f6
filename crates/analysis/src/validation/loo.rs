//! Leave-one-out cross-validation: by importance sampling where that is reliable, and by fitting
//! again where it is not (Vehtari, Gelman and Gabry, 2017).
//!
//! A stochastic model's likelihood is the product of each observation's probability given the earlier
//! ones, and it is that factor which is left out. Without a hidden state, the two are the same.

use calibrant_core::{Code, Result};
use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::{ess_mean, log_sum_exp, pareto_k_limit, psis, variance};
use calibrant_study::posterior::{Likelihood, ParticleLikelihood, Posterior};
use calibrant_study::predict::thinned;
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis, s};
use rayon::prelude::*;
use serde::Serialize;

use super::evaluate::{
    Datum, filtered_log_likelihood, fitted_log_likelihoods, pointwise_log_likelihood,
};
use super::{Fitted, sequential, without};
use crate::filtering::log_mean_exp;
use crate::sampling::{Sample, refit};

/// The draws are thinned to keep about this many log densities.
const MOST_VALUES: usize = 25_000_000;

/// How well each observation is predicted from the others.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loo {
    /// The expected log predictive density, summed over observations. Higher is better.
    pub elpd: f64,
    /// Its standard error over observations.
    pub se: f64,
    /// Its Monte Carlo standard error.
    pub mcse: f64,
    /// The effective number of parameters.
    pub p_loo: f64,
    /// Above this, importance sampling is not trusted.
    pub pareto_k_limit: f64,
    /// The fits that were made without one observation.
    pub refits: usize,
    /// The observations whose estimate is not `reliable`.
    pub unreliable: usize,
    /// Whether the hidden state of a stochastic model was known only from the earlier observations.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_sequential: bool,
    /// If so, about how far the filter's noise has lowered `elpd`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter_bias: Option<f64>,
    /// Each one's share.
    pub observations: Vec<LeftOut>,
}

/// One observation, against a fit to all the others.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// The observation.
    #[serde(flatten)]
    pub datum: Datum,
    /// Its log predictive density.
    pub elpd: f64,
    /// The Monte Carlo standard error of that.
    pub mcse: f64,
    /// Its share of the effective number of parameters.
    pub p_loo: f64,
    /// The shape of the tail of its importance weights.
    pub pareto_k: f64,
    /// Whether `elpd` comes from a fit without it.
    pub refitted: bool,
    /// False if k is high and there was no refit, or if the refit fails its diagnostics.
    pub reliable: bool,
}

pub(crate) fn loo(fitted: &Fitted, most_refits: usize, watcher: &dyn Watcher) -> Result<Loo> {
    let study = fitted.study;
    let terms: Vec<usize> = study.fitted().collect();
    let most = if study.is_stochastic() {
        sequential::MOST_DRAWS
    } else {
        MOST_VALUES.div_ceil(terms.len().max(1))
    };
    let draws = thinned_chains(fitted.draws.values.view(), most);
    let logs = fitted_log_likelihoods(study, draws.view(), fitted.sampling.seed, watcher)?;
    if study.is_stochastic() && logs.iter().any(|log| log.is_nan()) {
        return Err(Code::CannotSolve
            .failed(format!(
                "under some draws of `{}`, a row is too rare for a filter to score",
                study.name()
            ))
            .with_help(say!(
                "`⟨check()⟩` shows which row few particles survive; allow it more noise"
            )));
    }
    if !logs.iter().all(|log| log.is_finite()) {
        return Err(Code::NotComparable.bad_input(format!(
            "some draws of `{}` could not have produced its data, so they are not its posterior",
            study.name()
        )));
    }
    let limit = pareto_k_limit(logs.len() / terms.len());
    let by_weights = |term: usize| {
        let datum = Datum::of(study, terms[term]);
        by_importance_sampling(datum, logs.slice(s![.., .., term]), limit)
    };
    let mut rows: Vec<LeftOut> = (0..terms.len()).into_par_iter().map(by_weights).collect();

    let mut doubtful: Vec<usize> = (0..rows.len()).filter(|&term| !rows[term].reliable).collect();
    doubtful.sort_by(|&left, &right| rows[right].pareto_k.total_cmp(&rows[left].pareto_k));
    doubtful.truncate(most_refits);
    let prior = Posterior::prior_only(study)?;
    for (done, &term) in doubtful.iter().enumerate() {
        watcher.step("leave-one-out", done, doubtful.len())?;
        let sampling = fitted.sampling_for("leave one out", term);
        let others = without(&prior, study, |row| row == terms[term], watcher)?;
        let sample = refit(study, &others, &sampling, None, watcher)?;
        let logs = of_one_row(&sample, &terms, term, sampling.seed, watcher)?;
        let equal = vec![-(logs.len() as f64).ln(); logs.len()];
        let (elpd, mcse) = log_mean_density(logs.view(), &equal);
        let row = &mut rows[term];
        (row.p_loo, row.elpd, row.mcse) = (row.p_loo + row.elpd - elpd, elpd, mcse);
        (row.refitted, row.reliable) = (true, sample.diagnosis.verdict.passed);
    }

    let bias = || sequential::bias(study, draws.view(), fitted.sampling.seed, watcher);
    let elpds: Vec<f64> = rows.iter().map(|row| row.elpd).collect();
    Ok(Loo {
        elpd: elpds.iter().sum(),
        se: standard_error_of_sum(&elpds),
        mcse: rows.iter().map(|row| row.mcse * row.mcse).sum::<f64>().sqrt(),
        p_loo: rows.iter().map(|row| row.p_loo).sum(),
        pareto_k_limit: limit,
        refits: doubtful.len(),
        unreliable: rows.iter().filter(|row| !row.reliable).count(),
        is_sequential: study.is_stochastic(),
        filter_bias: study.is_stochastic().then(bias).transpose()?,
        observations: rows,
    })
}

/// About `most` draws. They stay in their chains, since their effective sample size is needed.
fn thinned_chains(draws: ArrayView3<f64>, most: usize) -> Array3<f64> {
    let (chains, length, _) = draws.dim();
    let all: Vec<usize> = (0..length).collect();
    draws.select(Axis(1), &Vec::from_iter(thinned(&all, most.div_ceil(chains)).copied()))
}

/// The log likelihood of one of the fitted `rows`, as chain × draw.
fn of_one_row(
    sample: &Sample,
    rows: &[usize],
    place: usize,
    seed: u64,
    watcher: &dyn Watcher,
) -> Result<Array2<f64>> {
    let study = &sample.study;
    let draws = sample.draws.values.view();
    if !study.is_stochastic() {
        let alone = Likelihood::of(study, [rows[place]], study.tolerance())?;
        return Ok(pointwise_log_likelihood(&alone, draws, watcher)?.remove_axis(Axis(2)));
    }
    let moment = |row: usize| study.observations()[row].last_moment(study.model());
    let is_known = |&row: &usize| (moment(row), row) <= (moment(rows[place]), rows[place]);
    let likelihood = ParticleLikelihood::of(study, rows.iter().copied().filter(is_known))?;
    let draws = thinned_chains(draws, sequential::MOST_DRAWS);
    // To try again until a filter gets past the row would overstate its probability.
    let logs = filtered_log_likelihood(&likelihood, draws.view(), seed, 0, watcher)?;
    let term = rows[..place].iter().filter(|row| is_known(row)).count();
    // These draws have not seen the row, and some may give it no chance.
    Ok(logs.index_axis(Axis(2), term).mapv(|log| log.max(f64::NEG_INFINITY)))
}

pub(super) fn standard_error_of_sum(terms: &[f64]) -> f64 {
    (terms.len() as f64 * variance(terms)).sqrt()
}

/// From one observation's log likelihood, as chain × draw.
fn by_importance_sampling(datum: Datum, logs: ArrayView2<f64>, limit: f64) -> LeftOut {
    let log_ratios: Vec<f64> = logs.iter().map(|log| -log).collect();
    let smoothed = psis(&log_ratios, relative_efficiency(logs));
    let (elpd, mcse) = log_mean_density(logs, &smoothed.log_weights);
    let all: Vec<f64> = logs.iter().copied().collect();
    let in_sample = log_mean_exp(&all);
    let pareto_k = smoothed.pareto_k;
    let reliable = pareto_k <= limit;
    LeftOut { datum, elpd, mcse, p_loo: in_sample - elpd, pareto_k, refitted: false, reliable }
}

/// The log of the weighted mean of the densities, and its Monte Carlo standard error.
fn log_mean_density(logs: ArrayView2<f64>, log_weights: &[f64]) -> (f64, f64) {
    let weighted: Vec<f64> =
        logs.iter().zip(log_weights).map(|(log, weight)| log + weight).collect();
    let log_mean = log_sum_exp(&weighted);
    let error = |(term, weight): (&f64, &f64)| ((term - log_mean).exp() - weight.exp()).powi(2);
    let relative_variance: f64 = weighted.iter().zip(log_weights).map(error).sum();
    (log_mean, (relative_variance / relative_efficiency(logs)).ln_1p().sqrt())
}

/// The effective sample size of the densities, as a share of the draws.
fn relative_efficiency(logs: ArrayView2<f64>) -> f64 {
    let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let ess = ess_mean(logs.mapv(|log| (log - largest).exp()).view());
    ess.map_or(1.0, |ess| ess / logs.len() as f64)
}
