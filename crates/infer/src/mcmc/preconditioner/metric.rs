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
    pub fn refitted(
        &self,
        positions: &[f64],
        gradients: &[f64],
        options: &AdaptationOptions,
    ) -> Option<Self> {
        let root = self.matrix();
        let centred = |values: &[f64]| {
            let mut matrix =
                DMatrix::from_column_slice(self.dimension, values.len() / self.dimension, values);
            let mean = matrix.column_mean();
            matrix.column_iter_mut().for_each(|mut column| column -= &mean);
            matrix
        };
        let spreads = |matrix: &DMatrix<f64>| matrix.column_variance().map(f64::sqrt);
        let positions = root.clone().lu().solve(&centred(positions))?;
        let gradients = (!gradients.is_empty()).then(|| root.tr_mul(&centred(gradients)));
        let scales = match &gradients {
            Some(gradients) => {
                spreads(&positions).component_div(&spreads(gradients)).map(f64::sqrt)
            }
            None => spreads(&positions),
        };
        let AdaptationOptions { regularisation, covariance_weight, few_dimensions, .. } = *options;
        let prior = regularisation * if gradients.is_some() { 1.0 } else { self.dimension as f64 };
        let covariance = |mut matrix: DMatrix<f64>, scales: &DVector<f64>| {
            matrix.column_iter_mut().for_each(|mut column| column.component_mul_assign(scales));
            let identity = DMatrix::identity(self.dimension, self.dimension);
            (&matrix * matrix.transpose() + identity * prior) / (matrix.ncols() as f64 + prior)
        };
        let spread = covariance(positions, &scales.map(f64::recip));
        let correction = match gradients {
            None => spread.cholesky()?.unpack(),
            Some(gradients) => {
                let curvature = covariance(gradients, &scales).cholesky()?.unpack();
                let share = if self.dimension > few_dimensions { 0.5 } else { covariance_weight };
                let mut middle = eigen(curvature.tr_mul(&spread) * &curvature)?;
                middle.eigenvalues.apply(|value| *value = value.powf(0.5 * share));
                curvature.tr_solve_lower_triangular(&middle.recompose())?
            }
        };
        let improved = root * DMatrix::from_diagonal(&scales) * correction;
        (scales.iter().all(|scale| scale.is_normal())
            && improved.iter().all(|entry| entry.is_finite()))
        .then(|| Self::new(&improved))
    }
}
