//! Effective sample size, by Geyer's initial monotone sequence.

use ndarray::ArrayView2;

use super::autocovariance::Autocovariance;
use super::rank::{FEWEST_DRAWS, Split};
use super::{mean, variance};

/// The effective sample size for the mean of a quantity given as chain × draw.
/// `None` if the chains are too short or hold a value that is not finite.
pub fn ess_mean(draws: ArrayView2<f64>) -> Option<f64> {
    if draws.is_empty() || draws.ncols() < FEWEST_DRAWS || !draws.iter().all(|x| x.is_finite()) {
        return None;
    }
    Some(ess(&Split::new(draws))).filter(|ess| ess.is_finite())
}

pub(super) fn ess(split: &Split) -> f64 {
    let total = split.values.len() as f64;
    // A tail indicator can be constant, and then its mean is known exactly.
    if split.values.iter().all(|&value| value == split.values[0]) {
        return total;
    }
    let length = split.length;
    let mut autocovariance = Autocovariance::new(&split.values, length);
    let spread = autocovariance.at(0);
    let within = spread * length as f64 / (length - 1) as f64;
    let pooled = spread + variance(&split.halves().map(mean).collect::<Vec<_>>());
    let mut correlation = |lag| 1.0 - (within - autocovariance.at(lag)) / pooled;

    // Sums over pairs of lags are positive and falling in theory; noise takes over where not.
    let (mut even, mut odd) = (1.0, correlation(1));
    let (mut sum, mut smallest_pair) = (0.0, f64::INFINITY);
    let mut lag = 2;
    while lag + 2 < length && even + odd > 0.0 {
        smallest_pair = smallest_pair.min(even + odd);
        sum += smallest_pair;
        (even, odd) = (correlation(lag), correlation(lag + 1));
        lag += 2;
    }
    // One more even lag lowers the estimate's variance on antithetic chains.
    let last = if even > 0.0 || even + odd >= 0.0 { even } else { 0.0 };
    let time = 2.0 * sum - 1.0 + last;
    total / time.max(1.0 / total.log10())
}
