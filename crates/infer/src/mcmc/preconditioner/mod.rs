//! The sampler's change of coordinates, under which a target looks like a standard normal.
//!
//! ```text
//! the target's coordinates --warp--> warped coordinates --metric--> whitened coordinates
//! ```
//!
//! A chain's point is in warped coordinates, and [`Warped`] is the density over them. Only momenta
//! and proposed steps are whitened.

mod metric;
mod warp;
mod warp_fit;
mod whitening;

use serde::{Deserialize, Serialize};

pub(super) use self::metric::Metric;
#[cfg(test)]
pub(super) use self::warp::SinhArcsinh;
pub(super) use self::warp::{Warp, Warped};
pub(super) use self::whitening::Whitening;
use super::options::ChainOptions;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Preconditioner {
    #[serde(default)]
    pub warp: Warp,
    pub metric: Metric,
}

impl Preconditioner {
    pub fn has_dimension(&self, dimension: usize) -> bool {
        self.warp.has_dimension(dimension) && self.metric.has_dimension(dimension)
    }

    /// A better one, from positions in the target's own coordinates and the gradients at them (none
    /// for Metropolis).
    pub fn refitted(
        &self,
        positions: &[f64],
        gradients: &[f64],
        options: &ChainOptions,
    ) -> Option<Self> {
        let dimension = self.metric.dimension();
        let (warp, metric) = warp_fit::fit(positions, gradients, dimension, &options.warp)
            .unwrap_or_else(|| (self.warp.clone(), self.metric.clone()));
        let mut positions = positions.to_vec();
        let mut gradients = gradients.to_vec();
        warp.push_all_forward(&mut positions, &mut gradients, dimension);
        Some(Self { warp, metric: metric.refitted(&positions, &gradients, &options.adaptation)? })
    }
}
