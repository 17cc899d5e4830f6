//! One move of a chain, by either sampler.

mod leapfrog;
mod metropolis;
mod nuts;
mod probe;

use calibrant_core::Rng;

use self::metropolis::Metropolis;
use self::nuts::Nuts;
pub(super) use self::probe::Findings;
use super::evaluation::Evaluator;
use super::options::ChainOptions;
use super::point::Point;
use super::preconditioner::Preconditioner;
use super::{Draw, Sampler};

/// The best for a standard normal, which a preconditioner aims to make of the target.
pub(super) fn initial_step_size(sampler: Sampler, dimension: usize) -> f64 {
    match sampler {
        Sampler::Nuts => nuts::ideal_step_size(dimension),
        Sampler::Metropolis | Sampler::Pmcmc => 2.38 / (dimension as f64).sqrt(),
    }
}

/// It is derived from a preconditioner and carries nothing from move to move, so it is not stored.
pub(crate) enum Transition {
    Nuts(Box<Nuts>),
    Metropolis(Metropolis),
}

impl Transition {
    pub fn new(sampler: Sampler, preconditioner: &Preconditioner, options: &ChainOptions) -> Self {
        match sampler {
            Sampler::Nuts => Self::Nuts(Box::new(Nuts::new(preconditioner, options.nuts))),
            Sampler::Metropolis | Sampler::Pmcmc => Self::Metropolis(Metropolis {
                whitening: preconditioner.metric.whitening(),
                options: options.metropolis,
            }),
        }
    }

    /// Moves `point` by steps of `draw`'s size, and fills in its other statistics. Gives the
    /// acceptance above its target.
    pub fn advance(
        &mut self,
        evaluator: &mut Evaluator,
        rng: &mut Rng,
        point: &mut Point,
        draw: &mut Draw,
    ) -> f64 {
        match self {
            Self::Nuts(nuts) => nuts.advance(evaluator, rng, point, draw),
            Self::Metropolis(metropolis) => metropolis.advance(evaluator, rng, point, draw),
        }
    }
}
