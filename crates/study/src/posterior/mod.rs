//! Model, priors and data as a log density, with derivatives.

mod bends;
mod counts;
mod distribution;
mod information;
mod likelihood;
mod negative_binomial;
mod noise;
mod tails;
mod target;
#[cfg(test)]
mod tests;
mod tuning;

pub use distribution::Noise;
pub use likelihood::{CompiledLikelihood, Likelihood, LikelihoodWorker};
pub use target::Posterior;
