//! The linear change of coordinates under which the target looks like a standard normal.

use calibrant_core::numeric::eigen;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::whitening::Whitening;
use crate::mcmc::options::AdaptationOptions;

/// A square root `L` of the target's covariance: a position moves by `L` times a whitened step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Metric {
    dimension: usize,
    /// `L` by columns.
    root: Vec<f64>,
}

impl Metric {
    pub fn new(root: &DMatrix<f64>) -> Self {
        Self { dimension: root.nrows(), root: root.as_slice().to_vec() }
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn has_dimension(&self, dimension: usize) -> bool {
        self.dimension == dimension && self.root.len() == dimension * dimension
    }

    pub fn matrix(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.dimension, self.dimension, &self.root)
    }

    pub fn whitening(&self) -> Whitening {
        Whitening::new(self.matrix())
    }

    /// A better metric, from positions and the gradients at them (none for Metropolis).
    ///
    /// With gradients it is a geometric mean of the positions' covariance and the inverse of the
    /// gradients', which is exact for a normal target after few draws (Seyboldt, Carlson and
    /// Carpenter's Fisher divergence). Directions that the draws do not span keep their scale.
    pub(super) fn refitted(
        &self,
        positions: &[f64],
        gradients: &[f64],
        options: &AdaptationOptions,
    ) -> Option<Self> {
        let root = self.matrix();
        let size = self.dimension as f64;
        let centred = |values: &[f64]| {
            let mut matrix =
                DMatrix::from_column_slice(self.dimension, values.len() / self.dimension, values);
            let mean = matrix.column_mean();
            matrix.column_iter_mut().for_each(|mut column| column -= &mean);
            matrix
        };
        let spreads = |matrix: &DMatrix<f64>| matrix.column_variance().map(f64::sqrt);
        let scaled = |mut matrix: DMatrix<f64>, scales: &DVector<f64>| {
            matrix.column_iter_mut().for_each(|mut column| column.component_mul_assign(scales));
            matrix
        };
        let positions = root.clone().lu().solve(&centred(positions))?;
        let (scales, correction) = if gradients.is_empty() {
            let scales = spreads(&positions);
            let positions = scaled(positions, &scales.map(f64::recip));
            let spread = covariance(&positions, &positions, options.regularisation * size);
            (scales, spread.cholesky()?.unpack())
        } else {
            let descents = -root.transpose() * centred(gradients);
            let scales = spreads(&positions).component_div(&spreads(&descents)).map(f64::sqrt);
            let positions = scaled(positions, &scales.map(f64::recip));
            let found = geometric_mean(&positions, &scaled(descents, &scales), options)?;
            (scales, found)
        };
        let improved = root * scaled(correction, &scales);
        (scales.iter().all(|scale| scale.is_normal())
            && improved.iter().all(|entry| entry.is_finite()))
        .then(|| Self::new(&improved))
    }
}

/// Of two sets of centred columns, drawn toward the identity by as many columns as `prior`.
fn covariance(one: &DMatrix<f64>, other: &DMatrix<f64>, prior: f64) -> DMatrix<f64> {
    let identity = DMatrix::identity(one.nrows(), one.nrows());
    (one * other.transpose() + identity * prior) / (one.ncols() as f64 + prior)
}

/// The root of a metric for centred positions and minus their gradients.
///
/// Along a curved ridge and across it, positions spread wider than their gradients show. Those axes
/// are lengthened by a power of that excess.
fn geometric_mean(
    positions: &DMatrix<f64>,
    descents: &DMatrix<f64>,
    options: &AdaptationOptions,
) -> Option<DMatrix<f64>> {
    let size = positions.nrows() as f64;
    let prior = options.regularisation.max(options.regularisation_per_dimension * size);
    let curvature = covariance(descents, descents, prior).cholesky()?.unpack();
    let spread = covariance(positions, positions, prior);
    let axes = eigen(curvature.transpose() * spread * &curvature)?;
    let mut root = curvature.tr_solve_lower_triangular(&axes.eigenvectors)?;
    // Over draws this is the identity. It is more where the points lie further out than draws do, by
    // chance or on purpose, and that is no excess.
    let reach = covariance(positions, descents, prior) * &root;
    let reaches = (curvature * axes.eigenvectors).component_mul(&reach).row_sum();
    for (index, mut axis) in root.column_iter_mut().enumerate() {
        let variance = axes.eigenvalues[index].sqrt();
        let excess = (variance / reaches[index].max(1.0)).max(1.0);
        axis *= variance.sqrt() * excess.powf(options.covariance_weight - 0.5);
    }
    Some(root)
}
