//! The normal that is nearest to a sample, by Fisher's divergence.

use calibrant_core::numeric::eigen;
use nalgebra::DMatrix;

/// Positions and the gradients at them, with a column for each coordinate.
pub(super) type Sample = [DMatrix<f64>; 2];

pub(super) struct Normal {
    pub covariance_root: DMatrix<f64>,
    /// The transpose of its inverse.
    pub precision_root: DMatrix<f64>,
    /// The sample where the normal is standard, so that its own gradients would be minus the positions.
    pub whitened: Sample,
    pub divergence: f64,
    /// The largest ratio of the sample's spread to the width that its gradients show. It is 1 for a
    /// normal, and more across a curved ridge.
    pub excess_spread: f64,
}

impl Normal {
    pub fn nearest(sample: &Sample) -> Option<Self> {
        let count = sample[0].nrows() as f64;
        let mut centred = sample.clone();
        for mut column in centred.iter_mut().flat_map(DMatrix::column_iter_mut) {
            column.add_scalar_mut(-column.mean());
        }
        let [spread, curvature] =
            centred.each_ref().map(|matrix| matrix.transpose() * matrix / count);
        let root = curvature.cholesky()?.unpack();
        let axes = eigen(root.transpose() * spread * &root)?;
        let scaled = |power: f64| {
            let scales = axes.eigenvalues.map(|value| value.powf(power));
            &axes.eigenvectors * DMatrix::from_diagonal(&scales)
        };
        let covariance_root = root.tr_solve_lower_triangular(&scaled(0.25))?;
        let precision_root = root * scaled(-0.25);
        let whitened = [&centred[0] * &precision_root, &centred[1] * &covariance_root];
        let divergence = (&whitened[0] + &whitened[1]).norm_squared() / count;
        let excess_spread = axes.eigenvalues.max().sqrt();
        let normal = Self { covariance_root, precision_root, whitened, divergence, excess_spread };
        divergence.is_finite().then_some(normal)
    }
}
