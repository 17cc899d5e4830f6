//! Moves a chain on a cheap, rough density, and lets the accurate one decide whether the move stands.
//!
//! This is Liu's surrogate transition. It is exact however rough the cheap density is, so long as
//! that is defined wherever the accurate one is. A poor one only has its moves refused, and warm-up then picks a finer one.

use calibrant_core::Rng;
use nalgebra::DVector;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::evaluation::{Evaluator, Tally};
use super::metric::Metric;
use super::point::Point;
use crate::Density;

pub(super) const ROUGHEST: f64 = 1000.0;
/// A shorter warm-up is too little to judge a rough density by.
const SHORTEST_WARMUP: usize = 100;
/// A larger error, in a move's log density or in a whitened gradient, counts against the rough density.
const TOLERATED_ERROR: f64 = 0.3;
const MOST_STRIKES: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Surrogate {
    /// As [`Density::rough_log_density`](crate::Density::rough_log_density) takes it; 1 is accurate.
    pub roughness: f64,
    /// The accurate log density less the rough one, at the chain's point.
    pub error: f64,
    strikes: usize,
}

impl Surrogate {
    pub const ACCURATE: Self = Self { roughness: 1.0, error: 0.0, strikes: 0 };

    /// Starts as rough as is allowed.
    pub fn begin(&mut self, evaluator: &mut Evaluator, point: &mut Point, warmup: usize) {
        if warmup >= SHORTEST_WARMUP {
            self.change_to(ROUGHEST, evaluator, point);
        }
    }

    /// A chain that another version saved may have moved on another rough density.
    pub fn verify(&mut self, density: &mut dyn Density, point: &mut Point) {
        if self.roughness == 1.0 {
            return;
        }
        let tally = &mut Tally::default();
        let evaluator = &mut Evaluator { density, tally, roughness: self.roughness };
        let found = evaluator.at(&point.position, None).unwrap_or(f64::INFINITY);
        match (found - point.log_density).abs() {
            0.0..1e-6 => {}
            0.0..TOLERATED_ERROR => self.change_to(self.roughness, evaluator, point),
            _ => self.change_to(1.0, evaluator, point),
        }
    }

    /// Evaluates `point` anew at `roughness`, or at the next finer one that is defined there.
    fn change_to(&mut self, roughness: f64, evaluator: &mut Evaluator, point: &mut Point) {
        let mut gradient = point.gradient.clone();
        evaluator.roughness = roughness;
        while evaluator.roughness >= 1.0 {
            let wanted = (!gradient.is_empty()).then_some(&mut gradient[..]);
            if let Ok(log_density) = evaluator.at(&point.position, wanted) {
                let error = point.log_density + self.error - log_density;
                *self = Self { roughness: evaluator.roughness, error, strikes: 0 };
                (point.log_density, point.gradient) = (log_density, gradient);
                break;
            }
            evaluator.roughness /= 10.0;
        }
        evaluator.roughness = self.roughness;
    }

    /// Keeps the move from `before` to `point`, or undoes it. Gives the change in the error.
    pub fn confirm(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        before: Point,
        point: &mut Point,
    ) -> f64 {
        if self.roughness == 1.0 {
            return 0.0;
        }
        let error = accurate(evaluator, &point.position, None) - point.log_density;
        let change = error - self.error;
        if rng.random::<f64>() < change.exp() {
            self.error = error;
        } else {
            *point = before;
        }
        change
    }

    /// How far the rough gradient at `point` is from the accurate one, for each whitened coordinate.
    ///
    /// A stiff system can give a good value with a useless gradient, which would stall the chain.
    pub fn gradient_error(&self, evaluator: &mut Evaluator, metric: &Metric, point: &Point) -> f64 {
        if self.roughness == 1.0 || point.gradient.is_empty() {
            return 0.0;
        }
        let mut difference = DVector::zeros(point.gradient.len());
        if !accurate(evaluator, &point.position, Some(difference.as_mut_slice())).is_finite() {
            return f64::INFINITY;
        }
        difference -= DVector::from_column_slice(&point.gradient);
        metric.matrix().tr_mul(&difference).norm() / (difference.len() as f64).sqrt()
    }

    /// Takes a finer density after a few errors that are too large, or one that is far too large.
    pub fn judge(&mut self, evaluator: &mut Evaluator, point: &mut Point, error: f64) {
        self.strikes += (error / TOLERATED_ERROR).sqrt().min(MOST_STRIKES as f64) as usize;
        if self.strikes >= MOST_STRIKES && self.roughness > 1.0 {
            self.change_to(self.roughness / 10.0, evaluator, point);
        }
    }
}

fn accurate(evaluator: &mut Evaluator, position: &[f64], gradient: Option<&mut [f64]>) -> f64 {
    let roughness = std::mem::replace(&mut evaluator.roughness, 1.0);
    let log_density = evaluator.at(position, gradient).unwrap_or(f64::NEG_INFINITY);
    evaluator.roughness = roughness;
    log_density
}
