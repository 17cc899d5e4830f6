//! One column's estimates and convergence diagnostics.

use ndarray::{ArrayView2, ArrayView3, Axis};
use rayon::prelude::*;
use serde::Serialize;

use super::ess::ess;
use super::rank::{FEWEST_DRAWS, NormalScores, Split, fold, order};
use super::rhat::rhat;
use super::{mean, quantile, variance};
use crate::Watcher;

/// Chains fail if an R-hat is above this.
pub const RHAT_LIMIT: f64 = 1.01;
/// Chains fail if a bulk or tail effective sample size is below this.
pub const ESS_LIMIT: f64 = 400.0;

/// Estimates and diagnostics for one unknown. A number that is undefined is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The unknown's name.
    pub name: String,
    /// The mean over all chains.
    pub mean: Option<f64>,
    /// The standard deviation.
    pub sd: Option<f64>,
    /// The 2.5% quantile.
    pub q025: Option<f64>,
    /// The 5% quantile.
    pub q05: Option<f64>,
    /// The 25% quantile.
    pub q25: Option<f64>,
    /// The median.
    pub median: Option<f64>,
    /// The 75% quantile.
    pub q75: Option<f64>,
    /// The 95% quantile.
    pub q95: Option<f64>,
    /// The 97.5% quantile.
    pub q975: Option<f64>,
    /// Rank-normalised split R-hat: the larger of its values for location and for scale.
    pub rhat: Option<f64>,
    /// The effective sample size of the rank-normalised draws.
    pub ess_bulk: Option<f64>,
    /// The smaller effective sample size of the 5% and 95% quantiles.
    pub ess_tail: Option<f64>,
    /// The Monte Carlo standard error of the mean.
    pub mcse_mean: Option<f64>,
    /// The Monte Carlo standard error of the standard deviation.
    pub mcse_sd: Option<f64>,
    /// Why R-hat, ESS and MCSE are undefined, if they are.
    pub undefined: Option<Undefined>,
}

/// Why a column has no diagnostics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Undefined {
    /// Every draw of every chain has one value.
    Constant,
    /// A draw is NaN or infinite.
    NotFinite,
    /// The chains have different values and stay at them.
    Stuck,
    /// A chain has fewer than four draws.
    TooFewDraws,
}

impl Undefined {
    /// The cause in a word or three, for a table.
    pub fn cause(self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::NotFinite => "NaN or infinite",
            Self::Stuck => "stuck",
            Self::TooFewDraws => "too few draws",
        }
    }
}

/// Summarises each unknown of draws given as chain × draw × unknown.
///
/// # Panics
/// If there is not one name for each unknown.
pub fn summarise(names: &[impl AsRef<str>], draws: ArrayView3<f64>) -> Vec<Summary> {
    summarise_until(names, draws, &())
}

/// The same, but without the unknowns that are left when `watcher` says to stop.
pub(super) fn summarise_until(
    names: &[impl AsRef<str>],
    draws: ArrayView3<f64>,
    watcher: &dyn Watcher,
) -> Vec<Summary> {
    let (chains, length, unknowns) = draws.dim();
    assert_eq!(names.len(), unknowns, "each unknown needs one name");
    let scores = NormalScores::new(chains, length);
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    let column = |(index, name): (usize, &str)| Summary {
        name: name.to_owned(),
        ..summarise_column(draws.index_axis(Axis(2), index), &scores)
    };
    names.into_par_iter().enumerate().filter(|_| !watcher.should_stop()).map(column).collect()
}

pub(super) fn summarise_column(draws: ArrayView2<f64>, scores: &NormalScores) -> Summary {
    let undefined = |cause, summary| Summary { undefined: Some(cause), ..summary };
    if draws.is_empty() {
        return undefined(Undefined::TooFewDraws, Summary::default());
    }
    if !draws.iter().all(|value| value.is_finite()) {
        return undefined(Undefined::NotFinite, Summary::default());
    }
    let split = Split::new(draws);
    let order = order(split.values.iter().copied());
    let mut sorted: Vec<f64> = order.iter().map(|&(value, _)| value).collect();
    if draws.ncols() % 2 == 1 {
        sorted.extend(draws.column(split.length));
        sorted.sort_by(f64::total_cmp);
    }

    // Moments are taken in units of the draws' reach, so that no square overflows or underflows.
    let median = quantile(&sorted, 0.5);
    let reach = (sorted[sorted.len() - 1] - median).max(median - sorted[0]);
    let standardise = |value: f64| if reach > 0.0 { (value - median) / reach } else { 0.0 };
    let standard: Vec<f64> = sorted.iter().map(|&value| standardise(value)).collect();
    let (centre, spread) = (mean(&standard), variance(&standard).sqrt());
    let estimates = Summary {
        mean: finite(median + reach * centre),
        sd: finite(reach * spread),
        ..from_quantiles(&sorted)
    };
    if draws.ncols() < FEWEST_DRAWS {
        return undefined(Undefined::TooFewDraws, estimates);
    }

    let bulk = scores.normalise(&order, split.length);
    let location_rhat = rhat(&bulk);
    if !location_rhat.is_finite() {
        return undefined(
            if reach > 0.0 { Undefined::Stuck } else { Undefined::Constant },
            estimates,
        );
    }
    let scale_rhat = rhat(&scores.normalise(&fold(&order), split.length));
    let ess_quantile = |level| {
        let cut = quantile(&sorted, level);
        ess(&split.map(|value| f64::from(value <= cut)))
    };
    let square = |standard: f64| (standard - centre) * (standard - centre);
    let squares: Vec<f64> = standard.iter().map(|&value| square(value)).collect();
    let count = squares.len() as f64;
    let ess_squares = ess(&split.map(|value| square(standardise(value))));
    let variance_of_variance = variance(&squares) * (count - 1.0) / count / ess_squares;
    Summary {
        rhat: Some(location_rhat.max(scale_rhat).min(f64::MAX)),
        ess_bulk: finite(ess(&bulk)),
        ess_tail: finite(ess_quantile(0.05).min(ess_quantile(0.95))),
        mcse_mean: finite(reach * spread / ess(&split.map(standardise)).sqrt()),
        mcse_sd: finite(reach * (variance_of_variance / mean(&squares) / 4.0).sqrt()),
        ..estimates
    }
}

fn from_quantiles(sorted: &[f64]) -> Summary {
    let levels = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975];
    let [q025, q05, q25, median, q75, q95, q975] = levels.map(|at| Some(quantile(sorted, at)));
    Summary { q025, q05, q25, median, q75, q95, q975, ..Summary::default() }
}

pub(super) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
