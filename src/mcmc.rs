//! Markov chain Monte Carlo over any [`Target`](crate::Target).
//!
//! [`sample`] finds the modes, starts the chains, warms them up and gives their draws.

pub use calibrant_infer::mcmc::{Draw, Draws, Sampler, Settings, Tempering, sample};

#[doc(hidden)]
#[deprecated]
pub use crate::compat::mcmc::*;
