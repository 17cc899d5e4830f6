//! The prior: a product of marginals, restricted to where every constraint holds.

mod draws;
mod elimination;
mod joint;
mod marginal;
#[cfg(test)]
mod tests;
mod transform;

pub(crate) use joint::{Coordinates, Prior};
pub(crate) use marginal::Marginal;
