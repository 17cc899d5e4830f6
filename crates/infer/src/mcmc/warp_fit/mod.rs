//! Finds a warp under which a warm-up's draws are near to a normal, by Fisher's divergence: the
//! mean squared difference between their gradients and the normal's.

mod hinges;
#[cfg(test)]
mod tests;

use calibrant_core::numeric::eigen;
use nalgebra::DMatrix;

use super::metric::Metric;
use super::warp::Warp;

const LEAST_DRAWS: usize = 70;
const LEAST_DRAWS_A_DIMENSION: usize = 4;
const MOST_DRAWS: usize = 300;
/// So small a divergence hardly slows a chain.
const SLIGHT: f64 = 0.3;

/// Positions and the gradients at them, with a column for each coordinate.
type Sample = [DMatrix<f64>; 2];

/// A warp and a metric for it, from positions and gradients in the target's own
/// coordinates. `None` if they are too few, or normal enough as they are.
pub(super) fn fit(
    positions: &[f64],
    gradients: &[f64],
    dimension: usize,
) -> Option<(Warp, Metric)> {
    let available = gradients.len() / dimension;
    let count = available.min(MOST_DRAWS);
    if count < LEAST_DRAWS.max(LEAST_DRAWS_A_DIMENSION * dimension) {
        return None;
    }
    let count = count - count % hinges::BATCH;
    let thinned = |values: &[f64]| {
        let value = |draw, axis| values[(draw * available / count) * dimension + axis];
        DMatrix::from_fn(count, dimension, value)
    };
    let mut sample = [positions, gradients].map(thinned);
    let before = Normal::nearest(&sample)?;
    if before.divergence < SLIGHT {
        return None;
    }
    let layers = hinges::fit(&sample)?;
    layers.iter().for_each(|layer| hinges::apply(layer, &mut sample));
    let after = Normal::nearest(&sample)?;
    let straightening = (before.bend / after.bend).ln();
    Some((Warp { layers, straightening }, Metric::new(&after.covariance_root)))
}

/// The normal that is nearest to a sample.
struct Normal {
    covariance_root: DMatrix<f64>,
    /// The transpose of its inverse.
    precision_root: DMatrix<f64>,
    /// The sample where the normal is standard, so that its own gradients would be minus the positions.
    whitened: Sample,
    divergence: f64,
    /// The most by which the sample's spread exceeds the width that its gradients show.
    bend: f64,
}

impl Normal {
    fn nearest(sample: &Sample) -> Option<Self> {
        let count = sample[0].nrows() as f64;
        let mut centred = sample.clone();
        for mut column in centred.iter_mut().flat_map(DMatrix::column_iter_mut) {
            column.add_scalar_mut(-column.mean());
        }
        let [spread, curvature] = centred.each_ref().map(|it| it.transpose() * it / count);
        let root = curvature.cholesky()?.unpack();
        let axes = eigen(root.transpose() * spread * &root)?;
        let scaled = |power: f64| {
            &axes.eigenvectors * DMatrix::from_diagonal(&axes.eigenvalues.map(|it| it.powf(power)))
        };
        let covariance_root = root.tr_solve_lower_triangular(&scaled(0.25))?;
        let precision_root = root * scaled(-0.25);
        let whitened = [&centred[0] * &precision_root, &centred[1] * &covariance_root];
        let divergence = (&whitened[0] + &whitened[1]).norm_squared() / count;
        let bend = axes.eigenvalues.max().sqrt();
        let normal = Self { covariance_root, precision_root, whitened, divergence, bend };
        divergence.is_finite().then_some(normal)
    }
}
