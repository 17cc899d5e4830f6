//! A quasi-Newton estimate of the curvature that first derivatives don't show.

use calibrant_core::numeric::add_scaled;

use super::dense::{add_outer, add_product, dot, norm};

/// The Hessian of the Lagrangian, less any part that is known: Gauss–Newton, or Fisher information.
pub(super) struct Curvature {
    matrix: Vec<f64>,
    is_empty: bool,
}

impl Curvature {
    pub fn new(unknowns: usize) -> Self {
        Self { matrix: vec![0.0; unknowns * unknowns], is_empty: true }
    }

    /// Whether nothing has been learnt yet.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// The matrix with the `known` part added, for steps measured in `scales`.
    pub fn scaled(&self, known: Option<&[f64]>, scales: &[f64]) -> Vec<f64> {
        let mut matrix = self.matrix.clone();
        add_scaled(&mut matrix, 1.0, known.unwrap_or_default());
        for (row, a) in matrix.chunks_exact_mut(scales.len()).zip(scales) {
            row.iter_mut().zip(scales).for_each(|(entry, b)| *entry = *entry * a * b);
        }
        matrix
    }

    /// Learns that `step` altered the gradient by `change`. The matrix `is_whole` if no part of
    /// the Hessian is known.
    pub fn update(&mut self, is_whole: bool, step: &[f64], mut change: Vec<f64>, scales: &[f64]) {
        let scaled_step: Vec<f64> = step.iter().zip(scales).map(|(s, scale)| s / scale).collect();
        let scaled_change: Vec<f64> = change.iter().zip(scales).map(|(y, s)| y * s).collect();
        let mut observed = dot(step, &change);
        if self.is_empty && is_whole {
            if observed <= 0.0 {
                return;
            }
            let level = observed / dot(&scaled_step, &scaled_step);
            for (entry, scale) in self.matrix.iter_mut().step_by(step.len() + 1).zip(scales) {
                *entry = level / (scale * scale);
            }
        }
        self.is_empty = false;
        let mut image = vec![0.0; step.len()];
        add_product(&mut image, 1.0, &self.matrix, step);
        let mut expected = dot(step, &image);
        if is_whole {
            // Powell's damping keeps the matrix positive definite.
            if observed < 0.2 * expected {
                let share = 0.8 * expected / (expected - observed);
                change
                    .iter_mut()
                    .zip(&image)
                    .for_each(|(y, b)| *y = share * *y + (1.0 - share) * b);
                observed = 0.2 * expected;
            }
        } else {
            // This term fades with the residuals, so it is sized down first, as in NL2SOL.
            if expected > observed.max(0.0) {
                let size = observed.max(0.0) / expected;
                self.matrix.iter_mut().chain(&mut image).for_each(|entry| *entry *= size);
                expected *= size;
            }
            if observed <= 0.05 * norm(&scaled_step) * norm(&scaled_change) {
                return;
            }
        }
        if expected > f64::MIN_POSITIVE {
            add_outer(&mut self.matrix, -1.0 / expected, &image);
        }
        add_outer(&mut self.matrix, 1.0 / observed, &change);
        let mut diagonal = self.matrix.iter().step_by(step.len() + 1);
        if diagonal.any(|entry| !entry.is_finite() || *entry < 0.0) {
            *self = Self::new(step.len());
        }
    }
}
