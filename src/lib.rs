//! Bayesian calibration of compartmental models to sparse data.

pub mod analysis;
pub mod cli;
pub mod clock;
mod csv_cell;
pub mod data;
pub mod diagnostics;
mod encoding;
mod error;
pub mod fit;
#[cfg(test)]
mod fuzz;
pub mod predict;
pub mod report;
pub mod run;
mod source;

pub use error::{Error, ErrorKind, Result};
pub use source::{Source, Span};
