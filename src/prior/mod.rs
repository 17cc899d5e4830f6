//! The prior: each unknown's distribution given those that it depends on, times any soft priors,
//! restricted to where every constraint holds.

mod centring;
mod conditional;
mod constraints;
mod draws;
mod elimination;
mod hierarchy;
mod joint;
mod marginal;
mod remainders;
mod soft;
mod steps;
#[cfg(test)]
mod tests;
mod transform;

pub(crate) use centring::Pull;
pub(crate) use joint::{Prior, Unknown};
pub(crate) use marginal::Marginal;
pub(crate) use steps::Steps;
pub(crate) use transform::Coordinates;
