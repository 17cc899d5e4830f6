//! Markov chain Monte Carlo over any [`Target`](crate::Target).
//!
//! [`sample`] finds the modes, starts the chains, warms them up and gives their draws.
//!
//! Each folder uses only those after it: `start` (modes, pilots and starting points), `chain` (plain,
//! tempered and pseudo-marginal), `transition` (NUTS and Metropolis) and `preconditioner` (the warp and the metric).

pub mod chain;
mod climb;
mod draws;
pub mod evaluation;
mod nearby;
mod noise;
mod options;
mod point;
mod preconditioner;
pub mod runner;
mod search;
mod settings;
pub mod start;
#[cfg(test)]
mod tests;
mod transition;

pub use chain::Chain;
pub use draws::{Draw, Draws};
pub use evaluation::Tally;
pub use noise::filter_noise;
pub use runner::{Chains, advance_all, sample};
pub use search::highest_peak;
pub use settings::{Sampler, Settings, Tempering};
pub use start::{review, start, start_with};

/// The most doublings of a trajectory.
pub const MAX_TREE_DEPTH: u32 = 10;

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    calibrant_core::numeric::dot_in::<4>(a, b)
}

fn fill_normal(values: &mut [f64], rng: &mut calibrant_core::Rng) {
    values.fill_with(|| rand::RngExt::sample(rng, rand_distr::StandardNormal));
}
