//! Pareto-smoothed importance sampling.

use super::rank::order;
use super::{log_sum_exp, mean};

/// A shorter tail cannot be fitted.
const SHORTEST_TAIL: usize = 5;
/// Log ratios that differ by less than this are equal but for rounding.
const FLAT: f64 = 1e-9;

/// Importance weights whose largest values have been smoothed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Psis {
    /// The logs of weights that sum to 1, in the order of the draws.
    pub log_weights: Vec<f64>,
    /// The shape of the weights' tail. Above [`pareto_k_limit`], estimates are unreliable.
    /// Infinite if it cannot be estimated, and minus infinity if the largest weights are equal.
    pub pareto_k: f64,
}

/// The largest Pareto k at which this many draws give a reliable estimate.
pub fn pareto_k_limit(draws: usize) -> f64 {
    (1.0 - 1.0 / (draws as f64).log10()).min(0.7)
}

/// Smooths the log importance ratios of draws whose effective sample size is
/// `relative_efficiency` times their number (1 for independent draws).
pub fn psis(log_ratios: &[f64], relative_efficiency: f64) -> Psis {
    let count = log_ratios.len() as f64;
    let largest = log_ratios.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if !largest.is_finite() || log_ratios.iter().any(|ratio| ratio.is_nan()) {
        return Psis { log_weights: vec![f64::NAN; log_ratios.len()], pareto_k: f64::INFINITY };
    }
    let mut log_weights: Vec<f64> = log_ratios.iter().map(|ratio| ratio - largest).collect();
    let tail = (count / 5.0).min(3.0 * (count / relative_efficiency).sqrt()).ceil() as usize;
    let pareto_k = smooth_tail(&mut log_weights, tail).unwrap_or(f64::INFINITY);
    let total = log_sum_exp(&log_weights);
    log_weights.iter_mut().for_each(|weight| *weight -= total);
    Psis { log_weights, pareto_k }
}

/// Replaces the `length` largest of log weights that peak at 0 by quantiles of a fitted tail.
fn smooth_tail(log_weights: &mut [f64], length: usize) -> Option<f64> {
    if length < SHORTEST_TAIL {
        return None;
    }
    let order = order(log_weights.iter().copied());
    let (cutoff, _) = order[order.len() - length - 1];
    let cutoff = cutoff.max(f64::MIN_POSITIVE.ln());
    if cutoff > -FLAT {
        return Some(f64::NEG_INFINITY);
    }
    // Draws that tie with the cutoff are left out, as in ArviZ 0.23. R's loo keeps them.
    let tail = &order[order.partition_point(|&(weight, _)| weight <= cutoff)..];
    if tail.len() < SHORTEST_TAIL {
        return None;
    }
    let floor = cutoff.exp();
    let excesses: Vec<f64> = tail.iter().map(|(weight, _)| weight.exp() - floor).collect();
    let (shape, scale) = fit_generalised_pareto(&excesses)?;
    for (rank, &(_, place)) in tail.iter().enumerate() {
        let exponential = -(-(rank as f64 + 0.5) / tail.len() as f64).ln_1p();
        let excess =
            if shape == 0.0 { exponential } else { (shape * exponential).exp_m1() / shape };
        log_weights[place] = (floor + scale * excess).ln().min(0.0);
    }
    Some(shape)
}

/// Shape and scale from ascending values, by the method of Zhang and Stephens (2009), with the
/// shape drawn toward 0.5 by the weight of ten values.
fn fit_generalised_pareto(sorted: &[f64]) -> Option<(f64, f64)> {
    let count = sorted.len() as f64;
    let (quartile, largest) = (sorted[(count / 4.0 + 0.5) as usize - 1], sorted[sorted.len() - 1]);
    let shape_at =
        |theta: f64| mean(&sorted.iter().map(|x| (-theta * x).ln_1p()).collect::<Vec<_>>());
    let points = 30 + count.sqrt() as usize;
    let offset = |point: usize| 1.0 - (points as f64 / (point as f64 + 0.5)).sqrt();
    let grid: Vec<f64> =
        (0..points).map(|at| 1.0 / largest + offset(at) / (3.0 * quartile)).collect();
    let profile = |&theta: &f64| {
        let shape = shape_at(theta);
        count * ((-theta / shape).ln() - shape - 1.0)
    };
    let log_likelihoods: Vec<f64> = grid.iter().map(profile).collect();
    let total = log_sum_exp(&log_likelihoods);
    let theta: f64 = grid.iter().zip(&log_likelihoods).map(|(at, l)| at * (l - total).exp()).sum();
    let shape = shape_at(theta);
    let scale = -shape / theta;
    (shape.is_finite() && scale > 0.0).then_some(((count * shape + 5.0) / (count + 10.0), scale))
}
