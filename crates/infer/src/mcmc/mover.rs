//! One move of either sampler.

use calibrant_core::Rng;

use super::evaluation::Evaluator;
use super::metric::{Metric, Whitening};
use super::nuts::Nuts;
use super::point::Point;
use super::warp::Warp;
use super::{Draw, Sampler, metropolis};

/// A sampler's memory. It is derived from a metric, and so is not saved.
pub(super) enum Mover {
    Nuts(Box<Nuts>),
    Metropolis(Whitening),
}

impl Mover {
    pub fn new(sampler: Sampler, warp: &Warp, metric: &Metric) -> Self {
        match sampler {
            Sampler::Nuts => Self::Nuts(Box::new(Nuts::new(warp, metric))),
            Sampler::Metropolis => Self::Metropolis(metric.whitening()),
        }
    }

    pub fn needs_gradients(&self) -> bool {
        matches!(self, Self::Nuts(_))
    }

    /// Moves `point`, fills in the statistics of `draw`, and gives the acceptance above its target.
    pub fn transition(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        point: &mut Point,
        draw: &mut Draw,
    ) -> f64 {
        match self {
            Self::Nuts(nuts) => nuts.transition(evaluator, rng, point, draw) - 0.8,
            Self::Metropolis(whitening) => {
                metropolis::transition(whitening, evaluator, rng, point, draw) - 0.27
            }
        }
    }
}
