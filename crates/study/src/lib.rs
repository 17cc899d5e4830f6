//! A study, its prior and posterior, and what its draws predict.

#[macro_use]
extern crate calibrant_core;

pub mod posterior;
pub mod predict;
pub mod prior;
pub mod study;

pub use posterior::Posterior;
pub use study::{Input, Study, StudyOptions, TableInput};
