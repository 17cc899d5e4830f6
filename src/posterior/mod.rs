//! Model, priors and data as a log density, with derivatives.

mod counts;
mod information;
mod likelihood;
mod noise;
mod tails;
mod target;
#[cfg(test)]
mod tests;

pub(crate) use likelihood::{CompiledLikelihood, Likelihood, LikelihoodWorker};
pub(crate) use noise::Noise;
pub use target::Posterior;
