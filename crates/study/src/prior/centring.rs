//! Coordinates for unknowns whose priors depend on others, suited to how much the data say.
//!
//! Suppose that the data pulled such an unknown as a normal distribution does. Its posterior, given
//! the unknowns that it depends on, would then be normal too, and its coordinate is its distance
//! from that normal's mean, in standard deviations. Without data this is the non-centred form, and
//! with much data the centred one. A drift's steps are first turned to the directions in which the
//! pulls are independent, since the data can fix its trend and say nothing of its wiggles.
//!
//! Any pull gives an exact change of variables: a poor one only slows the sampler.

use calibrant_core::numeric::eigen;
use calibrant_model::{Graph, Node, Unary};
use nalgebra::{DMatrix, DVector};

/// The pull on the steps `s` of one run: `exp(shift · w − Σ precision w² / 2)`, where `s = axes · w`.
#[derive(Clone)]
pub struct Pull {
    axes: DMatrix<f64>,
    precision: DVector<f64>,
    shift: DVector<f64>,
}

impl Pull {
    pub(super) fn none(size: usize) -> Self {
        let zeros = DVector::zeros(size);
        Self { axes: DMatrix::identity(size, size), precision: zeros.clone(), shift: zeros }
    }

    /// From the likelihood's gradient and information at `values`, each of which is `carry` times the
    /// one before plus a step.
    pub(super) fn new(
        values: &[f64],
        carry: f64,
        gradient: &[f64],
        information: DMatrix<f64>,
    ) -> Option<Self> {
        let size = values.len();
        let effect = |row: usize, step: usize| {
            if row < step { 0.0 } else { carry.powi((row - step) as i32) }
        };
        let effects = DMatrix::from_fn(size, size, effect);
        let step =
            |row: usize, _| values[row] - if row == 0 { 0.0 } else { carry * values[row - 1] };
        let information = effects.tr_mul(&information) * &effects;
        let shift = &information * DVector::from_fn(size, step)
            + effects.tr_mul(&DVector::from_column_slice(gradient));
        shift.iter().all(|value| value.is_finite()).then_some(())?;
        let eigen = eigen(information)?;
        Some(Self {
            shift: eigen.eigenvectors.tr_mul(&shift),
            precision: eigen.eigenvalues.map(|value| value.max(0.0)),
            axes: eigen.eigenvectors,
        })
    }

    /// The mean of each turned step over `scale`, and the square root of its precision. The run's
    /// first step starts from `location`.
    fn moments(&self, graph: &mut Graph, [location, scale]: [Node; 2]) -> Vec<[Node; 2]> {
        let square = graph.mul(scale, scale);
        let moments = |axis: usize| {
            let precision = graph.scale(self.precision[axis], square);
            let precision = graph.shift(precision, 1.0);
            let shift = graph.scale(-self.precision[axis] * self.axes[(0, axis)], location);
            let shift = graph.shift(shift, self.shift[axis]);
            let pulled = graph.mul(scale, shift);
            [graph.div(pulled, precision), graph.unary(Unary::Sqrt, precision)]
        };
        (0..self.shift.len()).map(moments).collect()
    }

    /// The steps at `coordinates`, and the log of the Jacobian.
    pub(super) fn steps(
        &self,
        graph: &mut Graph,
        first: [Node; 2],
        coordinates: &[Node],
    ) -> (Vec<Node>, Node) {
        let log_scale = graph.unary(Unary::Log, first[1]);
        let mut log_jacobian = graph.scale(coordinates.len() as f64, log_scale);
        let mut turned = Vec::new();
        for ([mean, root], &coordinate) in self.moments(graph, first).into_iter().zip(coordinates) {
            let distance = graph.div(coordinate, root);
            let standard = graph.add(mean, distance);
            let log_root = graph.unary(Unary::Log, root);
            turned.push(graph.mul(first[1], standard));
            log_jacobian = graph.sub(log_jacobian, log_root);
        }
        (product(graph, &self.axes, &turned), log_jacobian)
    }

    /// The coordinates at which [`Pull::steps`] gives `steps`.
    pub(super) fn coordinates(
        &self,
        graph: &mut Graph,
        first: [Node; 2],
        steps: &[Node],
    ) -> Vec<Node> {
        let turned = product(graph, &self.axes.transpose(), steps);
        let moments = self.moments(graph, first);
        let coordinate = |([mean, root], turned): ([Node; 2], Node)| {
            let standard = graph.div(turned, first[1]);
            let distance = graph.sub(standard, mean);
            graph.mul(distance, root)
        };
        moments.into_iter().zip(turned).map(coordinate).collect()
    }
}

fn product(graph: &mut Graph, matrix: &DMatrix<f64>, vector: &[Node]) -> Vec<Node> {
    let entry = |row: usize| {
        (0..vector.len()).fold(graph.constant(0.0), |sum, column| {
            let factor = graph.constant(matrix[(row, column)]);
            graph.add_product(sum, factor, vector[column])
        })
    };
    (0..matrix.nrows()).map(entry).collect()
}
