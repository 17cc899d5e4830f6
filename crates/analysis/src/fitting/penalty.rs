//! Holds a drift's knots to their prior in least squares, which they would otherwise fit exactly.

use calibrant_infer::diagnostics::mean;
use calibrant_study::posterior::{Likelihood, Noise};

use super::Objective;
use super::residuals::{series_ranges, share_factor};

/// The factor that puts the knots' standardised steps on the scale of the objective's residuals.
///
/// With it, the fit weighs steps against residuals as the posterior does when the noise is at its
/// prior's centre and of one size within a series.
pub(super) fn weight(likelihood: &Likelihood, objective: Objective, knots: usize) -> f64 {
    let study = likelihood.study;
    let noises = likelihood.worker().noises(&study.prior().centre()).unwrap_or_default();
    let share = |(term, noise): (usize, &Noise)| {
        let data = study.observations()[likelihood.terms[term].observation].row.reading.number();
        let spread = Noise { centre: data.max(f64::MIN_POSITIVE), ..*noise }.spread();
        [data, spread].map(|value| (value * share_factor(noise.per)).powi(2))
    };
    let squares: Vec<[f64; 2]> = noises.iter().enumerate().map(share).collect();
    let total =
        |squares: &[[f64; 2]], part: usize| squares.iter().map(|pair| pair[part]).sum::<f64>();
    let weight = if objective == Objective::SumOfSquares {
        (total(&squares, 1) / squares.len() as f64).sqrt()
    } else {
        let series = series_ranges(likelihood).into_iter().filter_map(|range| squares.get(range));
        let of_series =
            series.map(|rows| (total(rows, 1) / total(rows, 0)).sqrt() / rows.len() as f64);
        mean(&of_series.filter(|ratio| ratio.is_finite()).collect::<Vec<_>>())
            * (knots as f64).sqrt()
    };
    if weight.is_normal() { weight } else { 1.0 }
}
