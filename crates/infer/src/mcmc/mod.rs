//! Markov chain Monte Carlo over any [`Target`](crate::Target).
//!
//! [`sample`] finds the modes, starts the chains, warms them up and gives their draws.

mod adaptation;
pub mod chain;
mod climb;
mod draws;
pub mod evaluation;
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
pub mod runner;
mod search;
mod settings;
pub mod start;
mod surrogate;
mod tempering;
#[cfg(test)]
mod tests;
mod warp;
mod warp_fit;

pub use chain::Chain;
pub use draws::{Draw, Draws};
pub use evaluation::{FailedPoint, Tally};
pub use runner::{Chains, advance_all, sample};
pub use search::highest_peak;
pub use settings::{Sampler, Settings, Tempering};
pub use start::{review, start, start_with};

/// The most doublings of a trajectory.
pub const MAX_TREE_DEPTH: u32 = 10;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    calibrant_core::numeric::dot_in::<4>(a, b)
}

fn fill_normal(values: &mut [f64], rng: &mut calibrant_core::Rng) {
    values.fill_with(|| rand::RngExt::sample(rng, rand_distr::StandardNormal));
}
