//! Fits the transforms that take the skew out of each coordinate by itself.

use nalgebra::DMatrix;

use super::normal::{Normal, thinned};
use super::objective::{Objective, Placed};
use crate::mcmc::options::{FitOptions, MarginOptions};
use crate::mcmc::preconditioner::planar::Planar;
use crate::mcmc::preconditioner::warp::SinhArcsinh;
use crate::mcmc::preconditioner::{Metric, Preconditioner, Warp};

/// From positions and gradients in the target's own coordinates, and the evaluations of the density
/// that an iteration takes. `None` if the points are too few, or the transforms would gain little.
pub(in super::super) fn margins(
    positions: &[f64],
    gradients: &[f64],
    dimension: usize,
    evaluations: f64,
    options: &MarginOptions,
) -> Option<Preconditioner> {
    let least = options.min_points.max(options.min_points_per_dimension * dimension);
    if gradients.len() < least * dimension || dimension > options.max_dimension {
        return None;
    }
    let mut sample = thinned(positions, gradients, dimension, options.max_points.max(least));
    let before = Normal::nearest(&sample)?;
    if before.divergence < options.min_divergence_per_dimension * dimension as f64 {
        return None;
    }
    let means = sample[0].row_mean_tr();
    let spreads = sample[0].row_variance_tr().map(f64::sqrt);
    for axis in 0..dimension {
        sample[0].column_mut(axis).apply(|value| *value = (*value - means[axis]) / spreads[axis]);
        sample[1].column_mut(axis).scale_mut(spreads[axis]);
    }
    let idle = |first: usize, centre: f64| Placed {
        first,
        planar: Planar { normal: vec![1.0], offset: -centre, direction: vec![0.0] },
    };
    let layers = options.centres.map(|centre| (0..dimension).map(move |axis| idle(axis, centre)));
    let initial = layers.into_iter().flatten().collect();
    let fit = FitOptions { patience: options.fit.patience * evaluations, ..options.fit };
    let found = Objective { sample: &sample, initial, options: fit }.maximise()?;
    found.iter().for_each(|placed| placed.apply(&mut sample));
    let after = Normal::nearest(&sample)?;

    let unscaled = |Placed { first, planar }: &Placed| SinhArcsinh {
        centre: means[*first] - spreads[*first] * planar.offset / planar.normal[0],
        width: spreads[*first] / planar.normal[0].abs(),
        tilt: planar.normal[0].abs() * planar.direction[0],
    };
    let layers = found.chunks(dimension).map(|layer| layer.iter().map(unscaled).collect());
    (after.divergence < (1.0 - options.min_gain) * before.divergence).then(|| Preconditioner {
        warp: Warp::new(layers.collect(), Vec::new(), before.straightening_to(&after)),
        metric: Metric::new(&(DMatrix::from_diagonal(&spreads) * &after.covariance_root)),
    })
}
