//! The scale on which an unknown is stepped along and drawn.

use calibrant_infer::diagnostics::quantile;

/// Logs for a positive unknown, and otherwise the unknown itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub is_log: bool,
    /// The prior's standard deviation on this scale, judged from its central 68%.
    pub prior_sd: f64,
}

impl Scale {
    /// From the lower bound, and the prior's draws in ascending order.
    pub(super) fn new(lower: f64, sorted: &[f64]) -> Self {
        let scale = Self { is_log: lower >= 0.0 && sorted[0] > 0.0, prior_sd: 1.0 };
        Self { prior_sd: scale.spread(sorted), ..scale }
    }

    pub(super) fn spread(self, sorted: &[f64]) -> f64 {
        0.5 * (self.forward(quantile(sorted, 0.8413)) - self.forward(quantile(sorted, 0.1587)))
    }

    pub(super) fn forward(self, x: f64) -> f64 {
        if self.is_log { x.ln() } else { x }
    }

    pub(super) fn back(self, u: f64) -> f64 {
        if self.is_log { u.exp() } else { u }
    }

    /// The change in the unknown, near `x`, for one step on this scale.
    pub(super) fn stretch(self, x: f64) -> f64 {
        if self.is_log { x } else { 1.0 }
    }
}
