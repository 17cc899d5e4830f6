//! Bayesian calibration of compartmental models to sparse data.

pub mod analysis;
pub mod cli;
pub mod clock;
mod csv_cell;
pub mod data;
mod density;
pub mod diagnostics;
mod encoding;
mod error;
pub mod fit;
#[cfg(test)]
mod fuzz;
mod kernel;
mod lang;
pub mod mcmc;
mod model;
mod numeric;
mod ode;
mod posterior;
pub mod predict;
mod prior;
mod random;
pub mod report;
pub mod run;
mod shell;
mod source;
mod special;
pub mod study;

pub use density::{Density, Rejection, Target};
pub use error::{Error, ErrorKind, Result};
pub use posterior::Posterior;
pub use random::Rng;
pub use source::{Source, Span};
