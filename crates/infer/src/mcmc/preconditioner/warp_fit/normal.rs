//! The normal that is nearest to a sample, by Fisher's divergence.

use calibrant_core::numeric::eigen;
use nalgebra::{DMatrix, Dyn, SymmetricEigen};

/// Positions and the gradients at them, with a column for each coordinate.
pub(super) type Sample = [DMatrix<f64>; 2];

/// At most `most` of the points that follow one another in `positions`, evenly spread.
pub(super) fn thinned(
    positions: &[f64],
    gradients: &[f64],
    dimension: usize,
    most: usize,
) -> Sample {
    let available = gradients.len() / dimension;
    let count = available.min(most);
    [positions, gradients].map(|values| {
        let value = |point, axis| values[(point * available / count) * dimension + axis];
        DMatrix::from_fn(count, dimension, value)
    })
}

/// As [`eigen`], with the largest eigenvalue first.
pub(super) fn descending_eigen(matrix: DMatrix<f64>) -> Option<SymmetricEigen<f64, Dyn>> {
    let SymmetricEigen { eigenvalues, eigenvectors } = eigen(matrix)?;
    let mut order: Vec<usize> = (0..eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigenvalues[b].total_cmp(&eigenvalues[a]));
    Some(SymmetricEigen {
        eigenvalues: eigenvalues.select_rows(&order),
        eigenvectors: eigenvectors.select_columns(&order),
    })
}

pub(super) struct Normal {
    /// Its first columns are the axes with the most excess spread.
    pub covariance_root: DMatrix<f64>,
    /// The transpose of its inverse.
    pub precision_root: DMatrix<f64>,
    pub divergence: f64,
    /// The largest ratio of the sample's spread to the width that its gradients show. It is 1 for a
    /// normal, and more across a curved ridge.
    excess_spread: f64,
    centred: Sample,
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
        let axes = descending_eigen(root.transpose() * spread * &root)?;
        let excess = axes.eigenvalues.map(f64::sqrt);
        let scaled = |power: f64| {
            let mut scaled = axes.eigenvectors.clone();
            scaled
                .column_iter_mut()
                .zip(&excess)
                .for_each(|(mut axis, own)| axis *= own.powf(power));
            scaled
        };
        let covariance_root = root.tr_solve_lower_triangular(&scaled(0.5))?;
        let precision_root = root * scaled(-0.5);
        let divergence = 2.0 * (excess.sum() + centred[0].dot(&centred[1]) / count);
        let excess_spread = excess[0];
        let normal = Self { covariance_root, precision_root, divergence, excess_spread, centred };
        divergence.is_finite().then_some(normal)
    }

    /// As [`Warp::straightening`](crate::mcmc::preconditioner::Warp::straightening).
    pub fn straightening_to(&self, after: &Self) -> f64 {
        (self.excess_spread / after.excess_spread).ln()
    }

    /// The sample where the normal is standard, so that its own gradients would be minus the positions.
    pub fn whitened(&self) -> Sample {
        [&self.centred[0] * &self.precision_root, &self.centred[1] * &self.covariance_root]
    }

    /// Those of `factor` times the divergence, by the sample. The normal is at its best, so its own
    /// change adds nothing to them.
    pub fn slopes(self, factor: f64) -> Sample {
        let [positions, gradients] = &self.centred;
        let factor = 2.0 * factor / positions.nrows() as f64;
        let mut slopes = [gradients.clone(), positions.clone()];
        let roots = [self.precision_root, self.covariance_root];
        for ((slopes, own), root) in slopes.iter_mut().zip(&self.centred).zip(roots) {
            slopes.gemm(factor, own, &(&root * root.transpose()), factor);
        }
        slopes
    }
}
