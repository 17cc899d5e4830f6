//! The convex model of the problem around one point, and the step that minimises it.
//!
//! The values and constraints are linearised inside the objective's own shape, so the model of a
//! sum of norms has the same kinks as the objective. One slack variable, priced by a penalty,
//! keeps the linearised constraints consistent.

use calibrant_core::numeric::add_scaled;

use super::dense::{add_product, add_rows, dot, gram, norm};
use super::point::Point;
use super::problem::Shape;
use super::quadratic::{ActiveSet, Quadratic};

/// A solution of the model.
#[derive(Clone)]
pub(super) struct Step {
    /// The change in each unknown, in its scale.
    pub change: Vec<f64>,
    /// The slope of the objective in each value at the end of the step.
    pub weights: Vec<f64>,
    /// The constraints' multipliers, for margins in `Subproblem::units`.
    pub multipliers: Vec<f64>,
    /// How far the linearised constraints remain broken.
    pub slack: f64,
    /// The objective that the model predicts.
    pub objective: f64,
}

/// The model, in scaled unknowns.
pub(super) struct Subproblem<'a> {
    shape: &'a Shape,
    jacobian: Vec<f64>,
    /// JᵀJ for each group of residuals.
    grams: Vec<Vec<f64>>,
    curvature: Vec<f64>,
    /// With a last column, and a last pair of bounds, for the slack.
    normals: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    units: &'a [f64],
    active_set: ActiveSet,
}

/// The price of a step's length and of broken constraints.
#[derive(Clone, Copy)]
pub(super) struct Prices {
    pub damping: f64,
    pub penalty: f64,
}

impl Prices {
    /// The objective with the price of a violation added.
    pub fn merit(self, objective: f64, violation: f64) -> f64 {
        objective + self.penalty * violation * (1.0 + 0.5 * violation)
    }
}

/// The most by which a margin is negative, in `units`, ignoring rounding.
pub(super) fn shortfall(margins: &[f64], units: &[f64]) -> f64 {
    let each = margins.iter().zip(units).map(|(margin, unit)| -margin / unit);
    each.filter(|&shortfall| shortfall > 1e-15).fold(0.0, f64::max)
}

impl<'a> Subproblem<'a> {
    pub fn new(
        shape: &'a Shape,
        point: &Point,
        bounds: &[(f64, f64)],
        scales: &[f64],
        units: &'a [f64],
        curvature: Vec<f64>,
    ) -> Self {
        let n = scales.len();
        let jacobian: Vec<f64> =
            point.jacobian.iter().zip(scales.iter().cycle()).map(|(j, s)| j * s).collect();
        let grams = shape.groups().map(|rows| gram(&jacobian[rows.start * n..rows.end * n], n));
        let normals = point.normals.chunks_exact(n).zip(units).flat_map(|(normal, unit)| {
            normal.iter().zip(scales).map(move |(a, scale)| a * scale / unit).chain([1.0])
        });
        let room = bounds.iter().zip(&point.x).zip(scales);
        let room = room.map(|(((lower, upper), x), s)| ((lower - x) / s, (upper - x) / s));
        Self {
            shape,
            grams: grams.collect(),
            jacobian,
            curvature,
            normals: normals.collect(),
            bounds: room.chain([(0.0, f64::INFINITY)]).collect(),
            units,
            active_set: ActiveSet::default(),
        }
    }

    /// Where `step` leads from `x`: exactly on a bound when it reaches one.
    pub fn end_of(
        &self,
        step: &Step,
        x: &[f64],
        scales: &[f64],
        bounds: &[(f64, f64)],
    ) -> Vec<f64> {
        let end = |(i, &change): (usize, &f64)| match (self.bounds[i], bounds[i]) {
            ((least, _), (lower, _)) if change <= least => lower,
            ((_, most), (_, upper)) if change >= most => upper,
            (_, (lower, upper)) => (x[i] + change * scales[i]).clamp(lower, upper),
        };
        step.change.iter().enumerate().map(end).collect()
    }

    /// The values and margins at no step for which the model would be exact at `trial`.
    ///
    /// Solving again with these turns the step along a curved valley or constraint.
    pub fn corrected(&self, step: &Step, trial: &Point) -> (Vec<f64>, Vec<f64>) {
        let mut values = trial.values.clone();
        add_product(&mut values, -1.0, &self.jacobian, &step.change);
        let normals = self.normals.chunks_exact(self.bounds.len()).zip(self.units);
        let margins = trial.margins.iter().zip(normals);
        let margins =
            margins.map(|(margin, (normal, unit))| margin - unit * dot(normal, &step.change));
        (values, margins.collect())
    }

    /// Improves `step` to the minimum of the model with these values and margins at no step.
    pub fn solve(&mut self, values: &[f64], margins: &[f64], prices: Prices, step: &mut Step) {
        let margins: Vec<f64> = margins.iter().zip(self.units).map(|(m, unit)| m / unit).collect();
        let n = step.change.len();
        match self.shape {
            Shape::Smooth => self.solve_weighted(&[], &[1.0], &margins, prices, step),
            Shape::SumOfSquares(_) => {
                let slopes: Vec<f64> = values.iter().map(|r| 2.0 * r).collect();
                self.solve_weighted(&[2.0], &slopes, &margins, prices, step);
            }
            Shape::SumOfNorms(_) => self.reweight(values, &margins, prices, step),
        }
        let linearised = self.linearised(values, step);
        let mut half_curvature = vec![0.0; n];
        add_product(&mut half_curvature, 0.5, &self.curvature, &step.change);
        step.objective = self.shape.objective(&linearised) + dot(&half_curvature, &step.change);
        match self.shape {
            Shape::Smooth => step.weights = vec![1.0],
            Shape::SumOfSquares(_) => step.weights = linearised.iter().map(|r| 2.0 * r).collect(),
            Shape::SumOfNorms(_) => {}
        }
    }

    fn linearised(&self, values: &[f64], step: &Step) -> Vec<f64> {
        let mut linearised = values.to_vec();
        add_product(&mut linearised, 1.0, &self.jacobian, &step.change);
        linearised
    }

    /// Minimises a sum of norms as a sequence of weighted sums of squares.
    ///
    /// Plain reweighting needs an infinite weight to fit a group exactly. Here the weight is
    /// capped and the residuals are shifted by their multipliers (an augmented Lagrangian), which
    /// reaches the kink itself while the matrix stays well conditioned.
    fn reweight(&mut self, values: &[f64], margins: &[f64], prices: Prices, step: &mut Step) {
        const MOST_ROUNDS: usize = 30;
        let before = self.shape.objective(values);
        let softness = (1e-4 * before).max(1e-100);
        let mut linearised = self.linearised(values, step);
        let mut stiffness = vec![0.0; self.grams.len()];
        let mut slopes = vec![0.0; values.len()];
        for _ in 0..MOST_ROUNDS {
            for (group, stiffness) in self.shape.groups().zip(&mut stiffness) {
                let shifted = group.clone().map(|i| linearised[i] + softness * step.weights[i]);
                *stiffness = 1.0 / shifted.map(|r| r * r).sum::<f64>().sqrt().max(softness);
                for i in group {
                    slopes[i] = *stiffness * (values[i] + softness * step.weights[i]);
                }
            }
            self.solve_weighted(&stiffness, &slopes, margins, prices, step);
            linearised = self.linearised(values, step);
            let (mut gap, mut longest) = (0.0, 0.0_f64);
            for (group, stiffness) in self.shape.groups().zip(&stiffness) {
                let (weights, residuals) = (&mut step.weights[group.clone()], &linearised[group]);
                weights
                    .iter_mut()
                    .zip(residuals)
                    .for_each(|(y, r)| *y = stiffness * (r + softness * *y));
                gap += (norm(residuals) - dot(weights, residuals)).abs();
                let length = norm(weights);
                weights.iter_mut().for_each(|y| *y /= length.max(1.0));
                longest = longest.max(length);
            }
            let gain = (before - self.shape.objective(&linearised)).abs();
            if gap <= 0.1 * gain + 1e-15 * before && longest <= 1.05 {
                break;
            }
        }
    }

    /// One quadratic program, with each group's Gram matrix weighted by its `stiffness`.
    fn solve_weighted(
        &mut self,
        stiffness: &[f64],
        slopes: &[f64],
        margins: &[f64],
        prices: Prices,
        step: &mut Step,
    ) {
        let n = step.change.len();
        let mut hessian = vec![0.0; (n + 1) * (n + 1)];
        for (i, row) in hessian.chunks_exact_mut(n + 1).take(n).enumerate() {
            row[..n].copy_from_slice(&self.curvature[i * n..][..n]);
            for (gram, &stiffness) in self.grams.iter().zip(stiffness) {
                add_scaled(row, stiffness, &gram[i * n..][..n]);
            }
            row[i] += prices.damping + 1e-14 * row[i];
        }
        hessian[(n + 1) * (n + 1) - 1] = prices.penalty;
        let mut gradient = vec![0.0; n + 1];
        add_rows(&mut gradient[..n], 1.0, &self.jacobian, slopes);
        gradient[n] = prices.penalty;

        let reached = margins.iter().zip(self.normals.chunks_exact(n + 1));
        let broken = reached.map(|(margin, normal)| -margin - dot(normal, &step.change));
        let slack = broken.filter(|&broken| broken > 1e-15).fold(0.0, f64::max);
        step.change.push(slack);
        let (bounds, normals) = (&self.bounds[..], &self.normals[..]);
        let program =
            Quadratic { hessian: &hessian, gradient: &gradient, bounds, normals, margins };
        self.active_set.solve(&program, &mut step.change, &mut step.multipliers);
        step.slack = step.change.pop().unwrap_or_default();
    }
}
