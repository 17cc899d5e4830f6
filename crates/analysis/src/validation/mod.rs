//! Whether to trust a fit: does it predict its data, and was it computed correctly?

mod backtest;
mod comparison;
mod evaluate;
mod groups;
mod loo;
mod predictive;
mod sbc;
mod sequential;
mod stacking;
#[cfg(test)]
mod tests;
mod tolerance;
mod uniformity;

pub use backtest::Backtests;
use calibrant_core::Result;
use calibrant_core::random::stream;
use calibrant_infer::diagnostics::Verdict;
use calibrant_infer::mcmc::Draws;
use calibrant_infer::{Watcher, mcmc};
use calibrant_solve::{Ability, require};
use calibrant_study::posterior::{Likelihood, ParticleLikelihood, Posterior};
use calibrant_study::study::Study;
pub use comparison::{Comparison, Ranked, compare};
pub use evaluate::{Datum, fitted_log_likelihoods};
pub use groups::LeftOutGroups;
pub use loo::Loo;
pub(crate) use loo::loo;
pub use predictive::{Predicted, PredictiveCheck};
use rand::Rng as _;
pub use sbc::{Ranks, Sbc};
use serde::Serialize;
pub use stacking::stacking_weights;
pub use tolerance::ToleranceCheck;

/// One of the things that can be checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Check {
    /// The data against what the priors alone predict
    Prior,
    /// The data against what the fit predicts
    Posterior,
    /// Each observation against a fit to all the others
    Loo,
    /// Fits to earlier data against what came next
    Backtest,
    /// Whether a tighter solver would move the posterior
    Tolerance,
    /// Simulation-based calibration: whether the sampler recovers known values
    Sbc,
    /// Each level of an index against a fit to the other levels
    Groups,
}

/// What to check, and how hard.
#[derive(Clone, Debug)]
pub struct ValidationSettings {
    pub checks: Vec<Check>,
    pub most_refits: usize,
    pub backtests: usize,
    /// How far ahead a backtest looks. By default, the longest period in the data.
    pub horizon: Option<f64>,
    pub sbc_fits: usize,
    /// `INDEX` or `INDEX=LEVEL`. By default, the first index of what is observed.
    pub leave_out: Vec<String>,
}

/// A study with its posterior draws, and the settings for fitting it again.
pub struct Fitted<'a> {
    pub study: &'a Study,
    pub draws: &'a Draws,
    pub sampling: mcmc::Settings,
}

impl Fitted<'_> {
    /// The sampler's settings, with a seed of its own for item `index` of a job.
    fn sampling_for(&self, job: &str, index: usize) -> mcmc::Settings {
        let seed = stream(self.sampling.seed, job, index).next_u64();
        let mut settings = self.sampling.clone();
        settings.seed = seed;
        settings
    }
}

/// The posterior given the study's fitted rows, but for those that `is_left_out`.
fn without<'a>(
    prior: &Posterior<'a>,
    study: &'a Study,
    is_left_out: impl Fn(usize) -> bool,
    watcher: &dyn Watcher,
) -> Result<Posterior<'a>> {
    let seen = study.fitted().filter(|&row| !is_left_out(row));
    if study.is_stochastic() {
        return prior.with_filter(ParticleLikelihood::of(study, seen)?, watcher);
    }
    prior.with(Likelihood::of(study, seen, study.tolerance())?, watcher)
}

/// The results of the checks that were asked for.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// The study's name.
    pub study: String,
    /// Whether the computation is sound: the chains, the solver and the sampler. A model that
    /// predicts badly does not make this false.
    pub passed: bool,
    /// Whether the chains can be trusted.
    pub chains: Verdict,
    /// The data against what the priors alone predict.
    pub prior_predictive: Option<PredictiveCheck>,
    /// The data against what the fit predicts.
    pub posterior_predictive: Option<PredictiveCheck>,
    /// Each observation against a fit to all the others.
    pub loo: Option<Loo>,
    /// Fits to earlier data against what came next.
    pub backtests: Option<Backtests>,
    /// Each level of an index against a fit to the others.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<LeftOutGroups>,
    /// Whether a tighter solver would move the posterior.
    pub tolerance: Option<ToleranceCheck>,
    /// Whether the sampler recovers known values.
    pub sbc: Option<Sbc>,
}

pub fn validate(
    fitted: &Fitted,
    settings: &ValidationSettings,
    watcher: &dyn Watcher,
) -> Result<Validation> {
    fitted.study.require_fitted()?;
    let wants = |check| settings.checks.contains(&check);
    if wants(Check::Tolerance) {
        require(
            fitted.study.model(),
            "the check of a solver's tolerance",
            &[Ability::Determinism],
        )?;
    }
    let levels =
        wants(Check::Groups).then(|| groups::chosen(fitted.study, settings)).transpose()?;
    let chains = fitted.draws.diagnose().verdict;
    let prior = wants(Check::Prior).then(|| predictive::of_prior(fitted, watcher)).transpose()?;
    let posterior =
        wants(Check::Posterior).then(|| predictive::of_posterior(fitted, watcher)).transpose()?;
    let tolerance = wants(Check::Tolerance)
        .then(|| tolerance::check(fitted, fitted.study.tolerance(), watcher))
        .transpose()?;
    let loo =
        wants(Check::Loo).then(|| loo::loo(fitted, settings.most_refits, watcher)).transpose()?;
    let backtests = wants(Check::Backtest)
        .then(|| backtest::backtests(fitted, settings.backtests, settings.horizon, watcher))
        .transpose()?;
    let groups = levels.map(|levels| groups::leave_out(fitted, levels, watcher)).transpose()?;
    let sbc = wants(Check::Sbc)
        .then(|| sbc::sbc(fitted, settings.sbc_fits, sbc::until_mixed, watcher))
        .transpose()?;
    Ok(Validation {
        study: fitted.study.name().to_owned(),
        passed: chains.passed
            && tolerance.as_ref().is_none_or(|tolerance| tolerance.passed)
            && sbc.as_ref().is_none_or(|sbc| sbc.passed),
        chains,
        prior_predictive: prior,
        posterior_predictive: posterior,
        loo,
        backtests,
        groups,
        tolerance,
        sbc,
    })
}
