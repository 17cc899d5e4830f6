//! Finds a warp under which a warm-up's draws are near to a normal, by Fisher's divergence: the
//! mean squared difference between their gradients and the normal's.

mod normal;
mod objective;
#[cfg(test)]
mod tests;

use nalgebra::DMatrix;

use self::normal::Normal;
use self::objective::{BATCH, Objective, apply};
use super::metric::Metric;
use super::warp::Warp;
use crate::mcmc::options::WarpOptions;

/// A warp and a metric for it, from positions and gradients in the target's own
/// coordinates. `None` if they are too few, or normal enough as they are.
pub(super) fn fit(
    positions: &[f64],
    gradients: &[f64],
    dimension: usize,
    options: &WarpOptions,
) -> Option<(Warp, Metric)> {
    let available = gradients.len() / dimension;
    let count = available.min(options.max_draws);
    if count < options.min_draws.max(options.min_draws_per_dimension * dimension) {
        return None;
    }
    let count = count - count % BATCH;
    let thinned = |values: &[f64]| {
        let value = |draw, axis| values[(draw * available / count) * dimension + axis];
        DMatrix::from_fn(count, dimension, value)
    };
    let mut sample = [positions, gradients].map(thinned);
    let before = Normal::nearest(&sample)?;
    if before.divergence < options.min_divergence {
        return None;
    }
    let layers = Objective::new(&sample, *options).maximise()?;
    layers.iter().for_each(|layer| apply(layer, &mut sample));
    let after = Normal::nearest(&sample)?;
    let straightening = (before.excess_spread / after.excess_spread).ln();
    Some((Warp { layers, straightening }, Metric::new(&after.covariance_root)))
}
