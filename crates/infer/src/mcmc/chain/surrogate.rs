//! Moves a chain on a cheap, rough density, and lets the accurate one decide whether the move stands.
//!
//! This is Liu's surrogate transition. It is exact however rough the cheap density is, so long as
//! that is defined wherever the accurate one is. A poor one only has its moves refused, and warm-up
//! then picks a finer one. Every evaluator that is given here is of the accurate density.

use calibrant_core::Rng;
use nalgebra::DVector;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::Density;
use crate::mcmc::evaluation::{Evaluator, ROUGHEST, Tally};
use crate::mcmc::options::SurrogateOptions;
use crate::mcmc::point::Point;
use crate::mcmc::preconditioner::Metric;

#[derive(Serialize, Deserialize)]
pub(super) struct Surrogate {
    /// As [`Density::rough_log_density`] takes it; 1 is accurate.
    pub roughness: f64,
    /// The accurate log density less the rough one, at the chain's point.
    pub error: f64,
    strikes: usize,
}

impl Surrogate {
    pub const ACCURATE: Self = Self { roughness: 1.0, error: 0.0, strikes: 0 };

    /// Starts as rough as is allowed.
    pub fn begin(&mut self, evaluator: &mut Evaluator, point: &mut Point) {
        self.change_to(ROUGHEST, evaluator, point);
    }

    /// A chain that another version saved may have moved on another rough density.
    pub fn verify(
        &mut self,
        density: &mut dyn Density,
        point: &mut Point,
        options: &SurrogateOptions,
    ) {
        if self.roughness == 1.0 {
            return;
        }
        let tally = &mut Tally::default();
        let evaluator = &mut Evaluator::accurate(density, tally);
        let found = evaluator.with_roughness(self.roughness).log_density(&point.position);
        let error = (found - point.log_density).abs();
        if error >= 1e-6 {
            let roughness = if error < options.max_error { self.roughness } else { 1.0 };
            self.change_to(roughness, evaluator, point);
        }
    }

    /// Evaluates `point` anew at `roughness`, or at the next finer one that is defined there.
    fn change_to(&mut self, mut roughness: f64, evaluator: &mut Evaluator, point: &mut Point) {
        while roughness >= 1.0 {
            let rough = &mut evaluator.with_roughness(roughness);
            if let Some(found) = rough.point(point.position.clone(), point.has_gradient()) {
                let error = point.log_density + self.error - found.log_density;
                *self = Self { roughness, error, strikes: 0 };
                *point = found;
                return;
            }
            roughness /= 10.0;
        }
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
        let error = evaluator.log_density(&point.position) - point.log_density;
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
        if self.roughness == 1.0 || !point.has_gradient() {
            return 0.0;
        }
        evaluator.point(point.position.clone(), true).map_or(f64::INFINITY, |accurate| {
            let error = DVector::from(accurate.gradient) - DVector::from(point.gradient.clone());
            metric.matrix().tr_mul(&error).norm() / (error.len() as f64).sqrt()
        })
    }

    /// Takes a finer density after a few errors that are too large, or one that is far too large.
    pub fn adapt(
        &mut self,
        evaluator: &mut Evaluator,
        point: &mut Point,
        error: f64,
        options: &SurrogateOptions,
    ) {
        self.strikes += (error / options.max_error).sqrt().min(options.max_strikes as f64) as usize;
        if self.strikes >= options.max_strikes && self.roughness > 1.0 {
            self.change_to(self.roughness / 10.0, evaluator, point);
        }
    }
}
