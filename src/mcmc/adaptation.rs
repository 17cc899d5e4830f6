//! Tunes the step size and the metric during warm-up.

use serde::{Deserialize, Serialize};

use super::metric::Metric;

/// The metric is estimated after each of these fractions of the warm-up.
const WINDOW_ENDS: [f64; 5] = [0.05, 0.12, 0.25, 0.45, 0.8];
const SHORTEST_WINDOW: usize = 10;
/// A longer window keeps every so-many draws, so that a saved chain stays small.
const LONGEST_WINDOW: usize = 1_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Adaptation {
    /// Updates of the step size since the metric last changed.
    updates: usize,
    /// The running mean of the log step size, which is what warm-up ends with.
    mean_log_step: f64,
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

    /// Records the draw that completes `done` iterations of `warmup`. Gives a new metric when one is due.
    pub fn record(
        &mut self,
        metric: &Metric,
        position: &[f64],
        gradient: &[f64],
        done: usize,
        warmup: usize,
    ) -> Option<Metric> {
        let ends = WINDOW_ENDS.map(|fraction| (fraction * warmup as f64) as usize);
        if done > ends[ends.len() - 1] {
            (self.positions, self.gradients) = (Vec::new(), Vec::new());
            return None;
        }
        if done.is_multiple_of(warmup.div_ceil(2 * LONGEST_WINDOW)) {
            self.positions.extend(position);
            self.gradients.extend(gradient);
        }
        if !ends.contains(&done) || self.positions.len() < SHORTEST_WINDOW * position.len() {
            return None;
        }
        let improved = metric.improved(&self.positions, &self.gradients);
        // After a first window that is long enough to use, the chain has found the mass.
        if done == ends[0] {
            self.positions.clear();
            self.gradients.clear();
        }
        self.updates = 0;
        improved
    }
}
