//! Long-run and short-run growth of a linear model, as in Caswell's *Matrix Population Models*.

use calibrant_core::Result;
use calibrant_core::random::stream;
use nalgebra::{DMatrix, DVector};

use super::results::{Growth, ParameterElasticity, Stages};
use super::spectrum::{Eigenvalue, eigenvalues, eigenvector, growth, modulus, part};
use super::system::System;

/// A model whose change is a constant matrix times its state.
pub(super) struct Linear<'a> {
    system: &'a System<'a>,
    stages: Vec<usize>,
    jacobian: DMatrix<f64>,
    /// Of the Jacobian, fastest growing first.
    values: Vec<Eigenvalue>,
    discrete: bool,
}

impl<'a> Linear<'a> {
    pub fn of(system: &'a System<'a>) -> Option<Self> {
        let (model, rng) = (system.terms.model, &mut stream(0, "linearity", 0));
        let stages: Vec<usize> = system.shown().collect();
        let jacobian = system.jacobian(&system.start);
        let mut is_linear_at = |stretch: f64| {
            let state = DVector::from(system.random_state(rng, 3.0)) * stretch;
            let error = DVector::from(system.net_change(state.as_slice())) - &jacobian * &state;
            let sizes = jacobian.abs() * state.abs() + state.abs() * f64::from(model.discrete);
            error.iter().zip(&sizes).all(|(error, size)| error.abs() <= 1e-12 * size)
        };
        let is_linear = [1e-9, 1e-3, 1.0, 1.0, 1.0, 1e3, 1e9].into_iter().all(&mut is_linear_at);
        if !is_linear || stages.is_empty() || model.compartments.iter().any(|stock| stock.hidden) {
            return None;
        }
        let (jacobian, discrete) = (part(&jacobian, &stages), model.discrete);
        let mut values = eigenvalues(&jacobian)?;
        values.sort_by(|a, b| growth(*b, discrete).total_cmp(&growth(*a, discrete)));
        Some(Self { system, stages, jacobian, values, discrete })
    }

    /// The factor by which the population comes to grow in each unit of time.
    pub fn factor(&self) -> f64 {
        self.rate().exp()
    }

    fn rate(&self) -> f64 {
        growth(self.values[0], self.discrete)
    }

    fn identity(&self) -> DMatrix<f64> {
        DMatrix::identity(self.stages.len(), self.stages.len())
    }

    /// The stable stages and the reproductive values, whose product sums to 1, if they are unique.
    fn dominant(&self) -> Option<(DVector<f64>, DVector<f64>)> {
        let own = self.identity() * if self.discrete { 1.0 } else { 1.0 + self.jacobian.amax() };
        let value = self.values.iter().map(|value| value.re).fold(f64::NEG_INFINITY, f64::max);
        let pace = if self.discrete { 1.0 } else { self.jacobian.diagonal().amax() };
        let is_near =
            |other: &&Eigenvalue| modulus(**other - value) <= 1e-7 * value.abs().max(1e-2 * pace);
        let is_simple = self.values.iter().filter(is_near).count() == 1;
        if (&self.jacobian + own).min() < -1e-14 || !is_simple || self.rate() == f64::NEG_INFINITY {
            return None;
        }
        let pace = Some(pace.max(value.abs())).filter(|&pace| pace > 0.0).unwrap_or(1.0);
        let matrix = &self.jacobian / pace;
        let right = eigenvector(&matrix, value / pace)?;
        let left = eigenvector(&matrix.transpose(), value / pace)?;
        let overlap = left.dot(&right);
        Some((right, left / overlap))
    }

    pub fn describe(&self, steps: usize) -> Result<Growth> {
        let projection =
            if self.discrete { &self.jacobian + self.identity() } else { self.jacobian.exp() };
        let start =
            DVector::from_vec(self.stages.iter().map(|&at| self.system.start[at]).collect());
        let path: Vec<DVector<f64>> =
            std::iter::successors(Some(start), |state| Some(&projection * state))
                .take(steps + 1)
                .collect();
        let (factor, dominant) = (self.factor(), self.dominant());
        let rows =
            |m: &DMatrix<f64>| m.row_iter().map(|row| row.iter().copied().collect()).collect();
        let named = |vector: &DVector<f64>| {
            let names = self.stages.iter().map(|&at| self.system.terms.compartment_name(at));
            names.zip(vector.iter().copied()).collect()
        };
        let column_sums = projection.row_sum();
        let stages = dominant.as_ref().map(|(right, left)| Stages {
            stable: named(right),
            reproductive_values: named(left),
            elasticities: self
                .discrete
                .then(|| rows(&((left * right.transpose()).component_mul(&projection) / factor))),
        });
        Ok(Growth {
            factor,
            rate: self.rate(),
            damping_ratio: self
                .values
                .get(1)
                .map(|&v| (self.rate() - growth(v, self.discrete)).exp()),
            starting_stages: named(&(&path[0] / path[0].sum())),
            matrix: rows(&projection),
            stages,
            short_run: path.windows(2).map(|pair| pair[1].sum() / pair[0].sum()).collect(),
            short_run_factor: (path[steps].sum() / path[0].sum()).powf(1.0 / steps as f64),
            first_step_range: [column_sums.min(), column_sums.max()],
            parameters: self.elasticities(dominant.as_ref(), &projection, &path)?,
        })
    }

    /// Exact elasticities of the long-run factor, and in discrete time of the short-run one.
    fn elasticities(
        &self,
        dominant: Option<&(DVector<f64>, DVector<f64>)>,
        projection: &DMatrix<f64>,
        path: &[DVector<f64>],
    ) -> Result<Vec<ParameterElasticity>> {
        let (system, terms) = (self.system, self.system.terms);
        let slopes = terms.slopes(&terms.setting_symbols[..system.parameters.len()])?;
        let spread = |vector: &DVector<f64>| {
            let mut all = vec![0.0; system.size()];
            self.stages.iter().zip(vector).for_each(|(&at, &value)| all[at] = value);
            all
        };
        // For each parameter p: weights · p (∂ change / ∂ p), at `state`.
        let effects = |weights: &DVector<f64>, state: &DVector<f64>| {
            let (weights, mut values) = (spread(weights), Vec::new());
            slopes.evaluate([&spread(state), &system.setting], &mut values);
            let mut effects = DVector::zeros(system.parameters.len());
            for (&(term, at), slope) in slopes.positions.iter().zip(values) {
                let weight: f64 =
                    terms.list[term].ends().map(|(end, sign)| sign * weights[end]).sum();
                effects[at] += weight * slope * system.parameters[at];
            }
            effects
        };
        let per_factor = if self.discrete { self.factor() } else { 1.0 };
        let long_run = dominant.map(|(right, left)| effects(left, right) / per_factor);
        let short_run = self.discrete.then(|| {
            let steps = path.len() - 1;
            let mut weights = DVector::repeat(self.stages.len(), 1.0);
            let mut sum = DVector::zeros(system.parameters.len());
            for state in path[..steps].iter().rev() {
                sum += effects(&weights, state);
                weights = projection.tr_mul(&weights);
            }
            sum / (steps as f64 * path[steps].sum())
        });

        let row = |at: usize| ParameterElasticity {
            name: terms.parameter_name(at),
            label: terms.model.parameters[terms.parameters[at]].label.clone(),
            long_run: long_run.as_ref().map(|all| all[at]),
            short_run: short_run.as_ref().map(|all| all[at]),
        };
        let rows = (0..system.parameters.len()).map(row);
        Ok(rows
            .filter(|row| row.long_run.into_iter().chain(row.short_run).any(|x| x != 0.0))
            .collect())
    }
}
