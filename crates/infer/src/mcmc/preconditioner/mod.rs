//! The sampler's change of coordinates, under which a target looks like a standard normal.
//!
//! ```text
//! the target's coordinates --warp--> warped coordinates --metric--> whitened coordinates
//! ```
//!
//! A chain's point is in warped coordinates, and [`Warped`] is the density over them. Only momenta
//! and proposed steps are whitened.

mod metric;
mod planar;
mod warp;
mod warp_fit;
mod whitening;

use serde::{Deserialize, Serialize};

pub(super) use self::metric::Metric;
#[cfg(test)]
pub(super) use self::planar::Planar;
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
    /// for Metropolis). An iteration takes this many `evaluations`, so a fit may take so long.
    pub fn refitted(
        &self,
        positions: &[f64],
        gradients: &[f64],
        evaluations: f64,
        options: &ChainOptions,
    ) -> Option<Self> {
        let dimension = self.metric.dimension();
        // A warp that came with the chain stays until there are points enough for another.
        let is_early = gradients.len() < options.bends.min_points * dimension;
        let fitted =
            warp_fit::margins(positions, gradients, dimension, evaluations, &options.margins);
        let Self { warp, metric } = fitted.unwrap_or_else(|| Self {
            warp: if is_early { self.warp.clone() } else { Warp::default() },
            metric: self.metric.clone(),
        });
        let mut positions = positions.to_vec();
        let mut gradients = gradients.to_vec();
        warp.push_all_forward(&mut positions, &mut gradients, dimension);
        let metric = metric.refitted(&positions, &gradients, &options.adaptation)?;
        Some(match warp_fit::bends(&positions, &gradients, &metric, evaluations, options) {
            Some(bent) => Self { warp: warp.then(bent.warp), metric: bent.metric },
            None => Self { warp, metric },
        })
    }
}
