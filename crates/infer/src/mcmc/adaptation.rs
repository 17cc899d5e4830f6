//! Tunes the step size, the warp and the metric during warm-up.

use serde::{Deserialize, Serialize};

use super::metric::Metric;
use super::point::Point;
use super::warp::Warp;
use super::warp_fit;

/// The metric is estimated after each of these fractions of the warm-up.
const WINDOW_ENDS: [f64; 5] = [0.05, 0.12, 0.25, 0.45, 0.8];
const SHORTEST_WINDOW: usize = 10;
/// A longer window keeps every so-many draws, so that a saved chain stays small.
const LONGEST_WINDOW: usize = 1_000;
/// There is a scout for this many of the draws that are kept.
const DRAWS_A_SCOUT: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Adaptation {
    /// Updates of the step size since the metric last changed.
    updates: usize,
    /// The running mean of the log step size, which is what warm-up ends with.
    mean_log_step: f64,
    /// In the target's own coordinates, as are the gradients.
    positions: Vec<f64>,
    gradients: Vec<f64>,
}

impl Adaptation {
    /// Nudges the step size by how much the acceptance exceeded its target (Robbins–Monro).
    pub fn next_step_size(&mut self, step_size: f64, excess: f64, is_last: bool) -> f64 {
        self.updates += 1;
        let count = self.updates as f64;
        let log_step = (step_size.ln() + excess / (count + 2.0).powf(0.6)).clamp(-30.0, 5.0);
        self.mean_log_step += (log_step - self.mean_log_step) * 2.0 / (count + 1.0);
        if is_last { self.mean_log_step } else { log_step }.exp()
    }

    /// A warp that had seen only draws would leave the tails bent, and far slower to travel than
    /// the rest. Chains could then pass their diagnostics without having entered them.
    pub fn wants_scout(warp: &Warp, done: usize, warmup: usize) -> bool {
        !warp.layers.is_empty()
            && done < window_ends(warmup)[WINDOW_ENDS.len() - 1]
            && done.is_multiple_of(DRAWS_A_SCOUT * stride(warmup))
    }

    /// Adds a point, in the coordinates of `warp`, to those that the next warp and metric will suit.
    pub fn keep(&mut self, warp: &Warp, mut point: Point) {
        warp.inverse().carry(&mut point);
        self.positions.extend(point.position);
        self.gradients.extend(point.gradient);
    }

    /// Records the draw that completes `done` iterations of `warmup`. Gives a new warp and metric when due.
    pub fn record(
        &mut self,
        warp: &Warp,
        metric: &Metric,
        point: &Point,
        done: usize,
        warmup: usize,
    ) -> Option<(Warp, Metric)> {
        let ends = window_ends(warmup);
        if done > ends[ends.len() - 1] {
            (self.positions, self.gradients) = (Vec::new(), Vec::new());
            return None;
        }
        if done.is_multiple_of(stride(warmup)) {
            self.keep(warp, point.clone());
        }
        if !ends.contains(&done) || self.positions.len() < SHORTEST_WINDOW * point.position.len() {
            return None;
        }
        let improved = self.improved(warp, metric);
        // After a first window that is long enough to use, the chain has found the mass.
        if done == ends[0] {
            self.positions.clear();
            self.gradients.clear();
        }
        self.updates = 0;
        improved
    }

    fn improved(&self, warp: &Warp, metric: &Metric) -> Option<(Warp, Metric)> {
        let dimension = metric.dimension();
        let fitted = warp_fit::fit(&self.positions, &self.gradients, dimension);
        let (warp, metric) = fitted.unwrap_or_else(|| (warp.clone(), metric.clone()));
        let mut positions = self.positions.clone();
        let mut gradients = self.gradients.clone();
        warp.carry_all(&mut positions, &mut gradients, dimension);
        Some((warp, metric.improved(&positions, &gradients)?))
    }
}

fn window_ends(warmup: usize) -> [usize; WINDOW_ENDS.len()] {
    WINDOW_ENDS.map(|fraction| (fraction * warmup as f64) as usize)
}

fn stride(warmup: usize) -> usize {
    warmup.div_ceil(2 * LONGEST_WINDOW)
}
