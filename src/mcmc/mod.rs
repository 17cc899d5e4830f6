//! Markov chain Monte Carlo over any [`Target`](crate::Target).
//!
//! [`sample`] finds the modes, starts the chains, warms them up and gives their draws.

mod adaptation;
pub(crate) mod chain;
mod climb;
mod draws;
pub(crate) mod evaluation;
mod leapfrog;
mod metric;
mod metropolis;
mod mixture;
mod mode;
mod mover;
mod nearby;
mod nuts;
mod pilot;
mod point;
pub(crate) mod runner;
mod search;
mod settings;
pub(crate) mod start;
mod surrogate;
mod tempering;
#[cfg(test)]
mod tests;
mod warp;
mod warp_fit;

pub use draws::{Draw, Draws};
pub use runner::sample;
pub(crate) use runner::sample_doubling;
pub(crate) use search::highest_peak;
pub use settings::{Sampler, Settings, Tempering};
pub(crate) use start::{review, start_with};

#[doc(hidden)]
#[deprecated]
pub use crate::compat::mcmc::*;

/// The most doublings of a trajectory.
pub(crate) const MAX_TREE_DEPTH: u32 = 10;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    crate::numeric::dot_in::<4>(a, b)
}

fn fill_normal(values: &mut [f64], rng: &mut crate::Rng) {
    values.fill_with(|| rand::RngExt::sample(rng, rand_distr::StandardNormal));
}
