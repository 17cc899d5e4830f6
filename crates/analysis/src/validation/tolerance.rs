//! Whether the solver's error moves the posterior, by weighting the draws toward a far more
//! accurate solution (Timonen, Siccha, Bales, Lähdesmäki and Vehtari, 2023).

use calibrant_core::Result;
use calibrant_core::numeric::rounded;
use calibrant_infer::Watcher;
use calibrant_infer::diagnostics::{mean, pareto_k_limit, psis, variance};
use calibrant_solve::Tolerance;
use calibrant_study::posterior::Likelihood;
use calibrant_study::predict::{likelihood_errors, pooled, tightening};
use ndarray::s;
use serde::Serialize;

use super::Fitted;

/// The Monte Carlo error of a mean, in standard deviations, at the smallest ESS that passes.
const LARGEST_SHIFT: f64 = 0.05;
/// Weights whose logs differ by less than this can't mislead, whatever the shape of their tail.
const HARMLESS_RANGE: f64 = 0.5;
/// The draws that are solved between two looks at the watcher.
const BATCH: usize = 256;

/// Whether a tighter solver would move the posterior.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ToleranceCheck {
    /// Whether it would not.
    pub passed: bool,
    /// The solver's relative tolerance.
    pub tolerance: f64,
    /// The tighter one.
    pub reference_tolerance: f64,
    /// The most that any draw's log likelihood changes.
    pub largest_error: f64,
    /// The shape of the tail of the importance weights between the two.
    pub pareto_k: f64,
    /// The most that any unknown's mean or sd moves, in its standard deviations.
    pub largest_shift: f64,
    /// The unknown that moves most.
    pub most_shifted: String,
    /// Draws that have no likelihood at one of the tolerances.
    pub failed_draws: usize,
}

/// For draws that were made at the tolerance `used`.
pub(super) fn check(
    fitted: &Fitted,
    used: Tolerance,
    watcher: &dyn Watcher,
) -> Result<ToleranceCheck> {
    let draws = &fitted.draws.values;
    let likelihood = Likelihood::new(fitted.study, used)?;
    let mut errors = Vec::new();
    for batch in pooled(draws.view(), usize::MAX).chunks(BATCH) {
        watcher.check()?;
        let found = likelihood_errors(batch, used.relative, || likelihood.worker());
        errors.extend(found.into_iter().map(|error| error.unwrap_or(f64::NAN)));
    }
    let known = |error: &f64| if error.is_finite() { *error } else { f64::NEG_INFINITY };
    let log_ratios: Vec<f64> = errors.iter().map(known).collect();
    let smoothed = psis(&log_ratios, 1.0);
    let weights: Vec<f64> = smoothed.log_weights.iter().map(|log| log.exp()).collect();
    let shifts = fitted.draws.names.iter().enumerate().map(|(index, name)| {
        (shift(&draws.slice(s![.., .., index]).iter().copied().collect::<Vec<_>>(), &weights), name)
    });
    let (largest_shift, name) =
        shifts.max_by(|(a, _), (b, _)| a.total_cmp(b)).expect("there are unknowns");

    let finite = || errors.iter().copied().filter(|error| error.is_finite());
    let (low, high) =
        (finite().fold(f64::INFINITY, f64::min), finite().fold(f64::NEG_INFINITY, f64::max));
    let is_reliable =
        high - low < HARMLESS_RANGE || smoothed.pareto_k <= pareto_k_limit(errors.len());
    let failed_draws = errors.len() - finite().count();
    Ok(ToleranceCheck {
        passed: is_reliable && largest_shift <= LARGEST_SHIFT && failed_draws == 0,
        tolerance: used.relative,
        reference_tolerance: rounded(used.relative * tightening(used.relative), 12),
        largest_error: high.abs().max(low.abs()),
        pareto_k: smoothed.pareto_k,
        largest_shift,
        most_shifted: name.clone(),
        failed_draws,
    })
}

/// How far weights that sum to 1 move the mean or the sd, whichever is further, in sds.
fn shift(values: &[f64], weights: &[f64]) -> f64 {
    let count = values.len() as f64;
    let (centre, spread) = (mean(values), (variance(values) * (count - 1.0) / count).sqrt());
    if !spread.is_normal() {
        return 0.0;
    }
    let moment = |power: i32| -> f64 {
        let term = |(value, weight): (&f64, &f64)| weight * ((value - centre) / spread).powi(power);
        values.iter().zip(weights).map(term).sum()
    };
    moment(1).abs().max(((moment(2) - moment(1).powi(2)).sqrt() - 1.0).abs())
}
