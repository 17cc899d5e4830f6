//! The linear change of coordinates under which the target looks like a standard normal.

use std::array::from_fn;

use calibrant_core::lanes::Lanes;
use calibrant_core::numeric::{add_scaled, dot_in, eigen};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// The weight, in draws, of the present metric in the next one.
const INERTIA: f64 = 3.0;
/// The weight of the positions' covariance against the inverse of the gradients'. Above a half, it
/// favours the wide directions, which are the slowest to mix.
const SPREAD_SHARE: f64 = 0.7;
/// In more dimensions than this the draws span too few, and only a half leaves the others alone.
const FEW_DIMENSIONS: usize = 50;

/// A larger root is turned into a triangle, which takes a quarter of the cache.
const MOST_SQUARE: usize = 120;
const BAND: usize = 16;

/// A square root `L` of the target's covariance: a position moves by `L` times a whitened step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Metric {
    dimension: usize,
    /// `L` by columns.
    root: Vec<f64>,
}

/// A metric laid out for the two products that each leapfrog step takes.
pub(super) struct Whitening {
    dimension: usize,
    layout: Layout,
    lanes: Lanes,
}

enum Layout {
    /// The root and its transpose.
    Bands([Vec<Band>; 2]),
    /// The columns of a lower triangle, each from the diagonal down.
    Triangle(Vec<f64>),
}

/// One column's part of a band of rows.
type Band = [f64; BAND];

impl Whitening {
    /// `position += factor * L * step`
    pub fn advance(&self, position: &mut [f64], factor: f64, step: &[f64]) {
        match &self.layout {
            Layout::Bands([root, _]) => self.accumulate(position, root, factor, step),
            Layout::Triangle(entries) => self.lanes.run(
                #[inline(always)]
                || {
                    for (index, column) in self.columns(entries) {
                        add_scaled(&mut position[index..], factor * step[index], column);
                    }
                },
            ),
        }
    }

    /// `whitened = Lᵀ * gradient`
    pub fn whiten(&self, gradient: &[f64], whitened: &mut [f64]) {
        match &self.layout {
            Layout::Bands([_, transpose]) => {
                whitened.fill(0.0);
                self.accumulate(whitened, transpose, 1.0, gradient);
            }
            Layout::Triangle(entries) => self.lanes.run(
                #[inline(always)]
                || {
                    for (index, column) in self.columns(entries) {
                        whitened[index] = dot_in::<16>(column, &gradient[index..]);
                    }
                },
            ),
        }
    }

    #[inline(always)]
    fn columns<'a>(&self, mut triangle: &'a [f64]) -> impl Iterator<Item = (usize, &'a [f64])> {
        let dimension = self.dimension;
        (0..dimension)
            .map_while(move |index| Some((index, triangle.split_off(..dimension - index)?)))
    }

    /// Takes a band of the rows at a time, so that its sums stay in registers.
    fn accumulate(&self, sum: &mut [f64], bands: &[Band], factor: f64, weights: &[f64]) {
        self.lanes.run(
            #[inline(always)]
            || {
                for (sum, band) in sum.chunks_mut(BAND).zip(bands.chunks_exact(self.dimension)) {
                    let mut products = [0.0; BAND];
                    for (column, &weight) in band.iter().zip(weights) {
                        add_scaled(&mut products, weight, column);
                    }
                    add_scaled(sum, factor, &products);
                }
            },
        );
    }
}

/// Each band of a square matrix's rows, by columns. The last is filled with zeros.
fn bands(matrix: &DMatrix<f64>) -> Vec<Band> {
    let size = matrix.nrows();
    let entry = |row: usize, column: usize| matrix.get((row, column)).copied().unwrap_or(0.0);
    let band =
        |first: usize| (0..size).map(move |column| from_fn(|row| entry(first + row, column)));
    (0..size).step_by(BAND).flat_map(band).collect()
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
        let Self { dimension, .. } = *self;
        let lanes = Lanes::detect();
        let root = self.matrix();
        let transpose = root.transpose();
        let layout = if dimension <= MOST_SQUARE {
            Layout::Bands([&root, &transpose].map(bands))
        } else {
            let upper = transpose.qr().unpack_r();
            let cells =
                (0..dimension).flat_map(|row| (row..dimension).map(move |column| (row, column)));
            Layout::Triangle(cells.map(|at| upper[at]).collect())
        };
        Whitening { dimension, layout, lanes }
    }

    /// A better metric, from positions and the gradients at them (none for Metropolis).
    ///
    /// With gradients it is a geometric mean of the positions' covariance and the inverse of the
    /// gradients', which is exact for a normal target after few draws (Seyboldt, Carlson and
    /// Carpenter's Fisher divergence). Directions that the draws do not span keep their scale.
    pub fn improved(&self, positions: &[f64], gradients: &[f64]) -> Option<Self> {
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
        let inertia = if gradients.is_some() { INERTIA } else { INERTIA * self.dimension as f64 };
        let covariance = |mut matrix: DMatrix<f64>, scales: &DVector<f64>| {
            matrix.column_iter_mut().for_each(|mut column| column.component_mul_assign(scales));
            let identity = DMatrix::identity(self.dimension, self.dimension);
            (&matrix * matrix.transpose() + identity * inertia) / (matrix.ncols() as f64 + inertia)
        };
        let spread = covariance(positions, &scales.map(f64::recip));
        let correction = match gradients {
            None => spread.cholesky()?.unpack(),
            Some(gradients) => {
                let curvature = covariance(gradients, &scales).cholesky()?.unpack();
                let share = if self.dimension > FEW_DIMENSIONS { 0.5 } else { SPREAD_SHARE };
                let middle = eigen_map(curvature.tr_mul(&spread) * &curvature, |value| {
                    value.powf(0.5 * share)
                })?;
                curvature.tr_solve_lower_triangular(&middle)?
            }
        };
        let improved = root * DMatrix::from_diagonal(&scales) * correction;
        (scales.iter().all(|scale| scale.is_normal())
            && improved.iter().all(|entry| entry.is_finite()))
        .then(|| Self::new(&improved))
    }
}

/// The symmetric matrix with `map` applied to its eigenvalues.
fn eigen_map(matrix: DMatrix<f64>, map: impl Fn(f64) -> f64) -> Option<DMatrix<f64>> {
    let mut eigen = eigen(matrix)?;
    eigen.eigenvalues.apply(|value| *value = map(*value));
    Some(eigen.recompose())
}
