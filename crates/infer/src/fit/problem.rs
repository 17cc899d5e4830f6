//! What the optimiser needs to know about a problem.

use std::ops::Range;

use super::dense::{dot, norm};

/// How a [`Problem`]'s values combine into the objective.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// One value, which is the objective.
    Smooth,
    /// The sum of the squares of this many residuals.
    SumOfSquares(usize),
    /// The sum of the Euclidean norms of consecutive groups of residuals, with these sizes.
    SumOfNorms(Vec<usize>),
}

impl Shape {
    /// How many values the problem writes.
    #[doc(hidden)]
    pub fn count(&self) -> usize {
        match self {
            Self::Smooth => 1,
            Self::SumOfSquares(count) => *count,
            Self::SumOfNorms(sizes) => sizes.iter().sum(),
        }
    }

    /// The objective that these values make.
    #[doc(hidden)]
    pub fn objective(&self, values: &[f64]) -> f64 {
        match self {
            Self::Smooth => values[0],
            Self::SumOfSquares(_) => dot(values, values),
            Self::SumOfNorms(_) => self.groups().map(|group| norm(&values[group])).sum(),
        }
    }

    /// The ranges of residuals that are weighted alike.
    pub(super) fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        let sizes = match self {
            Self::Smooth => &[],
            Self::SumOfSquares(count) => std::slice::from_ref(count),
            Self::SumOfNorms(sizes) => sizes.as_slice(),
        };
        sizes.iter().scan(0, |end, size| {
            *end += size;
            Some(*end - size..*end)
        })
    }
}

/// A function to minimise, with exact derivatives and optional constraints `c(x) >= 0`.
///
/// A method returns `false` where it can't be evaluated, and the solver then tries a shorter
/// step. Results that are not finite count as the same. Every `x` lies within the bounds.
/// Matrices are stored by rows, with a column for each unknown.
pub trait Problem {
    /// How the values make the objective.
    fn shape(&self) -> Shape {
        Shape::Smooth
    }

    /// Writes the objective, or the residuals, at `x`.
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> bool;

    /// Writes the derivatives of the values: the gradient, or the residuals' Jacobian.
    fn derivatives(&mut self, x: &[f64], jacobian: &mut [f64]) -> bool;

    /// For a negative log density: rows whose Gram matrix estimates its Hessian, as the Fisher
    /// information does. They set each unknown's scale, and save many iterations.
    fn root_curvature(&mut self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The usual size of an unknown, which stands in for its range where that is infinite.
    fn magnitude(&self, _unknown: usize) -> f64 {
        1.0
    }

    /// What all evaluations so far have cost, in any unit, if some cost more than others.
    fn work(&self) -> u64 {
        0
    }

    /// Whether the caller wants the solve to end, which it then does with [`Exit::Stopped`].
    ///
    /// [`Exit::Stopped`]: super::Exit::Stopped
    fn should_stop(&self) -> bool {
        false
    }

    /// How many constraints there are besides the bounds.
    fn constraint_count(&self) -> usize {
        0
    }

    /// Writes each constraint's margin, which is negative where it is broken, and their Jacobian.
    fn constraints(&mut self, _x: &[f64], _margins: &mut [f64], _jacobian: &mut [f64]) -> bool {
        true
    }
}
