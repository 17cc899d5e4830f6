//! Moves a chain on a cheap, rough density, and lets the accurate one decide whether the move stands.
//!
//! This is Liu's surrogate transition. It is exact however rough the cheap density is; a poor one
//! only has its moves refused, and warm-up then picks a finer one.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::chain::Point;
use super::evaluation::Evaluator;
use crate::Rng;

const ROUGHEST: f64 = 1000.0;
/// A shorter warm-up is too little to judge a rough density by.
const SHORTEST_WARMUP: usize = 100;
/// A move that changes the rough density's error by more than this counts against it.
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

    /// Keeps the move from `before` to `point`, or undoes it. Says whether the rough density served well.
    pub fn confirm(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        before: Point,
        point: &mut Point,
    ) -> bool {
        if self.roughness == 1.0 {
            return true;
        }
        evaluator.roughness = 1.0;
        let accurate = evaluator.at(&point.position, None).unwrap_or(f64::NEG_INFINITY);
        evaluator.roughness = self.roughness;
        let change = accurate - point.log_density - self.error;
        if rng.random::<f64>() < change.exp() {
            self.error = accurate - point.log_density;
        } else {
            *point = before;
        }
        change.abs() <= TOLERATED_ERROR
    }

    /// Counts a fault against the rough density, and after a few takes a finer one.
    pub fn strike(&mut self, evaluator: &mut Evaluator, point: &mut Point) {
        self.strikes += 1;
        if self.strikes >= MOST_STRIKES && self.roughness > 1.0 {
            self.change_to(self.roughness / 10.0, evaluator, point);
        }
    }
}
