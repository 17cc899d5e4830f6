//! What a plain chain and a tempered one both need for an iteration.

use calibrant_core::Rng;

use crate::mcmc::Sampler;
use crate::mcmc::evaluation::Tally;
use crate::mcmc::options::ChainOptions;

pub(crate) struct Iteration<'a> {
    pub sampler: Sampler,
    pub options: &'a ChainOptions,
    /// From 1, warm-up included.
    pub number: usize,
    /// The length of the warm-up.
    pub warmup: usize,
    pub rng: &'a mut Rng,
    pub tally: &'a mut Tally,
}
