//! Markov chain Monte Carlo over any [`Target`](crate::Target).
//!
//! [`sample`] does it all. For a run that is saved as it goes, [`start`] makes the chains and
//! [`advance_all`] moves them on; a [`Chain`] can be serialised between any two draws.

mod adaptation;
mod chain;
mod climb;
mod draws;
mod evaluation;
mod leapfrog;
mod metric;
mod metropolis;
mod mixture;
mod mode;
mod nearby;
mod nuts;
mod pilot;
mod runner;
mod search;
mod settings;
mod start;
mod surrogate;
mod tempering;
#[cfg(test)]
mod tests;

pub use chain::Chain;
pub use draws::{Draw, Draws};
pub use evaluation::{FailedPoint, Tally};
pub(crate) use runner::sample_doubling;
pub use runner::{advance_all, sample};
pub use settings::{Sampler, Settings, Tempering};
pub use start::start;
pub(crate) use start::{review, start_with};

/// The most doublings of a trajectory.
pub(crate) const MAX_TREE_DEPTH: u32 = 10;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums break the chain of additions, so that they can be vectorised.
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    a_rest
        .iter()
        .zip(b_rest)
        .fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, (a, b)| sum + a * b)
}

fn fill_normal(values: &mut [f64], rng: &mut crate::Rng) {
    values.fill_with(|| rand::RngExt::sample(rng, rand_distr::StandardNormal));
}
