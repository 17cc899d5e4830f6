//! Finds steady states that keep the conserved totals, and judges their stability.

use calibrant_core::numeric::largest_magnitude;
use calibrant_core::random::stream;
use calibrant_infer::{Watcher, from_each_start};
use nalgebra::linalg::LU;
use nalgebra::{DMatrix, DVector, Dyn};
use rand::RngExt as _;

use super::results::{Stability, SteadyState};
use super::spectrum::{eigenvalues, growth, modulus};
use super::system::System;
use super::totals::{Total, conserved};

/// A compartment is steady when its net change is this small beside the terms that make it up.
const BALANCED: f64 = 1e-11;
/// A rate of growth this small beside the fastest rate is zero.
const NEUTRAL: f64 = 1e-11;
/// A value this small beside the largest may be the remains of a zero.
const NEARLY_EMPTY: f64 = 1e-9;

pub(super) struct Solver<'a> {
    pub system: &'a System<'a>,
    pub totals: Vec<Total>,
    /// The compartments that may be negative.
    signed: Vec<bool>,
}

/// What a search from many points found.
pub(super) struct Found {
    pub isolated: Vec<Vec<f64>>,
    /// Whether there are also steady states that lie side by side.
    pub continuum: bool,
    pub starts: usize,
}

impl<'a> Solver<'a> {
    pub fn new(system: &'a System<'a>) -> Self {
        let rng = &mut stream(0, "signs", 0);
        let stocks = &system.terms.model.compartments;
        let mut can_cross_zero = |index: usize| {
            (0..16).any(|_| {
                let mut state = system.random_state(rng, 5.0);
                state[index] = 0.0;
                system.net_change(&state)[index] < 0.0
            })
        };
        let signed = (0..system.size())
            .map(|index| {
                system.start[index] < 0.0 || (stocks[index].direct && can_cross_zero(index))
            })
            .collect();
        Self { system, totals: conserved(system), signed }
    }

    /// `shift − J`, with each total in the place of its pivot's own equation.
    fn factorise(&self, jacobian: &DMatrix<f64>, shift: f64) -> LU<f64, Dyn, Dyn> {
        let mut matrix = -jacobian;
        (0..matrix.nrows()).for_each(|index| matrix[(index, index)] += shift);
        for total in &self.totals {
            matrix.row_mut(total.pivot).copy_from_slice(&total.weights);
            matrix.row_mut(total.pivot).scale_mut(self.system.units.pace);
        }
        matrix.lu()
    }

    fn residual(&self, state: &[f64]) -> DVector<f64> {
        let mut residual = self.system.net_change(state);
        for total in &self.totals {
            let missing = total.of(&self.system.start) - total.of(state);
            residual[total.pivot] = missing * self.system.units.pace;
        }
        residual.into()
    }

    fn is_steady(&self, state: &[f64]) -> bool {
        let (net, gross) = self.system.change(state);
        let sizes = DVector::from_column_slice(state).abs();
        let within = self.system.jacobian(state).abs() * &sizes;
        let keeps = |total: &Total| {
            let size: f64 = total.weights.iter().zip(&sizes).map(|(w, x)| w.abs() * x).sum();
            (total.of(state) - total.of(&self.system.start)).abs() <= BALANCED * size
        };
        let balanced = |index: usize| {
            let size = gross[index] + within[index];
            size.is_finite() && net[index].abs() <= BALANCED * size
        };
        (0..state.len()).all(balanced) && self.totals.iter().all(keeps)
    }

    /// `state`, with the remains of zeros cleared if they can be, provided that it is steady.
    fn accept(&self, state: &[f64]) -> Option<Vec<f64>> {
        let shares = [NEARLY_EMPTY, 1e-15, 0.0].into_iter();
        shares.map(|share| self.cleared(state, share)).find(|state| self.is_steady(state))
    }

    /// `state` without its values below this share of a large compartment.
    fn cleared(&self, state: &[f64], share: f64) -> Vec<f64> {
        let floor = share * self.system.scale;
        state.iter().map(|&value| if value.abs() <= floor { 0.0 } else { value }).collect()
    }

    /// Whether `state` is only the remains of an empty one, at which a rate is 0/0.
    fn is_remnant(&self, state: &[f64]) -> bool {
        let rates = self.system.rates(&self.cleared(state, NEARLY_EMPTY));
        rates.iter().any(|rate| rate.is_nan()) && self.is_singular(state)
    }

    /// Newton's method, which finds unstable states as readily as stable ones.
    pub fn newton(&self, from: &[f64]) -> Option<Vec<f64>> {
        let (mut state, mut accepted) = (from.to_vec(), None);
        for _ in 0..80 {
            let jacobian = self.system.jacobian(&state);
            // The shift gives a step even where steady states lie side by side.
            let shift = 1e-13 * jacobian.diagonal().amax().max(1e-100);
            let step = self.factorise(&jacobian, shift).solve(&self.residual(&state));
            let Some(step) = step.filter(|step| step.iter().all(|x| x.is_finite())) else { break };
            for (index, value) in state.iter_mut().enumerate() {
                let next = *value + step[index];
                *value = match next < 0.0 && !self.signed[index] {
                    true if next > -1e-6 * *value => 0.0,
                    true => 0.1 * *value,
                    false => next,
                };
            }
            let largest = state.iter().fold(self.system.scale, |most, x| most.max(x.abs()));
            // Far enough out, a constant inflow is lost in rounding and would pass for balance.
            let running_away = largest > 1e6 * self.system.scale && step.amax() > 1e-8 * largest;
            if step.amax() <= 1e-3 * largest && !running_away {
                let polished = self.accept(&state);
                if accepted.is_some() {
                    return polished.or(accepted);
                }
                accepted = polished;
            }
        }
        accepted.or_else(|| self.emptied(state))
    }

    /// `state` with its small values moved to the largest, if it is then steady. Newton's method
    /// stalls short of an empty compartment that drains more slowly than any exponential.
    fn emptied(&self, mut state: Vec<f64>) -> Option<Vec<f64>> {
        let is_small =
            |at: &usize| !self.system.held[*at] && state[*at].abs() < 1e-4 * self.system.scale;
        let small: Vec<usize> = (0..state.len()).filter(is_small).collect();
        small.iter().for_each(|&at| state[at] = 0.0);
        for total in &self.totals {
            let members = (0..state.len()).filter(|&at| total.weights[at] != 0.0);
            let largest = members.max_by(|&a, &b| state[a].total_cmp(&state[b]))?;
            state[largest] +=
                (total.of(&self.system.start) - total.of(&state)) / total.weights[largest];
        }
        let is_near = state.iter().all(|value| (0.0..1e6 * self.system.scale).contains(value));
        (is_near && self.is_steady(&state)).then_some(state)
    }

    /// Follows the dynamics by implicit Euler steps that lengthen as they settle.
    pub fn settle(&self, from: &[f64]) -> Option<Vec<f64>> {
        const ERROR: f64 = 0.1;
        let floor = NEARLY_EMPTY * self.system.scale;
        let mut state = DVector::from_column_slice(from);
        let (mut jacobian, mut residual) = (self.system.jacobian(from), self.residual(from));
        let speed = jacobian.diagonal().amax().max(1e-6 * self.system.units.pace);
        let mut length = 0.01 / speed;
        for _ in 0..3_000 {
            if length * speed > 1e12 || residual.amax() == 0.0 {
                break;
            }
            let factors = self.factorise(&jacobian, 1.0 / length);
            let attempt = factors.solve(&residual).and_then(|step| {
                let mut next = &state + step;
                for index in (0..next.len()).filter(|&index| !self.signed[index]) {
                    next[index] = Some(next[index]).filter(|&x| x > -floor)?.max(0.0);
                }
                let next_residual = self.residual(next.as_slice());
                let errors = factors.solve(&((&next_residual - &residual) * 0.5))?;
                let sizes = state.abs().sup(&next.abs()).add_scalar(floor);
                let error = errors.component_div(&sizes);
                error.sum().is_finite().then(|| (next, next_residual, error.amax()))
            });
            let error = attempt.as_ref().map_or(f64::INFINITY, |&(.., error)| error);
            if let Some((next, next_residual, _)) = attempt.filter(|_| error <= ERROR) {
                (state, residual) = (next, next_residual);
                jacobian = self.system.jacobian(state.as_slice());
            }
            length *= (0.9 * (ERROR / error).sqrt()).clamp(0.2, 8.0);
            if state.amax() > 1e18 * self.system.scale {
                return None;
            }
        }
        // Newton's method only finishes the approach: a state far away was not being approached.
        let reach = 1e-3 * state.amax().max(self.system.scale);
        let is_near = |end: &Vec<f64>| end.iter().zip(&state).all(|(a, b)| (a - b).abs() <= reach);
        self.newton(state.as_slice()).filter(is_near)
    }

    /// Looks for every steady state, from the start and from random points and faces.
    pub fn search(&self, seed: u64, watcher: &dyn Watcher) -> Found {
        let system = self.system;
        let starts = (4_000_000 / system.size().pow(3)).clamp(16, 1_000);
        let from_point = |(): &mut (), index: usize| {
            let rng = &mut stream(seed, "steady states", index);
            let mut point = system.random_state(rng, [1.5, 4.0, 9.0][index % 3]);
            let (stretch, emptied) = (10f64.powi(rng.random_range(0..7)), index % 4 == 1);
            for at in (0..point.len()).filter(|&at| !system.held[at]) {
                point[at] *= if index % 5 == 2 { stretch } else { 1.0 };
                point[at] *= if self.signed[at] && rng.random_bool(0.5) { -1.0 } else { 1.0 };
                point[at] *= if emptied && rng.random_bool(0.4) { 0.0 } else { 1.0 };
            }
            match index {
                0 => self.settle(&system.start),
                1 => self.newton(&system.start),
                _ if index % 16 == 3 => self.settle(&self.on_totals(point)),
                _ => self.newton(&point),
            }
        };
        let reached = from_each_start(0..starts, || (), |()| watcher.should_stop(), from_point);
        let (mut isolated, mut singular) = (Vec::<Vec<f64>>::new(), Vec::<Vec<f64>>::new());
        for state in reached.into_iter().flatten().filter(|state| !self.is_remnant(state)) {
            if singular.len() > 1 && self.is_singular(&state) {
                continue;
            }
            if !isolated.iter().chain(&singular).any(|other| self.same(&state, other)) {
                if self.is_singular(&state) { &mut singular } else { &mut isolated }.push(state);
            }
        }
        let continuum = singular.len() > 1;
        isolated.extend(singular.into_iter().filter(|_| !continuum));
        isolated.sort_by(|a, b| b.partial_cmp(a).unwrap_or(std::cmp::Ordering::Equal));
        Found { isolated, continuum, starts }
    }

    /// `point`, shrunk or stretched to hold each total that has no negative weight.
    fn on_totals(&self, mut point: Vec<f64>) -> Vec<f64> {
        for total in self.totals.iter().filter(|total| total.weights.iter().all(|&w| w >= 0.0)) {
            let factor = total.of(&self.system.start) / total.of(&point);
            let members = point.iter_mut().zip(&total.weights).filter(|(_, w)| **w > 0.0);
            members.filter(|_| factor.is_finite()).for_each(|(value, _)| *value *= factor);
        }
        point
    }

    pub fn same(&self, a: &[f64], b: &[f64]) -> bool {
        let floor = 1e-13 * self.system.scale;
        a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-5 * a.abs().max(b.abs()) + floor)
    }

    /// The Jacobian for changes that keep the totals.
    fn reduced_jacobian(&self, state: &[f64]) -> DMatrix<f64> {
        let jacobian = self.system.jacobian(state);
        let is_free = |index: &usize| self.totals.iter().all(|total| total.pivot != *index);
        let free: Vec<usize> = (0..state.len()).filter(is_free).collect();
        DMatrix::from_fn(free.len(), free.len(), |row, column| {
            let (row, column) = (free[row], free[column]);
            let through = self.totals.iter().map(|t| jacobian[(row, t.pivot)] * t.weights[column]);
            jacobian[(row, column)] - through.sum::<f64>()
        })
    }

    /// Whether some change that keeps the totals leaves the rates as they are, to first order.
    pub fn is_singular(&self, state: &[f64]) -> bool {
        let jacobian = self.reduced_jacobian(state);
        let zero = self.zero_rate(&jacobian);
        eigenvalues(&jacobian).is_some_and(|values| values.iter().any(|&v| modulus(v) <= zero))
    }

    fn zero_rate(&self, jacobian: &DMatrix<f64>) -> f64 {
        let paired = jacobian.component_mul(&jacobian.transpose());
        NEUTRAL * largest_magnitude(&paired).sqrt()
    }

    pub fn describe(&self, state: &[f64]) -> SteadyState {
        let discrete = self.system.terms.model.discrete;
        let jacobian = self.reduced_jacobian(state);
        let found = eigenvalues(&jacobian);
        let mut values = found.clone().unwrap_or_default();
        let rank = |value| growth(value, discrete);
        values.sort_by(|a, b| rank(*b).total_cmp(&rank(*a)).then(b.im.total_cmp(&a.im)));
        let (leading, zero) = (values.first().map(|&value| rank(value)), self.zero_rate(&jacobian));
        let shift = f64::from(discrete);
        SteadyState {
            values: self.system.named(&self.system.amounts(state)),
            stability: match leading {
                None if found.is_none() => Stability::Undefined,
                Some(rate) if rate > zero => Stability::Unstable,
                Some(rate) if rate < -zero => Stability::Stable,
                _ => Stability::Neutral,
            },
            growth_rate: leading.map(|rate| if rate.abs() <= zero { 0.0 } else { rate }),
            period: values.first().filter(|value| value.im > zero).map(|value| {
                std::f64::consts::TAU
                    / if discrete { value.im.atan2(value.re + 1.0) } else { value.im }
            }),
            eigenvalues: values.iter().map(|value| [value.re + shift, value.im]).collect(),
        }
    }
}
